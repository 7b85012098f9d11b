// One trial at a higher rate, and what the line made of it. Its cost does not grow with the round trip.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

class Pulse {
public:
    enum class Purpose : std::uint8_t { climb, probe };
    struct Outcome {
        ClimbEnd resistance = ClimbEnd::none;
        bool was_sent = true;    // false if the sender could not keep up
        double carried_bps = 0;  // the rate at which the line took it
    };

    struct Rates {
        double base_bps = 0;  // which the line is thought to carry
        double rate_bps = 0;
        double around_bps = 0;  // what is sent before and after it
    };

    Pulse(Purpose purpose, const Rates& rates, const Reading& latest, Instant now);

    void end(Instant now) { end_ = now; }
    [[nodiscard]] bool has_ended() const { return end_ != never; }
    [[nodiscard]] Instant start() const { return start_; }
    [[nodiscard]] double base_bps() const { return base_bps_; }
    [[nodiscard]] double rate_bps() const { return rate_bps_; }
    [[nodiscard]] double step() const { return rate_bps_ / base_bps_ - 1; }
    [[nodiscard]] double seconds() const { return to_seconds(end_ - start_); }

    // Whether none of the trial's packets can be the pulse's.
    [[nodiscard]] bool is_later_than(const Reading& trial, const Line& line) const;
    // Gives the outcome once the pulse's last packet has been heard of.
    std::optional<Outcome> take(const Reading& trial, const Reading& before, const Line& line);

private:
    struct Delays {
        double mean_s = 0;
        double most_s = 0;
    };
    struct Heard {
        double packets = 0;
        double lost = 0;
        double maybe_late = 0;
        double received_bits = 0;
        double offered_bits = 0;
        double fastest_bps = 0;
        double most_spill = 0;
        double marked_share = 0;
        Delays delays;
    };

    [[nodiscard]] double spill_in(const Reading& trial) const;
    [[nodiscard]] Outcome outcome(const Line& line) const;

    Purpose purpose_;
    double base_bps_;
    double rate_bps_;
    double around_bps_;
    Instant start_;
    Instant end_ = never;
    Delays ahead_;  // just before it
    Heard heard_;
};

}  // namespace loadline::fast
