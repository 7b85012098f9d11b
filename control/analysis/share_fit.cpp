#include "control/analysis/share_fit.hpp"

#include <cmath>
#include <valarray>

namespace loadline {
namespace {

using Series = std::valarray<double>;

constexpr std::size_t least_fitted_trials = 8;
// A smaller overload, over all trials, is too little to fit.
constexpr double least_overload_s = 1e-4;
// Decay factors of a leaky sum over the trials. Grants and jitter only move time from one trial to the next,
// which cancels in such a sum; loss and a change of rate do not. The factor that fits best tells which kind
// of noise a line has.
constexpr std::array memories{0.0, 0.5, 0.8, 0.95};

double dot(const Series& one, const Series& other) {
    return (one * other).sum();
}

// A least-squares fit. In a shared queue, a trial's gain is its overload times the other traffic's share.
std::optional<ShareFit> fit_with(double memory, std::span<const TrialRecord> trials,
                                 std::span<const std::size_t> chosen, double level_bps) {
    Series work(chosen.size());
    Series overload(chosen.size());
    Series gain(chosen.size());
    for (std::size_t at = 0; at < chosen.size(); ++at) {
        const TrialRecord& trial = trials[chosen[at]];
        work[at] = trial.bits / level_bps;
        overload[at] = work[at] - trial.seconds * trial.bits / trial.offered_bits;
        gain[at] = work[at] - trial.seconds;
        if (at == 0 || chosen[at - 1] + 1 != chosen[at]) continue;
        for (Series* series : {&work, &overload, &gain}) (*series)[at] += memory * (*series)[at - 1];
    }
    // `level_bps` may be slightly wrong, so the part that is proportional to the work is regressed out.
    for (Series* series : {&overload, &gain}) *series -= work * (dot(work, *series) / dot(work, work));
    const double spread = dot(overload, overload);
    if (spread < least_overload_s * least_overload_s) return std::nullopt;

    const double share = dot(overload, gain) / spread;
    const Series rest = gain - overload * share;
    const double noise_s = std::sqrt(dot(rest, rest) / static_cast<double>(chosen.size() - 2));
    // The few trials of a probe weigh most, and may be noisier than the others.
    const double weighted_error = std::sqrt(dot(overload * overload, rest * rest)) / spread;
    return ShareFit{share, std::max(noise_s / std::sqrt(spread), weighted_error), noise_s};
}

}  // namespace

std::optional<ShareFit> fit_share(std::span<const TrialRecord> trials, std::span<const std::size_t> chosen,
                                  double level_bps) {
    if (chosen.size() < least_fitted_trials) return std::nullopt;
    std::optional<ShareFit> best;
    for (const double memory : memories) {
        const std::optional<ShareFit> fit = fit_with(memory, trials, chosen, level_bps);
        if (fit && (!best || fit->noise_s < best->noise_s)) best = fit;
    }
    return best;
}

}  // namespace loadline
