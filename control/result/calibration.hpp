// The result of a calibration: what the tester itself can do on a bare cable.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

struct SizeLimits {
    unsigned packet_size = 0;
    // The highest loss-free rate, as the median of the repeats. Empty if the median repeat found none.
    Number mpps, ip_mbps;
    std::vector<Number> repeats_ip_mbps;  // in their order
    Number spread;                        // from the least of them to the most, as a share of the median
    // These four are measured at half the loss-free rate.
    Number pacing_error_mean_s, pacing_error_max_s;
    Number delay_floor_s, delay_noise_s;
    double longest_stall_s = 0;
};

struct CalibrationResult : ResultHead {
    std::vector<SizeLimits> sizes;
    FeatureReport jumbo_frames;  // the other features are each port's own

    [[nodiscard]] static bool has_passed() { return true; }
};

}  // namespace loadline
