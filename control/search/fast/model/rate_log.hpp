// A history of rates, each with its start time: those that the search offered, or those that arrived.
#pragma once

#include <deque>

#include "control/search/fast/model/quantities.hpp"

namespace loadline::fast {

class RateLog {
public:
    // The first rate stands for all time before it.
    explicit RateLog(BitRate first) : steps_{{Instant::min(), first}} {}

    void add(BitRate rate, Instant now) {
        steps_.push_back({now, rate});
        while (steps_.size() > 2 && steps_[1].from < now - memory) steps_.pop_front();
    }

    [[nodiscard]] BitRate last() const { return steps_.back().rate; }

    [[nodiscard]] Bits bits_between(Instant from, Instant to) const {
        Bits bits;
        for (auto step = steps_.rbegin(); step != steps_.rend() && to > from; ++step) {
            const Instant start = step + 1 == steps_.rend() ? from : std::clamp(step->from, from, to);
            bits += step->rate * Seconds{to - start};
            to = start;
        }
        return bits;
    }

    // What a queue at `from` has become at `to`, in a line of this capacity.
    [[nodiscard]] Seconds queue_after(Seconds queue, Instant from, Instant to, BitRate capacity) const {
        for (auto step = steps_.begin(); step != steps_.end(); ++step) {
            const Instant end = step + 1 == steps_.end() ? to : std::clamp((step + 1)->from, from, to);
            queue = positive_part(queue + (step->rate / capacity - 1) * Seconds{end - from});
            from = end;
        }
        return queue;
    }

private:
    static constexpr Duration memory = 4s;  // the longest round trip that is measured, plus the default Tmax

    struct Step {
        Instant from;
        BitRate rate;
    };
    std::deque<Step> steps_;
};

}  // namespace loadline::fast
