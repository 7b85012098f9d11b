// The trials of all of a phase's flows as one series, for the analysis of what the line did.
#pragma once

#include <cmath>

#include "control/analysis/sub_interval.hpp"

namespace loadline {

struct PhaseTrials {
    PhaseTrials(const Phase& phase, std::span<const MeasuredFlow> flows);

    // The trial at a time that counts from the preamble's end.
    [[nodiscard]] std::size_t index_at(double time_s) const {
        return std::min(static_cast<std::size_t>(std::lround((preamble_s + time_s) / slot_s)), all.size());
    }
    [[nodiscard]] std::span<const TrialRecord> of(const SubInterval& interval) const {
        const std::size_t first = index_at(interval.start_s);
        return std::span{all}.subspan(first, index_at(interval.start_s + interval.length_s) - first);
    }
    // The least delay at `time_s` that shows a queue, and not rounding, clock drift or jitter.
    [[nodiscard]] double least_queue_at(double time_s) const {
        return std::max(least_queue_s + clock_drift * (preamble_s + time_s), 2 * jitter_s);
    }

    // Delays are whole milliseconds, so less may be rounding.
    static constexpr double least_queue_s = 0.002;

    std::vector<TrialRecord> all;
    double slot_s;
    double preamble_s;
    double jitter_s;        // by how much the delay usually jumps from trial to trial
    double usual_loss = 0;  // the line's own, as a share
};

}  // namespace loadline
