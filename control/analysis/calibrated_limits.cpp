#include "control/analysis/calibrated_limits.hpp"

#include <cmath>

#include <fmt/core.h>

namespace loadline {
namespace {

// A calibration finds its limits to a few percent, and a busy host moves them by more.
constexpr double nearness = 0.10;

// A larger packet carries at least the bit rate of a smaller one, and a smaller one at least its packet rate.
double rate_limit(const CalibrationResult& calibration, double packet_size) {
    double mbps = 0;
    for (const SizeLimits& limits : calibration.sizes) {
        mbps = std::max(mbps, limits.ip_mbps.value_or(0) * std::min(1.0, packet_size / limits.packet_size));
    }
    return mbps;
}

}  // namespace

void compare_with(const CalibrationResult& calibration, bool has_one_clock, Phase& phase) {
    const double limit = rate_limit(calibration, phase.mean_packet_size());
    if (limit == 0) {
        phase.warnings.push_back({Code::near_calibrated_rate,
                                  "the calibration found no rate free of loss, so the tester's limit is not "
                                  "known; check the cable, and calibrate again"});
    } else if (phase.highest && phase.highest->ip_mbps >= limit * (1 - nearness)) {
        phase.warnings.push_back(
            {Code::near_calibrated_rate,
             fmt::format("the rate is within 10% of the {:.0f} Mbit/s that the tester was "
                         "calibrated to carry, or above it",
                         limit)});
    }
    const auto nearest = std::ranges::min_element(calibration.sizes, {}, [&](const SizeLimits& limits) {
        return std::abs(static_cast<double>(limits.packet_size) - phase.packet_size);
    });
    if (!has_one_clock || nearest == calibration.sizes.end() || !nearest->delay_floor_s || !phase.delay.min_s)
        return;
    if (*phase.delay.min_s <= *nearest->delay_floor_s * (1 + nearness)) {
        phase.warnings.push_back(
            {Code::near_calibrated_delay, "the least delay is within 10% of the tester's own floor"});
    }
}

}  // namespace loadline
