#include "control/procedure/capacity.hpp"

#include "control/analysis/calibrated_limits.hpp"
#include "control/analysis/duplex.hpp"
#include "control/analysis/invariants.hpp"
#include "control/analysis/verdict.hpp"

namespace loadline {
namespace {

// Each further attempt gives up twice as much of the Maximum as the one before: 1% in all, then 3%, 7% and so
// on.
constexpr double first_retreat = 0.01;
// From the eighth attempt on, that would leave nothing.
constexpr double least_verified_share = 0.1;

}  // namespace

CapacityTest::CapacityTest(const Request& request, const PortInfo& /*port*/, const Announce& /*announce*/)
    : test_(request.test), calibration_(request.calibration), is_alone_(!request.head.has_several_clients()) {
    for (const Direction direction : turns_of(test_.direction)) steps_.push_back({.direction = direction});
}

std::optional<PhaseOrder> CapacityTest::next_phase() {
    if (steps_.empty() || error()) return std::nullopt;
    const Step& step = steps_.front();
    PhaseOrder order{.settings = test_, .verifies = step.verify_attempt != 0, .is_shown = true};
    order.settings.direction = step.direction;
    if (order.verifies) {
        order.settings.rate = rate_to_verify(step, step.maxima.front());
        order.settings.up_rate = rate_to_verify(step, step.maxima.back());
    }
    return order;
}

Rate CapacityTest::rate_to_verify(const Step& step, Rate maximum) const {
    const double given_up = first_retreat * ((1U << (step.verify_attempt - 1)) - 1);
    const Rate rate = maximum * std::max(test_.verify_at - given_up, least_verified_share);
    // A line whose rate varies keeps to nothing near its Maximum, and may still carry what is expected.
    const bool is_last_retry = step.verify_attempt > 1 && step.verify_attempt == test_.verify_attempts;
    return test_.expect && is_last_retry ? std::min(rate, std::max(*test_.expect, lowest_fixed_rate)) : rate;
}

Duration CapacityTest::take(PhaseOutcome outcome) {
    const Step step = steps_.front();
    steps_.pop_front();
    if (outcome.error) fail(*outcome.error);
    std::vector<Phase>& phases = outcome.phases;
    if (phases.size() == 2 && is_alone_) reconcile_duplex(phases.front(), phases.back());
    if (step.verify_attempt == 0) {
        take_search(step, phases);
    } else {
        take_attempt(step, phases);
    }
    std::ranges::move(phases, std::back_inserter(phases_));
    return steps_.empty() || error() ? 0s : usual_pause;
}

// Only the last mode can hold for a whole phase.
void CapacityTest::take_search(const Step& step, std::span<const Phase> phases) {
    if (!test_.verify || error()) return;
    Step next{.direction = step.direction, .verify_attempt = 1};
    for (const Phase& phase : phases) {
        if (phase.modes.empty()) return;
        next.maxima.push_back(Rate::mbps(1) * phase.modes.back().ip_mbps);
    }
    steps_.push_front(next);
}

void CapacityTest::take_attempt(Step step, std::span<Phase> phases) {
    for (Phase& phase : phases) {
        phase.lower_bound = false;
        phase.verification = {.reason = "the phase did not finish", .asked_mbps = phase.rate_mbps};
        if (!error()) verify(phase, test_.verify_loss);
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
    if (step.verify_attempt == test_.verify_attempts) {
        failed->warnings.push_back(
            {Code::not_verified,
             "no attempt qualified, so the maximum is not confirmed; see each attempt's reason"});
        return;
    }
    ++step.verify_attempt;
    steps_.push_front(step);
}

Result CapacityTest::conclude(ResultHead head) {
    CapacityResult result{std::move(head)};
    result.phases = std::move(phases_);
    if (test_.expect) result.expectation = judge_expectation(result, test_, *test_.expect);
    void_if_inconsistent(result, test_);
    if (calibration_) compare_with(*calibration_, result);
    return result;
}

}  // namespace loadline
