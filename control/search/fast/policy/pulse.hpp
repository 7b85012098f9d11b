// One trial at a higher rate, and the line's response to it. Its cost does not grow with the round trip.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

class Pulse {
public:
    enum class Purpose : std::uint8_t { climb, probe };
    struct Rates {
        BitRate base;    // what the line is thought to carry
        BitRate peak;    // what the pulse sends
        BitRate around;  // what is sent before and after it
    };
    struct Outcome {
        ClimbEnd resistance = ClimbEnd::none;
        bool was_sent = true;  // false if the sender could not keep up
        BitRate carried;       // the rate at which the line took the pulse

        [[nodiscard]] bool got_through() const { return was_sent && resistance == ClimbEnd::none; }
    };

    Pulse(const PathModel& path, Purpose purpose, const Rates& rates, const Reading& latest, Instant now)
        : path_(path), purpose_(purpose), rates_(rates), start_(now), delay_before_(latest.most_delay) {}

    void end(Instant now) { end_ = now; }
    [[nodiscard]] bool has_ended() const { return end_ != never; }
    [[nodiscard]] Instant start() const { return start_; }
    [[nodiscard]] Seconds length() const { return end_ - start_; }
    [[nodiscard]] const Rates& rates() const { return rates_; }
    [[nodiscard]] double step() const { return rates_.peak / rates_.base - 1; }

    // Whether none of the trial's packets can be the pulse's.
    [[nodiscard]] bool is_later_than(const Reading& trial) const;
    // Gives the outcome once the pulse's last packet has been heard of.
    std::optional<Outcome> take(const Reading& trial, const Reading& before);

private:
    // Totals over the trials that may hold some of the pulse's packets.
    struct Heard {
        double packets = 0;
        double lost = 0;
        double maybe_late = 0;
        Bits received;
        Bits offered;
        BitRate fastest;
        double worst_loss = 0;  // the ratio among the pulse's own packets
        Seconds most_delay{};
    };

    [[nodiscard]] double own_loss_in(const Reading& trial) const;
    [[nodiscard]] Outcome outcome() const;

    const PathModel& path_;
    Purpose purpose_;
    Rates rates_;
    Instant start_;
    Instant end_ = never;
    Seconds delay_before_;
    Heard heard_;
};

}  // namespace loadline::fast
