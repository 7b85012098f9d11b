// Measures the depth of a token bucket by overloading it with bursts.
#pragma once

#include <optional>

#include "config/units.hpp"

namespace loadline {

// A burst that empties a bucket passes its depth, plus its rate for the burst's time. A short burst and a
// long one therefore give both, whatever rate the bucket was meant to have. Rates and sizes are of Ethernet
// frames.
class BucketProbe {
public:
    struct Config {
        double depth = 0;  // as it should be, in bytes
        Rate rate;         // likewise
        Rate top;          // the fastest that a burst can be
        unsigned frame_size = 0;
        // Where it is a committed bucket and then an excess one, the first of those.
        double committed_depth = 0;
        Rate committed_rate{};

        // While a burst drains the committed bucket, the full excess one overflows. So this share of the
        // first's depth shows in their sum.
        [[nodiscard]] double committed_share(Rate peak) const {
            return committed_rate == Rate{} ? 1 : 1 - (rate - committed_rate) / (peak - committed_rate);
        }
    };
    struct Burst {
        Rate rate;
        std::uint32_t frames = 0;
    };
    struct Reading {
        std::uint64_t sent = 0, lost = 0;
        Duration span{};
        Duration stall{};  // the tester's longest
    };
    struct Answer {
        double depth = 0;
        bool is_lower_bound = false;  // no burst emptied it
        bool is_disturbed = false;    // the tester stalled in every try
        double committed_share = 1;   // at the rate of the bursts that gave it
    };

    explicit BucketProbe(Config config);

    // Nothing once it is done, or if no burst can be fast enough.
    [[nodiscard]] std::optional<Burst> next_burst() const;
    void take(const Reading& reading);
    [[nodiscard]] const std::optional<Answer>& answer() const { return answer_; }
    // How many times the expected depth the bucket may hold, by what is known so far.
    [[nodiscard]] double scale() const { return scale_; }
    // The least reading that shows the expected depth, given that only whole frames pass.
    [[nodiscard]] static double least_passing(double depth, unsigned frame_size);

private:
    [[nodiscard]] double passed_bytes(const Reading& reading) const;
    [[nodiscard]] double surplus(const Answer& answer) const;
    void conclude(Answer answer);

    Config config_;
    Rate peak_;
    double scale_ = 1;
    unsigned stalls_ = 0;
    std::optional<Reading> short_burst_;
    std::optional<Answer> answer_;
    bool is_done_ = false;
};

}  // namespace loadline
