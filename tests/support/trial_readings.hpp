// Trials of 50 ms with packets of 1250 bytes, as the parts of the fast search read them.
#pragma once

#include "control/search/fast/model/path_model.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

inline fast::BitRate megabits(double mbps) {
    return {mbps * 1e6};
}

struct TrialOf {
    double offered_mbps = 0;
    double received_mbps = 0;
    double lost = 0;
    Duration queue{};
    Instant sent{};  // the first packet's time

    [[nodiscard]] fast::Reading reading() const {
        constexpr double packets_per_mbps = 5;
        return {.first_sent = sent,
                .last_sent = sent + 50ms,
                .length = 50ms,
                .offered = megabits(offered_mbps),
                .received = megabits(received_mbps),
                .packets = received_mbps * packets_per_mbps + lost,
                .lost = lost,
                .least_delay = queue,
                .mean_delay = queue,
                .most_delay = queue};
    }
};

inline fast::Reading trial_of(const TrialOf& trial) {
    return trial.reading();
}

// A trial in which all that was offered arrived.
inline fast::Reading clean_trial(double mbps, Duration queue = 0s) {
    return trial_of({.offered_mbps = mbps, .received_mbps = mbps, .queue = queue});
}

inline fast::PathModel path_with_rtt(Duration rtt) {
    fast::PathModel path{0};
    path.on_feedback({.length = 50ms, .min_rtt = rtt});
    return path;
}

}  // namespace loadline::testing
