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
// No attempt is under this share of the Maximum. From the eighth on, the retreat alone would be over 100%.
constexpr double least_verified_share = 0.1;

// A search finds the rate of another LAG member well within this time.
constexpr Duration time_to_find_members = 4s;

bool is_of(const Phase& phase, const Stream& stream) {
    return phase.direction == stream.direction && phase.stream == stream.name;
}

// What all streams carried together in that direction, with no other figure.
Phase total_towards(Direction direction, const CapacityResult& result) {
    Phase total{.sustained_mbps = 0};
    SubInterval highest;
    for (const Phase& phase : result.phases) {
        if (phase.direction != direction || !result.is_main(phase)) continue;
        *total.sustained_mbps += phase.sustained_mbps.value_or(0);
        highest.ip_mbps += phase.highest.value_or(SubInterval{}).ip_mbps;
    }
    total.highest = highest;
    return total;
}

Fault unfinished_check(const std::string& check, const std::optional<Fault>& error) {
    return {Code::too_few_flows, check + " did not run: " + error.value_or(Fault{}).message};
}

}  // namespace

CapacityTest::CapacityTest(const Request& request, const PortInfo& /*port*/, const FarEnd::Abilities& far_end)
    : test_(request.test),
      streams_(test_.by_stream()),
      calibration_(request.calibration),
      subscribers_(request.subscribers),
      plan_threshold_(request.plan_threshold),
      far_end_(far_end),
      is_alone_(!request.head.has_several_clients()),
      so_far_{request.head} {
    for (const TestSettings& stream : streams_) {
        if (steps_.empty() || !test_.runs_all_at_once()) steps_.emplace_back();
        steps_.back().parts.push_back({&stream, stream.flow_count()});
    }
}

Terms CapacityTest::terms_for(const TestSettings& stream) const {
    Terms terms{.test = stream, .has_judged_sibling = stream.name && test_.is_judged()};
    const Phase* search = so_far_.main_phase(stream.direction);
    if (!subscribers_ || stream.rate || stream.name || (search != nullptr && !is_as_plans_are_sold(*search)))
        return terms;
    const Subscription* own = search != nullptr ? subscription_at(search->flows.at(0).client, *subscribers_)
                                                : subscription_of(so_far_, *subscribers_);
    if (own == nullptr) return terms;
    const Rate plan = stream.direction == Direction::down ? own->down : own->up;
    if (plan != Rate{}) terms.plan_mbps = plan.in_mbps() * plan_threshold_;
    return terms;
}

std::optional<Verdict> CapacityTest::verdict_so_far(const TestSettings& stream) const {
    return verdict_on(checks_of(so_far_, terms_for(stream)));
}

std::optional<PhaseOrder> CapacityTest::next_phase() {
    if (steps_.empty() || error()) return std::nullopt;
    PhaseOrder order{.is_shown = true};
    for (const Part& part : steps_.front().parts) order.streams.push_back(stream_for(steps_.front(), part));
    return order;
}

Stream CapacityTest::stream_for(const Step& step, const Part& part) const {
    Stream stream = part.ordered->stream();
    if (part.flows != stream.flows) {
        stream.flows = part.flows;
        stream.min_flows = 1;  // a full queue can starve one of many
    }
    // With --verify the verdict rests on the verification, so the search may end early.
    const bool has_plans = subscribers_ && !subscribers_->rows().empty();
    stream.intent.runs_to_end = (stream.expect || has_plans) && !test_.verify;
    if (test_.verify) stream.expect.reset();
    if ((has_plans && !test_.verify) || !part.searches()) stream.until_stable = false;
    if (step.looks_into_fixed_rate()) {
        stream.rate.reset();
        stream.max_rate = part.rate;
        stream.start_rate = std::min(stream.start_rate, part.rate.value());
        stream.algorithm = Algorithm::fast;
        stream.duration = std::min(
            test_.duration,
            step.kind == Step::Kind::whose
                ? Stream{}.duration
                : std::max(time_to_find_members / test_.sub_interval, std::int64_t{2}) * test_.sub_interval);
        stream.criteria = {};
        stream.intent.is_ignored = true;
    }
    if (step.is_attempt() && part.rate) {
        stream.intent.purpose = Purpose::verification;
        stream.rate = step.kind == Step::Kind::settle ? *part.rate : rate_to_verify(step, part);
    }
    return stream;
}

Rate CapacityTest::rate_to_verify(const Step& step, const Part& part) const {
    const double given_up = first_retreat * ((1U << (step.attempt - 1)) - 1);
    const Rate rate = part.rate.value() * std::max(test_.verify_at - given_up, least_verified_share);
    // A line whose rate varies keeps to nothing near its Maximum, and may still carry what is expected.
    const bool is_last_retry = step.attempt > 1 && step.attempt == test_.verify_attempts;
    const Rate needed = Rate::mbps(1) * terms_for(*part.ordered).needed_mbps();
    return needed != Rate{} && is_last_retry ? std::min(rate, std::max(needed, lowest_fixed_rate)) : rate;
}

Duration CapacityTest::take(PhaseOutcome outcome) {
    Step step = steps_.front();
    steps_.pop_front();
    std::vector<Phase>& phases = outcome.phases;
    // The failure of an extra step must not spoil what the user ordered, so it only leaves the verdict open.
    const bool is_extra = step.kind != Step::Kind::first && step.kind != Step::Kind::verify;
    if (outcome.error && is_extra && outcome.error->code != Code::interrupted) {
        phases.clear();
    } else if (outcome.error) {
        fail(*outcome.error);
    }
    if (phases.size() == 2 && phases.front().direction != phases.back().direction && is_alone_)
        reconcile_duplex(phases.front(), phases.back());
    for (Phase& phase : phases) {
        name_siblings_as_traffic(phase, phases);
        if (phase.phase != PhaseKind::search) warn_of_overloaded_member(phase);
        if (calibration_) compare_with(*calibration_, so_far_.one_clock, phase);
    }
    if (step.looks_into_fixed_rate()) {
        if (phases.empty()) {
            take_failed_look(step, outcome.error);
        } else {
            take_look(step, phases.front());
        }
        phases.clear();
    }
    if (step.kind == Step::Kind::more_flows) take_more_flows(step, phases, outcome.error);
    if (step.is_attempt()) take_attempt(step, phases);

    for (Part& part : step.parts) {
        if (phases.empty()) part.flows = part.ordered->flow_count();
    }
    std::ranges::move(phases, std::back_inserter(so_far_.phases));
    apply_validity(so_far_);
    const bool has_searches = std::ranges::any_of(step.parts, &Part::searches);
    if (step.kind <= Step::Kind::more_flows && has_searches && !error()) follow_searches(step);
    if (step.kind == Step::Kind::first && !error()) follow_fixed_rates(step);
    return pause_before_next_step();
}

Duration CapacityTest::pause_before_next_step() const {
    if (steps_.empty() || error()) return 0s;
    unsigned flows = 0;
    for (const Part& part : steps_.front().parts) flows += part.flows;
    return std::max(usual_pause, far_end_.pause_for(flows) - test_.duration);
}

Phase& CapacityTest::main_phase(const TestSettings& stream) {
    const Phase* main = so_far_.main_phase(stream.direction, stream.name);
    return so_far_.phases.at(static_cast<std::size_t>(main - so_far_.phases.data()));
}

// A fixed rate cannot show whether other traffic shared its queue. A stream with a DSCP is left out, since it
// must hold its rate beside other traffic.
std::vector<const TestSettings*> CapacityTest::failed_in_a_queue(Direction direction) {
    std::vector<const TestSettings*> failed;
    for (const TestSettings& stream : streams_) {
        if (stream.direction == direction && stream.rate && stream.dscp == 0 &&
            verdict_so_far(stream) == Verdict::fail &&
            std::ranges::any_of(main_phase(stream).sub_intervals, &SubInterval::queue_stood))
            failed.push_back(&stream);
    }
    return failed;
}

// One search, up to all that was sent in a direction, speaks for every stream there.
void CapacityTest::follow_fixed_rates(const Step& step) {
    for (const Direction direction : directions_of(Direction::both)) {
        Rate sent;
        for (const Part& part : step.parts) {
            const Stream& stream = *part.ordered;
            if (stream.direction == direction)
                sent = std::min(sent + stream.rate.value_or(stream.max_rate.value_or(highest_rate)),
                                highest_rate);
        }
        const std::vector<const TestSettings*> failed = failed_in_a_queue(direction);
        if (sent == Rate{} || failed.empty()) continue;
        const TestSettings* largest = std::ranges::max(failed, {}, &Stream::rate);
        steps_.push_front({.kind = Step::Kind::whose, .parts = {{largest, largest->flow_count(), sent}}});
    }
}

void CapacityTest::take_failed_look(const Step& step, const std::optional<Fault>& error) {
    for (const TestSettings* stream : failed_in_a_queue(step.parts.front().ordered->direction))
        main_phase(*stream).warnings.push_back(
            unfinished_check("the line may be shared or a LAG, and the search that tells", error));
}

// The user did not order this search, so its findings are kept and its phase is not.
void CapacityTest::take_look(const Step& step, const Phase& search) {
    std::optional<Fault> doubt;
    if (step.kind == Step::Kind::whose) {
        doubt = sharing_shown_by(search);
    } else if (found_a_member(total_towards(search.direction, so_far_), search)) {
        doubt = {Code::too_few_flows, "more flows carried more, as on a LAG; give --flows"};
    }
    if (doubt) {
        for (const TestSettings* stream : failed_in_a_queue(search.direction)) {
            Phase& fixed = main_phase(*stream);
            fixed.warnings.push_back(*doubt);
            if (step.kind == Step::Kind::whose) fixed.other_traffic = search.other_traffic;
        }
        return;
    }
    Part part = step.parts.front();
    const unsigned flows = flows_to_find_members(search, most_flows());
    if (step.kind == Step::Kind::members || flows <= part.flows || search.has_warning(Code::rate_limit))
        return;
    part.flows = flows;
    steps_.push_front({.kind = Step::Kind::members, .parts = {part}});
}

// Empty unless a search would fail the line on too few flows to rule out a LAG.
std::optional<CapacityTest::Step> CapacityTest::step_to_rule_out_a_lag(const Step& step) {
    unsigned spare = max_test_connections;
    for (const Part& part : step.parts) spare -= part.flows;
    const auto searches = static_cast<unsigned>(std::ranges::count_if(step.parts, &Part::searches));
    const unsigned fewest = std::ranges::min(step.parts, {}, &Part::flows).flows;
    unsigned flows = std::min(most_flows(), fewest + spare / searches);
    bool needs_more = false;
    for (const Part& part : step.parts) {
        if (!part.searches()) continue;
        Phase& search = main_phase(*part.ordered);
        flows = std::min(flows, flows_to_find_members(search, most_flows()));
        if (search.sustained_mbps >= terms_for(*part.ordered).needed_mbps() ||
            verdict_so_far(*part.ordered) != Verdict::fail)
            continue;
        needs_more |= flows > part.flows;
        if (flows <= part.flows) warn_of_several_members(search);
    }
    Step next{.kind = Step::Kind::more_flows, .parts = step.parts};
    bool has_more = false;
    for (Part& part : next.parts) {
        if (!part.searches() || flows <= part.flows) continue;
        part.flows = flows;
        has_more = true;
    }
    return needs_more && has_more ? std::optional{next} : std::nullopt;
}

void CapacityTest::follow_searches(const Step& step) {
    if (const auto next = step.kind == Step::Kind::first ? step_to_rule_out_a_lag(step) : std::nullopt) {
        steps_.push_front(*next);
        return;
    }
    if (!test_.verify) {
        settle_if_open(step);
        return;
    }
    Step next{.kind = Step::Kind::verify, .parts = step.parts, .attempt = 1};
    for (Part& part : next.parts) {
        if (!part.searches()) continue;
        const Phase& search = main_phase(*part.ordered);
        const double needed_mbps = terms_for(*part.ordered).needed_mbps();
        // Only the last mode can hold for a whole phase. With no Maximum, the line may still carry what is
        // asked for.
        if (search.modes.empty() && (needed_mbps == 0 || search.sustained_mbps < needed_mbps)) return;
        part.rate = Rate::mbps(1) *
                    (search.modes.empty() ? needed_mbps / test_.verify_at : search.modes.back().ip_mbps);
    }
    steps_.push_front(next);
}

// Listed streams take rate from each other, so the verdicts of all rest on the same one of the two phases.
void CapacityTest::take_more_flows(const Step& step, std::span<Phase> phases,
                                   const std::optional<Fault>& error) {
    CapacityResult rerun;
    rerun.phases.assign(phases.begin(), phases.end());
    const bool has_total_risen = std::ranges::any_of(phases, [&](const Phase& phase) {
        return found_a_member(total_towards(phase.direction, so_far_), total_towards(phase.direction, rerun));
    });
    for (const Part& part : step.parts) {
        if (!part.searches()) continue;
        Phase& first = main_phase(*part.ordered);
        const auto again =
            std::ranges::find_if(phases, [&](const Phase& phase) { return is_of(phase, *part.ordered); });
        if (again == phases.end() || error) {
            first.warnings.push_back(
                unfinished_check("the line may be a LAG, and a search on more flows", error));
        } else if (first.stream ? has_total_risen : found_a_member(first, *again)) {
            prefer_more_flows(first, *again);
        }
    }
}

// Settles an open verdict at the needed rate, which is safe to send since the search has seen it arrive.
// Listed searches take rate from each other, so of them only the sum need have arrived.
void CapacityTest::settle_if_open(const Step& step) {
    Step next{.kind = Step::Kind::settle, .parts = step.parts};
    const auto has_arrived = [&](Direction direction, double slack_mbps) {
        double needed_mbps = 0;
        double highest_mbps = slack_mbps;
        for (const Part& part : step.parts) {
            if (!part.searches() || part.ordered->direction != direction) continue;
            needed_mbps += terms_for(*part.ordered).needed_mbps();
            highest_mbps += main_phase(*part.ordered).highest.value_or(SubInterval{}).ip_mbps;
        }
        return highest_mbps >= needed_mbps;
    };
    bool is_open = false;
    for (Part& part : next.parts) {
        is_open |= verdict_so_far(*part.ordered) == Verdict::inconclusive;
        if (!part.searches()) continue;
        const Phase& search = main_phase(*part.ordered);
        const double needed_mbps = terms_for(*part.ordered).needed_mbps();
        if (verdict_so_far(*part.ordered) == Verdict::fail || blamed_on(search, Blame::order) ||
            needed_mbps < lowest_fixed_rate.in_mbps() * part.flows ||
            !has_arrived(search.direction, search.packet_mbps()))
            return;
        part.rate = Rate::mbps(1) * needed_mbps;
    }
    if (is_open) steps_.push_front(next);
}

void CapacityTest::take_attempt(Step step, std::span<Phase> phases) {
    Phase* failed = nullptr;
    for (Phase& phase : phases) {
        if (phase.phase != PhaseKind::verify) continue;
        phase.verification = {.reason = "the phase did not finish", .asked_mbps = phase.rate_mbps};
        if (!error())
            verify(phase, test_.verify ? test_.verify_loss
                                       : test_.towards(phase.direction, phase.stream).criteria.max_loss);
        if (failed == nullptr && !phase.verification->qualified) failed = &phase;
    }
    if (failed == nullptr) return;
    // A rate that held only while another stream gave way is not verified for all streams at once.
    for (Phase& phase : phases) {
        if (!phase.verification || !phase.verification->qualified) continue;
        phase.verification->qualified = false;
        phase.verification->reason =
            phase.stream ? "another stream did not qualify" : "the other direction did not qualify";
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
    for (const TestSettings& stream : streams_)
        std::ranges::move(checks_of(so_far_, terms_for(stream)), std::back_inserter(so_far_.checks));
    so_far_.verdict = verdict_on(so_far_.checks);
    if (so_far_.error && so_far_.verdict == Verdict::pass) so_far_.verdict = Verdict::inconclusive;
    void_if_inconsistent(so_far_, test_);
    apply_validity(so_far_);
    if (const auto expected = streams_.front().expect; expected && !streams_.front().name) {
        so_far_.expectation = {.ip_mbps = expected->in_mbps(),
                               .met = so_far_.verdict == Verdict::pass,
                               .inconclusive = so_far_.verdict == Verdict::inconclusive};
    }
    return std::move(so_far_);
}

}  // namespace loadline
