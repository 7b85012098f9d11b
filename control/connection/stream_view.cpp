#include "control/connection/stream_view.hpp"

#include "control/analysis/fullness.hpp"
#include "control/analysis/maximum.hpp"
#include "control/analysis/stability.hpp"
#include "control/analysis/sustained.hpp"
#include "control/analysis/validity.hpp"
#include "control/analysis/warnings.hpp"
#include "control/tcp_model/accuracy.hpp"

namespace loadline {
namespace {

// A soak reports each sub-interval once, so it waits until both ends' records of it are final, or the
// sender's is long overdue. Sub-intervals that came in a page are final.
std::size_t matched_intervals(const Outcome& outcome, const FlowSpec& spec) {
    const FlowRecord& record = outcome.record;
    if (!record.receiver) return 0;
    const std::size_t all = record.receiver->intervals.size();
    if (spec.direction == Direction::up || outcome.is_over) return all;
    const std::size_t settled = settled_intervals(record, spec.sub_interval, spec.tmax);
    const std::size_t samples = record.sender ? record.sender->samples.size() : 0;
    const auto sent =
        static_cast<std::size_t>(sender_interval * static_cast<std::int64_t>(samples) / spec.sub_interval);
    return std::clamp(sent, settled - std::min(settled, longest_backlog / 2), settled);
}

}  // namespace

StreamView::StreamView(std::vector<const Outcome*> outcomes, const Stream& stream, Framing framing)
    : outcomes_(std::move(outcomes)),
      mode_split_(stream.mode_split),
      is_until_stable_(stream.until_stable),
      expected_(stream.expect) {
    for (const Outcome* outcome : outcomes_) {
        flows_.push_back({.record = &outcome->record,
                          .v6 = outcome->session.v6(),
                          .failed = outcome->error && outcome->error->code != Code::interrupted});
        if (spec_ == nullptr && outcome->activated) spec_ = &outcome->session.spec;
    }
    if (spec_ == nullptr) return;
    std::size_t end = spec_->sub_intervals();
    for (const Outcome* outcome : outcomes_) end = std::min(end, outcome->stable_after.value_or(end));
    grid_ = {.sub_interval = spec_->sub_interval,
             .first = spec_->held_sub_intervals,
             .count = end - spec_->held_sub_intervals,
             .framing = framing,
             .criteria = stream.criteria};
}

std::size_t StreamView::progress() const {
    std::optional<std::size_t> least;
    for (std::size_t index = 0; index < flows_.size(); ++index) {
        const MeasuredFlow& flow = flows_[index];
        const auto& receiver = flow.record->receiver;
        std::size_t passed = receiver ? receiver->intervals.size() - flow.record->unsettled : 0;
        if (ran() && !spec_->keeps_sub_intervals()) passed = matched_intervals(*outcomes_[index], *spec_);
        if (!flow.failed || flows_.size() == 1) least = std::min(least.value_or(passed), passed);
    }
    return std::min(std::max(least.value_or(0), grid_.first) - grid_.first, grid_.count);
}

// A second mode that was asked for has to be waited for.
bool StreamView::may_end_early() const {
    if (!ran() || mode_split_ || progress() == grid_.count) return false;
    StreamView so_far = *this;
    so_far.grid_.count = progress();
    const Phase phase = so_far.summary();
    // A line that carries what is expected may be on a boost, so only one that falls short is decided early.
    const bool may_pass =
        expected_ && phase.highest && phase.highest->ip_mbps + phase.packet_mbps() >= expected_->in_mbps();
    return !may_pass && is_stable(phase, flows_);
}

Phase StreamView::heading() const {
    const bool fixed = spec_->algorithm == Algorithm::fixed;
    Phase phase{.phase = fixed ? PhaseKind::fixed : PhaseKind::search,
                .stream = spec_->name,
                .direction = spec_->direction,
                .algorithm = spec_->algorithm};
    if (spec_->intent.purpose == Purpose::verification) phase.phase = PhaseKind::verify;
    const bool receives = outcomes_.front()->session.serves == (spec_->direction == Direction::up);
    phase.payload = receives && spec_->peer_sends_zeros ? Payload::zeros : spec_->load.payload;
    for (const Outcome* outcome : outcomes_) {
        if (fixed && outcome->activated)
            phase.rate_mbps = phase.rate_mbps.value_or(0) + first_rate(outcome->session.spec).in_mbps();
    }
    phase.dscp = spec_->dscp;
    phase.packet_size = spec_->packet_size();
    if (spec_->load.mix) phase.mix = to_string(*spec_->load.mix);
    for (const Outcome* outcome : outcomes_) {
        const FlowRecord& record = outcome->record;
        if (record.size_limit)
            phase.packet_size = std::min(phase.packet_size, static_cast<unsigned>(*record.size_limit));
        if (record.path_mtu)
            phase.path_mtu = least_of<unsigned>(phase.path_mtu, static_cast<unsigned>(*record.path_mtu));
    }
    phase.vlan_tags = grid_.framing.vlan_tags;
    phase.pppoe = grid_.framing.pppoe;
    phase.duration_s = to_seconds(grid_.sub_interval * static_cast<std::int64_t>(grid_.count));
    phase.ended_early = grid_.first + grid_.count < spec_->sub_intervals();
    phase.sub_interval_s = to_seconds(grid_.sub_interval);
    phase.preamble_s = to_seconds(grid_.sub_interval * static_cast<std::int64_t>(grid_.first));
    phase.trial_s = to_seconds(spec_->search.trial);
    return phase;
}

std::vector<SubInterval> StreamView::sub_intervals(std::span<const MeasuredFlow> flows) const {
    std::vector<SubInterval> intervals;
    for (std::size_t index = 0; index < grid_.count && spec_->keeps_sub_intervals(); ++index) {
        if (const auto interval = sub_interval_at(flows, grid_, index)) intervals.push_back(*interval);
    }
    return intervals;
}

FlowResult StreamView::flow_result(std::size_t index) const {
    const Outcome& outcome = *outcomes_[index];
    const Route& route = outcome.session.route;
    const auto alone = std::span{flows_}.subspan(index, 1);
    const bool serves = outcome.session.serves;
    FlowResult flow{.client = to_string(serves ? route.remote : route.local),
                    .server = to_string(serves ? route.local : route.remote),
                    .version = outcome.session.spec.version,
                    .extensions = outcome.session.spec.extended,
                    .error = outcome.error};
    std::vector<SubInterval> intervals = sub_intervals(alone);
    flow.maximum = maximum_of(intervals);
    flow.totals = totals_of(alone, grid_);
    if (flows_.size() > 1) {
        flow.sub_intervals = std::move(intervals);
        flow.sender = sender_rates(alone, grid_);
    }
    return flow;
}

// Trials of different flows do not line up, so their means add and their maxima do not.
void StreamView::add_good_trials(Averages& averages) const {
    for (const MeasuredFlow& flow : flows_) {
        if (!flow.record->receiver) continue;
        const auto& intervals = flow.record->receiver->intervals;
        double count = 0;
        double sum = 0;
        Rate highest;
        for (std::size_t index = std::max(grid_.first, intervals.first);
             index < std::min(intervals.size(), grid_.first + grid_.count); ++index) {
            count += static_cast<double>(intervals[index].good_trials.count);
            sum += intervals[index].good_trials.sum.in_mbps();
            highest = std::max(highest, intervals[index].good_trials.highest);
        }
        if (count == 0) continue;
        averages.good_trial_mean_ip_mbps = averages.good_trial_mean_ip_mbps.value_or(0) + sum / count;
        if (flows_.size() == 1) averages.good_trial_max_ip_mbps = highest.in_mbps();
    }
}

std::vector<ModelFinding> StreamView::findings() const {
    std::vector<ModelFinding> findings;
    for (const Outcome* outcome : outcomes_) {
        const FlowSpec& spec = outcome->session.spec;
        if (spec.model) findings.push_back(vetted_finding(outcome->record, *spec.model, spec.packet_size()));
    }
    return findings;
}

// A soak's sub-intervals were reported as they came, so its summary has none.
Phase StreamView::summary_of_soak() const {
    Phase phase = heading();
    phase.totals = totals_of(flows_, grid_);
    phase.longest_gap_s = longest_gap_of(flows_);
    add_flow_warnings(phase, flows_);
    for (std::size_t index = 0; index < outcomes_.size(); ++index) {
        phase.flows.push_back(flow_result(index));
        for (const Fault& warning : outcomes_[index]->warnings) {
            if (!phase.has_warning(warning.code)) phase.warnings.push_back(warning);
        }
    }
    apply_validity(phase);
    return phase;
}

Phase StreamView::summary() const {
    if (!spec_->keeps_sub_intervals()) return summary_of_soak();
    Phase phase = heading();
    phase.sub_intervals = sub_intervals(flows_);
    const PhaseTrials trials{phase, flows_};
    for (SubInterval& interval : phase.sub_intervals)
        interval.queue_stood = has_standing_queue(trials, interval);
    find_sustained_rate(phase);
    phase.highest = highest_of(phase.sub_intervals);
    phase.maximum = maximum_of(phase.sub_intervals);
    phase.modes = modes_of(phase.sub_intervals, mode_split_);
    phase.sender = sender_rates(flows_, grid_);
    phase.totals = totals_of(flows_, grid_);
    phase.tail = tail_of(flows_, grid_);
    phase.longest_gap_s = longest_gap_of(flows_);
    phase.delay = summarise_delay(flows_, grid_);
    phase.averages = averages_of(phase.sub_intervals);
    add_good_trials(phase.averages);

    std::optional<ClimbEnd> climb_end;
    double limit_mbps = 0;
    std::vector<Fault> warnings;
    for (std::size_t index = 0; index < outcomes_.size(); ++index) {
        const auto& [session, record, activated, stable_after, error, own_warnings, is_over] =
            *outcomes_[index];
        phase.flows.push_back(flow_result(index));
        if (activated) limit_mbps += session.spec.max_rate.in_mbps();
        if (record.climb_end && climb_end.value_or(ClimbEnd::none) == ClimbEnd::none)
            climb_end = record.climb_end;
        if (!phase.start_time && record.receiver && record.receiver->intervals.size() != 0) {
            phase.start_time = to_string(record.receiver->start + from_seconds(phase.preamble_s));
        }
        warnings.insert(warnings.end(), own_warnings.begin(), own_warnings.end());
    }
    phase.climb_ended_by = climb_end;
    assess(phase, flows_, trials, limit_mbps);
    apply_validity(phase);
    if (mode_split_) {
        warn_if_cut_short(phase);
    } else if (is_until_stable_) {
        warn_if_unconfirmed(phase, flows_);
    }
    // A stray loss on the way up says nothing of a path that went on to carry all that we may send.
    if (phase.has_warning(Code::rate_limit)) phase.climb_ended_by = ClimbEnd::rate_limit;
    for (const Fault& warning : warnings) {
        const auto same = [&](const Fault& other) { return other.code == warning.code; };
        if (std::none_of(phase.warnings.begin(), phase.warnings.end(), same))
            phase.warnings.push_back(warning);
    }
    apply_validity(phase);
    return phase;
}

}  // namespace loadline
