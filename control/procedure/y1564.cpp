#include "control/procedure/y1564.hpp"

#include <fmt/core.h>

#include "control/analysis/checks.hpp"
#include "control/analysis/service_checks.hpp"
#include "control/analysis/validity.hpp"
#include "control/analysis/verdict.hpp"
#include "control/procedure/stepped_stream.hpp"

namespace loadline {
namespace {

// Y.1564 8.1.2.
constexpr std::array cir_shares{0.25, 0.5, 0.75, 1.0};
constexpr double overshoot = 0.25, small_eir = 0.2;
// Smaller frames measure a bucket more finely.
constexpr unsigned largest_burst_frame = 512;
constexpr Duration shortest_lead = 200ms, longest_lead = 1min;
// A rest refills buckets of this many times their ordered depth.
constexpr double refill_margin = 2.5;

bool is_burst(StepKind kind) {
    return kind == StepKind::cbs || kind == StepKind::ebs;
}

// What a step offers beyond the CIR.
Rate excess_in(StepKind kind, const Service& service) {
    if (kind == StepKind::eir) return service.eir;
    return service.eir + (service.eir < *service.cir * small_eir ? *service.cir : service.eir) * overshoot;
}

unsigned burst_frame_of(const ServicePlan& plan) {
    return std::min(static_cast<unsigned>(plan.mean_frame()), largest_burst_frame);
}

}  // namespace

Y1564::Y1564(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end)
    : ServiceProcedure(request, port, far_end) {
    for (const Direction direction : directions_of(Direction::both)) {
        if (port.speed) line_rates_[direction] = {*port.speed};
    }
    line_rates_.insert(request.line_rates.begin(), request.line_rates.end());
    plan_jobs();
}

void Y1564::plan_jobs() {
    for (const ServiceReport& report : so_far_.services) {
        std::vector<const ServicePlan*> own;
        for (const ServicePlan& plan : plans_) {
            if (plan.service.name == report.name) own.push_back(&plan);
        }
        for (const double share : cir_shares) jobs_.push_back({StepKind::cir, own, share});
        for (const ServicePlan* plan : own) {
            const Service& service = plan->service;
            if (service.eir != Rate{}) jobs_.push_back({StepKind::eir, {plan}});
            if (service.policing) jobs_.push_back({StepKind::policing, {plan}});
            if (service.cbs > 0U) jobs_.push_back({StepKind::cbs, {plan}});
            if (service.cbs > 0U && service.eir != Rate{}) jobs_.push_back({StepKind::ebs, {plan}});
        }
    }
    job_count_ = jobs_.size();
}

std::vector<Stream> Y1564::streams_of(const Job& job) {
    std::vector<Stream> streams;
    for (const ServicePlan* plan : job.plans) {
        const Service& service = plan->service;
        const Rate committed = plan->committed_load(job.plans.size() > 1);
        if (job.kind == StepKind::cir) {
            streams.push_back(
                plan->stream(std::clamp(*service.cir * job.share, plan->least_load(), committed)));
        } else if (service.is_colour_aware()) {
            streams.push_back(plan->stream(committed));
            streams.push_back(
                plan->stream(std::max(excess_in(job.kind, service), plan->least_load()), Colour::yellow));
        } else {
            streams.push_back(plan->stream(committed + excess_in(job.kind, service)));
        }
    }
    for (Stream& stream : streams) stream.intent.overloads = job.kind == StepKind::policing;
    return streams;
}

std::optional<PhaseOrder> Y1564::next_phase() {
    while (!error() && !jobs_.empty() && is_burst(jobs_.front().kind)) {
        if (!probe_) start_probe(jobs_.front());
        if (probe_->next_burst()) break;
        record_buckets(jobs_.front());
        end_job();
    }
    if (error() || jobs_.empty()) return ServiceProcedure::next_phase();
    const Job& job = jobs_.front();
    const ServicePlan& plan = *job.plans.front();
    PhaseOrder order;
    if (probe_) {
        order.streams = {burst_stream(job, probe_->next_burst().value())};
    } else {
        order = run_.emplace(run_of(streams_of(job), settings_.step_time)).next_phase(now());
    }
    begin_step({.name = plan.service.name + " " + word_for(job.kind) +
                        (job.kind == StepKind::cir ? fmt::format(" {:g}%", 100 * job.share) : ""),
                .direction = job.plans.size() > 1 ? Direction::duplex : plan.service.direction,
                .duration_s = to_seconds(order.streams.front().duration),
                .share_done = 1 - share_of(jobs_.size(), job_count_)});
    return order;
}

void Y1564::follow(const Progress& news) {
    if (run_) {
        run_->follow(news, now());
    } else {
        ServiceProcedure::follow(news);
    }
}

Duration Y1564::take(PhaseOutcome outcome) {
    if (jobs_.empty()) return ServiceProcedure::take(std::move(outcome));
    const Job job = jobs_.front();
    if (probe_) {
        take_burst(outcome);
    } else if (const auto fault = run_->take(outcome, now())) {
        end_step({.error = fault->code});
        fail(*fault);
    } else {
        record_rates(job);
        end_job();
    }
    if (error()) return 0s;
    const auto flows = static_cast<unsigned>(jobs_.empty() ? plans_.size() : 2);
    return job.kind == StepKind::cir && !(!jobs_.empty() && is_burst(jobs_.front().kind))
               ? std::max(usual_pause, far_end_.pause_for(flows))
               : rest_after(job.plans.front()->service, flows);
}

// The next step must find the buckets full. Where their depth is not given, a second is taken to fill them.
Duration Y1564::rest_after(const Service& service, unsigned flows) const {
    const auto refill_s = [](std::optional<std::uint64_t> depth, Rate rate) {
        if (rate == Rate{}) return 0.0;
        return depth ? refill_margin * static_cast<double>(*depth) * 8e-6 / rate.in_mbps() : 1;
    };
    const double scale = probe_ ? probe_->scale() : 1;
    const Duration refill = from_seconds(
        scale * std::max(refill_s(service.cbs, *service.cir), refill_s(service.ebs, service.eir)));
    return std::max({usual_pause, far_end_.pause_for(flows), std::min(refill, longest_lead)});
}

void Y1564::end_job() {
    jobs_.pop_front();
    run_.reset();
    probe_.reset();
}

void Y1564::record_rates(const Job& job) {
    std::vector<ServiceFigures> loads = run_->figures();
    std::vector<Check> all;
    for (std::size_t index = 0; index < loads.size(); ++index) {
        const Service& service = job.plans.at(job.kind == StepKind::cir ? index : 0)->service;
        const bool has_colours = job.kind != StepKind::cir && service.is_colour_aware();
        const bool is_yellow = has_colours && index == 1;
        std::vector<Check> checks;
        if (job.kind == StepKind::cir || (has_colours && !is_yellow)) {
            checks = limit_checks(service, loads[index]);
            checks.insert(checks.begin(), delivery_check(service, loads[index]));
        } else if (!is_yellow) {
            checks = {committed_rate_check(service, loads)};
        }
        ServiceStep step = loads[index].step;
        if (job.kind == StepKind::policing) {
            step.policed_ir_mbps = policed_mbps(step);
            if (!is_yellow) checks.push_back(policer_check(service, loads));
        }
        step.name = job.kind;
        step.timeline.clear();
        if (has_colours) step.colour = is_yellow ? Colour::yellow : Colour::green;
        all.insert(all.end(), checks.begin(), checks.end());
        record(so_far_, service, step, checks);
    }
    end_step({.verdict = verdict_on(all)});
}

// A green burst draws on both buckets. Only the excess one is left to a yellow burst, or to one that follows
// a load between CIR and CIR plus EIR.
void Y1564::start_probe(const Job& job) {
    const ServicePlan& plan = *job.plans.front();
    const Service& service = plan.service;
    const unsigned frame = burst_frame_of(plan);
    const unsigned packet = frame - plan.framing().overhead();
    Rate top = highest_rate;
    if (const auto line = line_rates_.find(service.direction); line != line_rates_.end())
        top = line->second.rate *
              (0.999 * frame / (line->second.has_framing ? packet + plan.framing().line_overhead() : packet));
    const bool is_excess = job.kind == StepKind::ebs;
    const std::uint64_t ebs = service.ebs.value_or(is_excess ? *service.cbs : 0);
    probe_.emplace(BucketProbe::Config{
        .depth = static_cast<double>(ebs + (is_excess ? 0 : *service.cbs)),
        .rate = is_excess && service.is_colour_aware() ? service.eir : service.peak_rate(),
        .top = top,
        .frame_size = frame,
        .committed_depth = is_excess ? 0 : static_cast<double>(*service.cbs),
        .committed_rate = is_excess ? Rate{} : *service.cir});
    if (!is_excess) burst_doubt_.clear();
}

Stream Y1564::burst_stream(const Job& job, const BucketProbe::Burst& burst) const {
    const ServicePlan& plan = *job.plans.front();
    const Service& service = plan.service;
    const bool is_yellow = job.kind == StepKind::ebs && service.is_colour_aware();
    const unsigned frame = burst_frame_of(plan);
    Stream stream = plan.stream(burst.rate, is_yellow ? Colour::yellow : Colour::green);
    stream.load.mix.reset();
    stream.load.packet_size = frame - plan.framing().overhead();
    const double ip_share = share_of(*stream.load.packet_size, frame);
    RateStep step{
        .first = std::max((is_yellow ? service.eir : *service.cir) * 0.25, plan.least_load()) * ip_share,
        .at = shortest_lead,
        .second = burst.rate * ip_share,
        .packets = burst.frames};
    if (job.kind == StepKind::ebs && !is_yellow) {
        const double depth = both_buckets_.value_or(BucketProbe::Answer{}).depth;
        step.first = (*service.cir + service.eir * 0.5) * ip_share;
        step.at = std::clamp<Duration>(std::chrono::ceil<std::chrono::milliseconds>(
                                           from_seconds(3 * depth * 8e-6 / service.eir.in_mbps())),
                                       shortest_lead, longest_lead);
    }
    stream.may_be_blocked = true;
    return with_burst(stream, step);
}

void Y1564::take_burst(const PhaseOutcome& outcome) {
    if (outcome.error && (outcome.phases.empty() || !is_timeout(outcome.error->code))) {
        end_step({.error = outcome.error->code});
        fail(*outcome.error);
        return;
    }
    const Phase& phase = outcome.phases.front();
    const std::optional<SentBurst>& burst = outcome.endings.front().burst;
    const auto order = blamed_on(phase, Blame::order);
    if (!burst || burst->packets < 2 || !phase.totals.lost ||
        (order && order->code != Code::dscp_rewritten)) {
        burst_doubt_ = order ? order->message
                             : "a burst's counts did not come; check that its frames cross, and test again";
        end_step({.verdict = Verdict::inconclusive});
        record_buckets(jobs_.front());
        end_job();
        return;
    }
    if (phase.totals.sender_drops > 0U || !phase.totals.local_drops)
        burst_doubt_ = "the tester's own port may have dropped a part of the burst; use a faster port";
    Number stall_s;
    for (const SubInterval& interval : phase.sub_intervals) stall_s = std::max(stall_s, interval.stall_s);
    const std::uint64_t lost =
        std::min(*phase.totals.lost + phase.totals.errored.value_or(0), burst->packets);
    probe_->take({burst->packets, lost, burst->span, from_seconds(stall_s.value_or(0))});
    end_step({.loss_ratio = share_of(lost, burst->packets)});
}

void Y1564::record_buckets(const Job& job) {
    const ServicePlan& plan = *job.plans.front();
    const Service& service = plan.service;
    const std::optional<BucketProbe::Answer> answer =
        burst_doubt_.empty() || probe_->answer() ? probe_->answer() : std::nullopt;
    if (job.kind == StepKind::cbs) both_buckets_ = answer;
    if (job.kind == StepKind::cbs && service.eir != Rate{}) return;

    const unsigned frame = burst_frame_of(plan);
    const auto add = [&](StepKind kind, std::optional<BucketProbe::Answer> found,
                         std::optional<std::uint64_t> ordered, const char* note) {
        ServiceStep step{.name = kind, .direction = service.direction, .note = note};
        Check check{.name = "burst",
                    .stream = service.name,
                    .direction = service.direction,
                    .unit = Unit::bytes,
                    .bound = Bound::at_least};
        check.limit = std::max(
            std::floor(BucketProbe::least_passing(static_cast<double>(ordered.value_or(0)), frame)), 0.0);
        if (found) {
            check.measured = std::round(std::max(found->depth, 0.0));
            step.burst_bytes = static_cast<std::uint64_t>(*check.measured);
            step.burst_is_lower_bound = found->is_lower_bound;
        }
        if (check.measured >= check.limit) {
            check = decided(check, Verdict::pass);
        } else if (!burst_doubt_.empty()) {
            check = decided(check, Verdict::inconclusive, burst_doubt_);
        } else if (!found) {
            check = decided(check, Verdict::unavailable,
                            "the port is no faster than the service, so no burst can exceed its rate");
            step.note = check.reason;
        } else if (found->is_disturbed || found->is_lower_bound) {
            check = decided(check, Verdict::inconclusive,
                            "the tester could not send the bursts evenly or fast enough; give it idle CPUs");
        } else {
            check = decided(check, Verdict::fail, "a shorter burst than was ordered gets through");
        }
        record(so_far_, service, step, ordered > 0U ? std::vector{check} : std::vector<Check>{});
    };
    const std::optional<BucketProbe::Answer>& both = both_buckets_;
    if (job.kind == StepKind::cbs) {
        add(StepKind::cbs, both, service.cbs, "");
    } else if (!both || !answer || both->is_lower_bound ||
               answer->depth >= BucketProbe::least_passing(both->depth, frame)) {
        add(StepKind::cbs, both, *service.cbs + service.ebs.value_or(0),
            "CBS and EBS together, since the bursts met no separate buckets");
    } else {
        add(StepKind::cbs,
            BucketProbe::Answer{(both->depth - answer->depth) / both->committed_share, false,
                                both->is_disturbed || answer->is_disturbed},
            service.cbs, "");
        add(StepKind::ebs, answer, service.ebs, "");
    }
}

}  // namespace loadline
