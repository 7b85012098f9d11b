// A stream that leads in at a low rate, and then sends one burst.
#pragma once

#include "config/stream.hpp"

namespace loadline {

// The stream ends soon after the burst, since a silence would run out its timers.
inline Stream with_burst(Stream stream, const RateStep& step) {
    constexpr Duration margin = 200ms;
    const Duration burst =
        from_seconds(step.packets * stream.load.mean_size() * 8e-6 / step.second.in_mbps());
    stream.step = step;
    stream.rate = std::max(step.first, step.second);
    stream.intent.outlives_outages = false;
    stream.intent.overloads = true;
    stream.search.trial = SearchSettings{}.trial;
    stream.tmax = longest_tmax;
    stream.sub_interval = shortest_sub_interval;
    stream.duration = (step.at + burst + margin) / shortest_sub_interval * shortest_sub_interval;
    return stream;
}

}  // namespace loadline
