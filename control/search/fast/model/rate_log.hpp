// Rates, and since when each held: those that the search asked for, or those that arrived.
#pragma once

#include <algorithm>
#include <deque>

#include "config/units.hpp"

namespace loadline::fast {

inline double bps(Rate rate) {
    return static_cast<double>(rate.bits_per_second());
}

// Rates are in bit/s. The first one stands for all time before it.
class RateLog {
public:
    explicit RateLog(double first) : steps_{{Instant::min(), first}} {}

    void add(double rate, Instant now) {
        steps_.push_back({now, rate});
        while (steps_.size() > 2 && steps_[1].from < now - memory) steps_.pop_front();
    }

    [[nodiscard]] double last() const { return steps_.back().rate; }

    [[nodiscard]] double bits_between(Instant from, Instant to) const {
        double bits = 0;
        for (auto step = steps_.rbegin(); step != steps_.rend() && to > from; ++step) {
            const Instant start = step + 1 == steps_.rend() ? from : std::clamp(step->from, from, to);
            bits += step->rate * to_seconds(to - start);
            to = start;
        }
        return bits;
    }

    // What a queue of `seconds` at `from` has become at `to`, in a line of this capacity.
    [[nodiscard]] double queue_after(double seconds, Instant from, Instant to, double capacity) const {
        for (auto step = steps_.begin(); step != steps_.end(); ++step) {
            const Instant end = step + 1 == steps_.end() ? to : std::clamp((step + 1)->from, from, to);
            seconds = std::max(seconds + (step->rate / capacity - 1) * to_seconds(end - from), 0.0);
            from = end;
        }
        return seconds;
    }

private:
    static constexpr Duration memory = 4s;  // the longest round trip that is measured, plus the default Tmax

    struct Step {
        Instant from;
        double rate;
    };
    std::deque<Step> steps_;
};

}  // namespace loadline::fast
