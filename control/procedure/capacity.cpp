#include "control/procedure/capacity.hpp"

#include <fmt/core.h>

#include "control/analysis/bottleneck.hpp"
#include "control/analysis/calibrated_limits.hpp"
#include "control/analysis/duplex.hpp"
#include "control/analysis/invariants.hpp"
#include "control/analysis/lag.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/analysis/validity.hpp"
#include "control/analysis/verification.hpp"

namespace loadline {
namespace {

// Each further attempt gives up twice as much of the Maximum as the one before: 1% in all, then 3%, 7% and so
// on.
constexpr double first_retreat = 0.01;
// From the eighth attempt on, that would leave nothing.
constexpr double least_verified_share = 0.1;

// A search finds another member's rate well within this.
constexpr Duration time_to_find_members = 4s;

}  // namespace

CapacityTest::CapacityTest(const Request& request, const PortInfo& /*port*/, const Announce& /*announce*/)
    : test_(request.test),
      calibration_(request.calibration),
      subscribers_(request.subscribers),
      plan_threshold_(request.plan_threshold),
      is_alone_(!request.head.has_several_clients()),
      so_far_{request.head} {
    for (const Direction direction : turns_of(test_.direction))
        steps_.push_back({.direction = direction, .flows = test_.flow_count()});
}

Terms CapacityTest::terms_for(Direction direction) const {
    Terms terms{.test = test_.towards(direction)};
    const Phase* search = so_far_.main_phase(direction);
    if (!subscribers_ || test_.rate || (search != nullptr && !is_as_plans_are_sold(*search))) return terms;
    const Subscription* own = search != nullptr ? subscription_at(search->flows.at(0).client, *subscribers_)
                                                : subscription_of(so_far_, *subscribers_);
    if (own == nullptr) return terms;
    const Rate plan = direction == Direction::down ? own->down : own->up;
    if (plan != Rate{}) terms.plan_mbps = plan.in_mbps() * plan_threshold_;
    return terms;
}

std::optional<Verdict> CapacityTest::verdict_so_far(Direction direction) const {
    return verdict_on(checks_of(so_far_, direction, terms_for(direction)));
}

std::optional<PhaseOrder> CapacityTest::next_phase() {
    if (steps_.empty() || error()) return std::nullopt;
    const Step& step = steps_.front();
    PhaseOrder order{.streams = test_.streams(step.direction), .is_shown = true};
    for (Stream& stream : order.streams) adapt(stream, step);
    return order;
}

void CapacityTest::adapt(Stream& stream, const Step& step) const {
    if (step.flows != test_.flow_count()) {
        stream.flows = step.flows;
        stream.min_flows = 1;  // a full queue can starve one of many
    }
    // With --verify the verdict rests on the verification, so the search may end early.
    const bool has_plans = subscribers_ && !subscribers_->rows().empty();
    stream.intent.runs_to_end = (test_.expect || has_plans) && !test_.verify;
    if (test_.verify) stream.expect.reset();
    if (has_plans && !test_.verify) stream.until_stable = false;
    if (step.looks_into_fixed_rate()) {
        stream.max_rate = std::exchange(stream.rate, std::nullopt);
        stream.start_rate = std::min(stream.start_rate, *stream.max_rate);
        stream.algorithm = Algorithm::fast;
        stream.duration = std::min(
            test_.duration,
            step.kind == Step::Kind::whose
                ? Stream{}.duration
                : std::max(time_to_find_members / test_.sub_interval, std::int64_t{2}) * test_.sub_interval);
        stream.criteria = {};
        stream.intent.is_ignored = true;
    }
    if (step.rates.empty()) return;
    stream.intent.purpose = Purpose::verification;
    stream.rate = rate_to_send(step, stream.direction);
}

Rate CapacityTest::rate_to_send(const Step& step, Direction direction) const {
    const Rate given = direction == Direction::down ? step.rates.front() : step.rates.back();
    if (step.kind == Step::Kind::settle) return given;
    const double given_up = first_retreat * ((1U << (step.attempt - 1)) - 1);
    const Rate rate = given * std::max(test_.verify_at - given_up, least_verified_share);
    // A line whose rate varies keeps to nothing near its Maximum, and may still carry what is expected.
    const bool is_last_retry = step.attempt > 1 && step.attempt == test_.verify_attempts;
    const Rate needed = Rate::mbps(1) * terms_for(direction).needed_mbps();
    return needed != Rate{} && is_last_retry ? std::min(rate, std::max(needed, lowest_fixed_rate)) : rate;
}

Duration CapacityTest::take(PhaseOutcome outcome) {
    const Step step = steps_.front();
    steps_.pop_front();
    std::vector<Phase>& phases = outcome.phases;
    // What was not ordered cannot spoil what was, so its failure only leaves the verdict open.
    const bool is_extra = step.kind != Step::Kind::first && step.kind != Step::Kind::verify;
    if (outcome.error && is_extra && outcome.error->code != Code::interrupted) {
        phases.clear();
    } else if (outcome.error) {
        fail(*outcome.error);
    }
    if (phases.size() == 2 && is_alone_) reconcile_duplex(phases.front(), phases.back());
    for (Phase& phase : phases) {
        if (phase.phase != PhaseKind::search) warn_of_overloaded_member(phase);
        if (calibration_) compare_with(*calibration_, so_far_.one_clock, phase);
    }
    if (step.looks_into_fixed_rate()) {
        if (!phases.empty()) take_look(step, phases.front());
        phases.clear();
    }
    if (step.kind == Step::Kind::more_flows) take_more_flows(step.direction, phases, outcome.error);
    if (!step.rates.empty()) take_attempt(step, phases);

    const unsigned flows = phases.empty() ? test_.flow_count() : step.flows;
    std::ranges::move(phases, std::back_inserter(so_far_.phases));
    apply_validity(so_far_);
    if (step.kind == Step::Kind::first && test_.rate && !error()) follow_fixed_rate(step);
    if (step.rates.empty() && !test_.rate && !error())
        follow_search({.kind = step.kind, .direction = step.direction, .flows = flows});
    return steps_.empty() || error() ? 0s : usual_pause;
}

Phase& CapacityTest::main_phase(Direction direction) {
    return so_far_.phases.at(static_cast<std::size_t>(so_far_.main_phase(direction) - so_far_.phases.data()));
}

// One steady rate cannot show whether it met others in the queue. A marked class must hold beside them.
void CapacityTest::follow_fixed_rate(const Step& step) {
    for (const Direction direction : directions_of(step.direction)) {
        if (test_.dscp == 0 && verdict_so_far(direction) == Verdict::fail &&
            std::ranges::any_of(main_phase(direction).sub_intervals, &SubInterval::queue_stood))
            steps_.push_front({.kind = Step::Kind::whose, .direction = direction, .flows = step.flows});
    }
}

// Nobody ordered that search, so only what it found is kept.
void CapacityTest::take_look(const Step& step, const Phase& search) {
    Phase& fixed = main_phase(step.direction);
    if (step.kind == Step::Kind::members) {
        if (found_a_member(fixed, search))
            fixed.warnings.push_back(
                {Code::too_few_flows, "more flows carried more, as on a LAG; give --flows"});
    } else if (const std::optional<Fault> sharing = sharing_shown_by(search)) {
        fixed.warnings.push_back(*sharing);
        fixed.other_traffic = search.other_traffic;
    } else if (const unsigned flows = flows_to_find_members(search, most_flows());
               flows > step.flows && !search.has_warning(Code::rate_limit)) {
        steps_.push_front({.kind = Step::Kind::members, .direction = step.direction, .flows = flows});
    }
}

// Empty unless the search would fail the line, on fewer flows than that.
std::optional<unsigned> CapacityTest::flows_to_rule_out_a_lag(const Step& step) {
    unsigned flows = most_flows();
    bool would_fail = false;
    for (const Direction direction : directions_of(step.direction)) {
        Phase& search = main_phase(direction);
        flows = std::min(flows, flows_to_find_members(search, most_flows()));
        if (search.sustained_mbps >= terms_for(direction).needed_mbps() ||
            verdict_so_far(direction) != Verdict::fail)
            continue;
        would_fail = true;
        if (flows <= step.flows) warn_of_several_members(search);
    }
    return would_fail && flows > step.flows ? std::optional{flows} : std::nullopt;
}

void CapacityTest::follow_search(const Step& step) {
    if (const auto flows = step.kind == Step::Kind::first ? flows_to_rule_out_a_lag(step) : std::nullopt) {
        steps_.push_front({.kind = Step::Kind::more_flows, .direction = step.direction, .flows = *flows});
        return;
    }
    if (!test_.verify) {
        settle_if_open(step);
        return;
    }
    Step next{.kind = Step::Kind::verify, .direction = step.direction, .flows = step.flows, .attempt = 1};
    for (const Direction direction : directions_of(step.direction)) {
        const Phase& search = *so_far_.main_phase(direction);
        const double needed_mbps = terms_for(direction).needed_mbps();
        // Only the last mode can hold for a whole phase. With no Maximum, the line may still carry what is
        // asked for.
        if (search.modes.empty() && (needed_mbps == 0 || search.sustained_mbps < needed_mbps)) return;
        next.rates.push_back(Rate::mbps(1) * (search.modes.empty() ? needed_mbps / test_.verify_at
                                                                   : search.modes.back().ip_mbps));
    }
    steps_.push_front(next);
}

void CapacityTest::take_more_flows(Direction turn, std::span<Phase> phases,
                                   const std::optional<Fault>& error) {
    for (Phase& first : so_far_.phases) {
        if (std::ranges::count(directions_of(turn), first.direction) == 0) continue;
        const auto again = std::ranges::find(phases, first.direction, &Phase::direction);
        if (again == phases.end() || error) {
            first.warnings.push_back(
                {Code::too_few_flows, "the line may be a LAG, and a search on more flows did not run: " +
                                          error.value_or(Fault{}).message});
            continue;
        }
        compare_flows(first, *again);
    }
}

// The rate has been seen to arrive, so it is safe to send.
void CapacityTest::settle_if_open(const Step& step) {
    Step next{.kind = Step::Kind::settle, .direction = step.direction, .flows = step.flows};
    bool is_open = false;
    for (const Direction direction : directions_of(step.direction)) {
        const Phase& search = *so_far_.main_phase(direction);
        const double needed_mbps = terms_for(direction).needed_mbps();
        const std::optional<Verdict> verdict = verdict_so_far(direction);
        if (verdict == Verdict::fail || blamed_on(search, Blame::order) ||
            needed_mbps < lowest_fixed_rate.in_mbps() * step.flows ||
            search.highest.value_or(SubInterval{}).ip_mbps + search.packet_mbps() < needed_mbps)
            return;
        is_open |= verdict == Verdict::inconclusive;
        next.rates.push_back(Rate::mbps(1) * needed_mbps);
    }
    if (is_open) steps_.push_front(next);
}

void CapacityTest::take_attempt(Step step, std::span<Phase> phases) {
    for (Phase& phase : phases) {
        phase.verification = {.reason = "the phase did not finish", .asked_mbps = phase.rate_mbps};
        if (!error())
            verify(phase,
                   test_.verify ? test_.verify_loss : test_.towards(phase.direction).criteria.max_loss);
    }
    const auto failed =
        std::ranges::find(phases, false, [](const Phase& phase) { return phase.verification->qualified; });
    if (failed == phases.end()) return;
    // A rate that held only while the other direction gave way is not one of two at once.
    for (Phase& phase : phases) {
        if (!phase.verification->qualified) continue;
        phase.verification->qualified = false;
        phase.verification->reason = "the other direction did not qualify";
    }
    if (step.kind == Step::Kind::settle) return;
    if (step.attempt == test_.verify_attempts) {
        failed->warnings.push_back(
            {Code::not_verified,
             "no attempt qualified, so the maximum is not confirmed; see each attempt's reason"});
        return;
    }
    ++step.attempt;
    steps_.push_front(step);
}

Result CapacityTest::conclude(ResultHead head) {
    static_cast<ResultHead&>(so_far_) = std::move(head);
    for (const Direction direction : directions_of(test_.direction))
        std::ranges::move(checks_of(so_far_, direction, terms_for(direction)),
                          std::back_inserter(so_far_.checks));
    so_far_.verdict = verdict_on(so_far_.checks);
    if (so_far_.error && so_far_.verdict == Verdict::pass) so_far_.verdict = Verdict::inconclusive;
    void_if_inconsistent(so_far_, test_);
    apply_validity(so_far_);
    if (const auto expected = test_.towards(directions_of(test_.direction).front()).expect) {
        so_far_.expectation = {.ip_mbps = expected->in_mbps(),
                               .met = so_far_.verdict == Verdict::pass,
                               .inconclusive = so_far_.verdict == Verdict::inconclusive};
    }
    return std::move(so_far_);
}

}  // namespace loadline
