// The climb on a path whose round trip is well under a trial: each trial offers twice what was carried.
#pragma once

#include "control/search/fast/model/path_model.hpp"

namespace loadline::fast {

class Doubling {
public:
    Doubling(const PathModel& path, BitRate carried, const Reading& latest)
        : path_(path), carried_(carried), clear_delay_(latest.mean_delay) {}

    // Returns the sign of congestion that ends the climb, if any. carried() is then about the capacity.
    ClimbEnd take(const Reading& trial, const Reading& before);
    [[nodiscard]] BitRate carried() const { return carried_; }

private:
    [[nodiscard]] bool is_held_back(const Reading& trial) const;

    const PathModel& path_;
    BitRate carried_;
    Seconds clear_delay_;  // the mean delay when there was last no queue
    double overflow_ = 0;  // packets
};

}  // namespace loadline::fast
