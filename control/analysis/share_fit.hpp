// A regression of a full line's delivered rate on the offered rate. docs/verdicts.md gives the reasoning.
#pragma once

#include <optional>
#include <span>

#include "control/protocol/trial_log.hpp"

namespace loadline {

struct ShareFit {
    double share = 0;    // the share of the line that other traffic took
    double error = 0;    // its standard error
    double noise_s = 0;  // the residual standard deviation of a trial

    [[nodiscard]] double most_share() const { return std::max(share + 3 * error, error); }
};

// `chosen` are indices of `trials`, in order. Empty if they are too few, or were all offered the same.
std::optional<ShareFit> fit_share(std::span<const TrialRecord> trials, std::span<const std::size_t> chosen,
                                  double level_bps);

}  // namespace loadline
