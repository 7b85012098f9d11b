#include "control/procedure/service_run.hpp"

#include <fmt/core.h>

#include "control/analysis/bottleneck.hpp"
#include "control/analysis/validity.hpp"
#include "control/procedure/service_load.hpp"

namespace loadline {
namespace {

void note_doubts(const Phase& phase, const Stream& stream, Framing framing, ServiceFigures& doubts) {
    const std::optional<Fault>& error = phase.flows.at(0).error;
    const unsigned size = stream.load.largest_size().value_or(phase.packet_size);
    if (phase.path_mtu && *phase.path_mtu < size) {
        doubts.blocked =
            fmt::format("the path takes frames of only {} bytes", *phase.path_mtu + framing.overhead());
    } else if (error && is_blocked(*error)) {
        doubts.blocked =
            "no frame arrived, though the handshake did; check the service's marks and frame size";
    }
    for (const Fault& warning : phase.warnings) {
        // A policer may re-mark what is over the CIR.
        const bool is_expected =
            warning.code == Code::dscp_rewritten && (stream.dscp == 0 || stream.intent.overloads);
        const Blame blame = effect_of(warning.code).blame;
        if ((blame == Blame::order && !is_expected) || warning.code == Code::pause_frames) {
            doubts.not_as_ordered = warning.message;
        } else if (warning.code == Code::drops_unknown) {
            doubts.doubt_on_loss = warning.message;
        }
    }
    if (const auto fault = loss_in_own_queue(phase, phase.totals.sender_drops.value_or(0)))
        doubts.doubt_on_loss = fault->message;
}

}  // namespace

ServiceRun::ServiceRun(Config config) : config_(std::move(config)) {
    for (const Stream& stream : config_.streams) {
        const auto sink = [this, &stream](double start_s, Event event) {
            event.service = stream.name;
            event.direction = stream.direction;
            tell(start_s, std::move(event));
        };
        parts_.push_back({stream, ServiceTally{pace_of(stream), config_.has_one_clock, sink}});
    }
}

void ServiceRun::tell(double start_s, Event event) const {
    event.time = to_string(start_.value() + from_seconds(start_s));
    config_.on_event(event);
}

double ServiceRun::covered_s() const {
    double least_s = INFINITY;
    for (const Part& part : parts_) {
        if (part.doubts.blocked.empty()) least_s = std::min(least_s, part.tally.covered_s());
    }
    return std::isfinite(least_s) ? least_s : 0;
}

PhaseOrder ServiceRun::next_phase(WallTime now) {
    PhaseOrder order{config_.streams, true};
    for (Stream& stream : order.streams) {
        stream.duration = std::max<Duration>(
            std::chrono::floor<std::chrono::seconds>(config_.duration - from_seconds(elapsed_s(now))), 1s);
        stream.sub_interval = 1s;
        stream.may_be_blocked &= !start_;
    }
    return order;
}

void ServiceRun::follow(const Progress& news, WallTime now) {
    if (const auto* start = std::get_if<StreamStart>(&news); start != nullptr && start->is_first) {
        if (!start_) start_ = now;
        end_gap(elapsed_s(now));
        phase_start_s_ = elapsed_s(now);
        for (Part& part : parts_) part.tally.begin(phase_start_s_);
    }
    const auto* second = std::get_if<StreamInterval>(&news);
    if (second == nullptr) return;
    for (Part& part : parts_) {
        if (part.stream.name == second->stream && part.stream.direction == second->direction)
            part.tally.add(*second);
    }
}

void ServiceRun::end_gap(double end_s) {
    const std::optional<EventKind> kind = std::exchange(gap_, std::nullopt);
    if (kind == EventKind::far_end_down)
        tell(covered_s(), {.kind = *kind, .duration_s = std::max(end_s - covered_s(), 0.0)});
    if (kind != EventKind::outage) return;
    for (Part& part : parts_)
        part.tally.add_open_outage(part.tally.covered_s() - phase_start_s_, end_s - phase_start_s_);
}

void ServiceRun::end_streams(const PhaseOutcome& outcome, WallTime now) {
    const bool has_lost_server =
        outcome.error && outcome.error->code != Code::interrupted && outcome.error->code != Code::skipped;
    const double end_s = std::min(elapsed_s(now), to_seconds(config_.duration)) - phase_start_s_;
    for (std::size_t index = 0; index < outcome.phases.size(); ++index) {
        const Phase& phase = outcome.phases[index];
        for (Part& part : parts_) {
            if (part.stream.name != phase.stream || part.stream.direction != phase.direction) continue;
            // A stream that could not start anew was measured before.
            if (phase_start_s_ == 0 || !outcome.error)
                note_doubts(phase, part.stream, config_.framing, part.doubts);
            if (const auto silent_from = outcome.endings.at(index).silent_from;
                silent_from && !has_lost_server)
                part.tally.add_open_outage(to_seconds(*silent_from), end_s);
            part.tally.end();
        }
    }
}

std::optional<Fault> ServiceRun::take(const PhaseOutcome& outcome, WallTime now) {
    if (start_) end_streams(outcome, now);
    const double duration_s = to_seconds(config_.duration);
    const Code code = outcome.error.value_or(Fault{Code::skipped}).code;
    // The server's clock may run a little ahead of ours.
    const bool is_over = elapsed_s(now) + 1 > duration_s * (1 - clock_drift);
    const bool has_begun =
        std::ranges::any_of(parts_, [](const Part& part) { return part.tally.so_far().step.received > 0U; });
    const bool goes_on = config_.resumes && has_begun && code != Code::interrupted && code != Code::skipped;
    if (goes_on && !gap_ && !(is_over && code == Code::stopped_by_peer))
        gap_ = code == Code::pppoe_lost || code == Code::lease_lost ? EventKind::outage
                                                                    : EventKind::far_end_down;
    if (goes_on && !is_over) return std::nullopt;

    is_done_ = true;
    const bool was_cut_short = outcome.error && !goes_on;
    end_s_ = was_cut_short ? std::floor(covered_s()) : duration_s;
    end_gap(std::min(elapsed_s(now), duration_s));
    return was_cut_short && code != Code::skipped ? outcome.error : std::nullopt;
}

std::vector<ServiceFigures> ServiceRun::figures() const {
    std::vector<ServiceFigures> all;
    for (const auto& [stream, tally, doubts] : parts_) {
        ServiceFigures& figures =
            all.emplace_back(tally.figures(is_done_ ? end_s_ : std::floor(tally.covered_s())));
        const double frame = stream.load.mean_size() + config_.framing.overhead();
        ServiceStep& step = figures.step;
        step.direction = stream.direction;
        step.offered_ir_mbps = stream.rate.value().in_mbps() * frame / stream.load.mean_size();
        if (step.ir_mbps)
            step.line_mbps =
                *step.ir_mbps * (stream.load.mean_size() + config_.framing.line_overhead()) / frame;
        figures.blocked = doubts.blocked;
        figures.not_as_ordered = doubts.not_as_ordered;
        figures.doubt_on_loss = doubts.doubt_on_loss;
    }
    return all;
}

RunningTotals ServiceRun::totals() const {
    RunningTotals totals{.elapsed_s = std::floor(covered_s()), .duration_s = to_seconds(config_.duration)};
    for (const Part& part : parts_) {
        const ServiceStep& own = part.tally.so_far().step;
        totals.received += own.received.value();
        totals.lost += own.lost.value();
        totals.outages += own.outages;
    }
    return totals;
}

Number ServiceRun::end_of_last_cut(bool only_outages) const {
    Number end_s;
    for (const Part& part : parts_) {
        const ServiceFigures& so_far = part.tally.so_far();
        if (const auto& cut = only_outages ? so_far.last_outage : so_far.last_cut)
            end_s = std::max(end_s, Number{cut->sent_end_s});
    }
    return end_s;
}

}  // namespace loadline
