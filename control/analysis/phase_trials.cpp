#include "control/analysis/phase_trials.hpp"

#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// Overloads are in few sub-intervals, so the lower quartile of their loss is the line's own.
constexpr double usual_loss_rank = 0.25;

// The flows' trials, slot by slot. A slot for which a flow's Status PDU was lost stays empty.
std::vector<TrialRecord> merge_trials(std::span<const MeasuredFlow> flows) {
    const bool all_failed = std::ranges::all_of(flows, &MeasuredFlow::failed);
    std::vector<const TrialLog*> logs;
    for (const MeasuredFlow& flow : flows) {
        if ((all_failed || !flow.failed) && !flow.record->trials.slots.empty())
            logs.push_back(&flow.record->trials);
    }
    if (logs.empty()) return {};
    const TrialLog& first = **std::ranges::min_element(logs, {}, &TrialLog::start);
    std::vector<TrialRecord> merged(first.slots.size());
    std::vector<std::size_t> reports(merged.size());
    for (const TrialLog* log : logs) {
        const auto shift = static_cast<std::size_t>((log->start - first.start + first.slot / 2) / first.slot);
        for (std::size_t index = 0; index < log->slots.size() && index + shift < merged.size(); ++index) {
            if (log->slots[index].seconds <= 0) continue;
            merged[index + shift].add_packets(log->slots[index]);
            merged[index + shift].seconds += log->slots[index].seconds / static_cast<float>(logs.size());
            ++reports[index + shift];
        }
    }
    for (std::size_t index = 0; index < merged.size(); ++index) {
        if (reports[index] != logs.size()) merged[index] = {};
    }
    return merged;
}

// How far a trial's delay usually lies from the mean of its neighbours'. A queue that fills or drains
// steadily adds nothing to that.
double jitter_of(std::span<const TrialRecord> trials) {
    std::vector<double> jumps;
    for (std::size_t index = 1; index + 1 < trials.size(); ++index) {
        const std::span three = trials.subspan(index - 1, 3);
        if (std::ranges::any_of(three, [](const TrialRecord& trial) { return trial.received == 0; }))
            continue;
        jumps.push_back(
            std::abs(three[1].mean_delay_s - (three[0].mean_delay_s + three[2].mean_delay_s) / 2));
    }
    return quantile(jumps, 0.5);
}

}  // namespace

PhaseTrials::PhaseTrials(const Phase& phase, std::span<const MeasuredFlow> flows)
    : all(merge_trials(flows)),
      slot_s(std::max(phase.trial_s, to_seconds(TrialLog::shortest_slot))),
      preamble_s(phase.preamble_s),
      jitter_s(jitter_of(all)) {
    std::vector<double> losses;
    for (const SubInterval& interval : phase.sub_intervals) losses.push_back(interval.loss_ratio.value_or(0));
    usual_loss = quantile(losses, usual_loss_rank);
}

}  // namespace loadline
