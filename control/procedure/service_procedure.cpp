#include "control/procedure/service_procedure.hpp"

#include <fmt/core.h>

#include "control/analysis/checks.hpp"
#include "control/analysis/service_checks.hpp"
#include "control/analysis/verdict.hpp"

namespace loadline {
namespace {

constexpr std::size_t most_events = 2000;
constexpr Duration reconnect_pause = 500ms;

// When there is no room for all events, outages are kept before the rest, and long ones before short.
auto weight_of(const Event& event) {
    return std::pair{event.kind == EventKind::outage || event.kind == EventKind::far_end_down,
                     event.duration_s};
}

bool is_worse(const Check& one, const Check& other) {
    if (one.verdict != other.verdict) return worse_of(one.verdict, other.verdict) == one.verdict;
    return one.unit == Unit::mbps || one.measured > other.measured;
}

}  // namespace

ServiceProcedure::ServiceProcedure(const Request& request, const PortInfo& port,
                                   const FarEnd::Abilities& far_end)
    : plans_(plans_for(request.services, request.test, port.framing, port.mtu, far_end.address.is_v6())),
      settings_(request.services),
      far_end_(far_end),
      is_soak_(request.procedure == ProcedureKind::soak),
      duration_(request.test.duration) {
    for (const ServicePlan& plan : plans_) {
        if (so_far_.services.empty() || so_far_.services.back().name != plan.service.name)
            so_far_.services.push_back({plan.service.name});
        so_far_.services.back().profiles.push_back(plan.profile());
    }
}

bool ServiceProcedure::runs_both_ways(const Service& service) const {
    return std::ranges::count(plans_, service.name,
                              [](const ServicePlan& plan) { return plan.service.name; }) > 1;
}

ServiceRun::Config ServiceProcedure::run_of(std::vector<Stream> streams, Duration duration) const {
    for (Stream& stream : streams) stream.may_be_blocked = !is_soak_;
    return {.streams = std::move(streams),
            .duration = duration,
            .framing = plans_.front().framing(),
            .has_one_clock = far_end_.shares_clock};
}

std::optional<PhaseOrder> ServiceProcedure::next_phase() {
    if (error() || (long_run_ && long_run_->is_done())) return std::nullopt;
    if (!long_run_) {
        std::vector<Stream> streams;
        for (const ServicePlan& plan : plans_) {
            const Service& service = plan.service;
            streams.push_back(plan.stream(
                settings_.listed.empty() ? *service.cir : plan.committed_load(runs_both_ways(service))));
        }
        ServiceRun::Config config = run_of(std::move(streams), duration_);
        config.resumes = true;
        config.on_event = [this](const Event& event) { take_event(event); };
        long_run_.emplace(std::move(config));
    }
    return long_run_->next_phase(now());
}

// The totals come less often as the run goes on, so that a month of them is no flood.
void ServiceProcedure::follow(const Progress& news) {
    long_run_->follow(news, now());
    const RunningTotals totals = long_run_->totals();
    if (totals.elapsed_s < next_totals_s_) return;
    next_totals_s_ = totals.elapsed_s + std::clamp(std::floor(totals.elapsed_s / 10), 1.0, 600.0);
    tell(totals);
}

Duration ServiceProcedure::take(PhaseOutcome outcome) {
    if (const auto fault = long_run_->take(outcome, now())) fail(*fault);
    return long_run_->is_done()
               ? 0s
               : std::max(reconnect_pause, far_end_.pause_for(static_cast<unsigned>(plans_.size())));
}

void ServiceProcedure::take_event(const Event& event) {
    tell(event);
    std::vector<Event>& events = so_far_.events;
    if (events.size() < most_events) {
        events.push_back(event);
        return;
    }
    ++so_far_.events_left_out;
    Event& lightest = *std::ranges::min_element(events, {}, weight_of);
    if (weight_of(event) > weight_of(lightest)) lightest = event;
}

void ServiceProcedure::record(ServiceResult& result, const Service& service, ServiceStep step,
                              std::vector<Check> checks) {
    step.verdict = verdict_on(checks);
    for (Check& check : checks) {
        if (step.name != StepKind::soak) check.step = word_for(step.name);
        if (step.note.empty() && check.verdict == step.verdict) step.note = check.reason;
        const auto same = std::ranges::find_if(result.checks, [&](const Check& other) {
            return std::tie(other.name, other.stream, other.direction, other.step) ==
                   std::tie(check.name, check.stream, check.direction, check.step);
        });
        if (same == result.checks.end()) {
            result.checks.push_back(check);
        } else if (is_worse(check, *same)) {
            *same = check;
        }
    }
    std::ranges::find(result.services, service.name, &ServiceReport::name)->steps.push_back(std::move(step));
}

std::vector<Check> ServiceProcedure::checks_of_long_run(const Service& service,
                                                        const ServiceFigures& figures) const {
    std::vector<Check> checks = limit_checks(service, figures);
    if (!is_soak_) checks.insert(checks.begin(), delivery_check(service, figures));
    const Number availability =
        service.min_availability || !is_soak_ ? service.min_availability : settings_.min_availability;
    const bool limits_outage = is_soak_ && settings_.max_outage;
    // Loss and delay leave out unavailable time, so without a limit of its own none may pass.
    if (availability || (!checks.empty() && !limits_outage && figures.step.seconds.unavailable != 0))
        checks.push_back(availability_check(service, figures, availability.value_or(1)));
    if (limits_outage) checks.push_back(outage_check(service, figures, *settings_.max_outage));
    return checks;
}

ServiceResult ServiceProcedure::result_under(const ResultHead& head) const {
    ServiceResult result = so_far_;
    const std::vector<ServiceFigures> all = long_run_ ? long_run_->figures() : std::vector<ServiceFigures>{};
    const auto underloaded =
        std::ranges::find_if(all, [](const ServiceFigures& each) { return !each.not_offered.empty(); });
    for (std::size_t index = 0; index < all.size(); ++index) {
        ServiceFigures figures = all[index];
        figures.step.name = is_soak_ ? StepKind::soak : StepKind::performance;
        // Each service is to hold its limits under the load of all.
        if (figures.not_offered.empty() && underloaded != all.end())
            figures.not_offered = "for another stream, " + underloaded->not_offered;
        std::vector<Check> checks = checks_of_long_run(plans_[index].service, figures);
        for (Check& check : checks) {
            // A share of the time so far says nothing of the whole run's, but an outage stays.
            if (head.error && (check.verdict != Verdict::fail || check.name != "outage"))
                check = decided(check, Verdict::inconclusive, head.error->message);
        }
        record(result, plans_[index].service, figures.step, checks);
    }
    std::vector<Check> checks = std::move(result.checks);
    static_cast<ResultHead&>(result) = head;
    const auto verdict_of = [&](const std::vector<Check>& some) {
        const std::optional<Verdict> verdict = verdict_on(some);
        return head.error && (verdict || !is_soak_) && verdict != Verdict::fail ? Verdict::inconclusive
                                                                                : verdict;
    };
    for (ServiceReport& service : result.services) {
        std::vector<Check> own = checks;
        std::erase_if(own, [&](const Check& check) { return check.stream != service.name; });
        service.verdict = verdict_of(own);
        std::ranges::move(own, std::back_inserter(result.checks));
    }
    result.verdict = verdict_of(result.checks);
    std::ranges::stable_sort(result.events, {}, &Event::time);
    return result;
}

std::optional<Result> ServiceProcedure::checkpoint(const ResultHead& head) const {
    ResultHead unfinished = head;
    unfinished.fail(
        {Code::unfinished, "this is the result so far of a run that is under way, or was killed"});
    return result_under(unfinished);
}

}  // namespace loadline
