// How long feedback waits on its way back, which in a duplex test is the other direction's queue.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline {

class ReturnQueue {
public:
    // `sent` is by the peer's clock, so only the delay above the least is known.
    Duration wait_of(WallTime sent, Instant arrival) {
        const Duration delay = arrival.time_since_epoch() - sent.time_since_epoch();
        // The minimum creeps upwards, to follow the drift between the two clocks.
        least_ = last_ == never ? delay : std::min(delay, least_ + scaled(arrival - last_, clock_drift));
        last_ = arrival;
        // No queue is this long, so a clock has stepped.
        if (delay - least_ > longest) least_ = delay;
        return delay - least_;
    }

private:
    static constexpr Duration longest = 2s;

    Duration least_{};
    Instant last_ = never;
};

}  // namespace loadline
