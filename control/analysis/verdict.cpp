#include "control/analysis/verdict.hpp"

#include <functional>

#include <fmt/core.h>

#include "control/analysis/bottleneck.hpp"
#include "control/analysis/checks.hpp"
#include "control/analysis/loss_reading.hpp"
#include "control/analysis/sustained.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

bool has_figures(const Phase& phase) {
    return phase.sustained_validity != Validity::unusable;
}

bool has_fallen_from_a_boost(const Phase& search) {
    constexpr double least_boost = 1.1;
    return search.has_warning(Code::not_repeated) ||
           search.highest.value().ip_mbps > search.sustained_mbps.value() * least_boost;
}

// Why a stream put less load on the line than was ordered; empty if it put all.
std::string missing_load(const Phase& phase) {
    if (phase.sub_intervals.empty() || phase.has_failed_flow()) return "a flow failed; see its error";
    if (phase.phase != PhaseKind::search) {
        const auto own_queue = std::ranges::find(phase.warnings, Code::port_contended, &Fault::code);
        return own_queue != phase.warnings.end() && phase.totals.lost > 0U ? own_queue->message
                                                                           : not_offered(phase);
    }
    return phase.has_warning(Code::tester_limited) ? "the tester held the search back; give it idle CPUs"
                                                   : "";
}

// No verdict stands on a test that was not the one ordered, and no failure on what was not the line's doing.
Check excused_by(const Phase& phase, const Check& check) {
    if (const auto fault = blamed_on(phase, Blame::order))
        return decided(check, Verdict::inconclusive, fault->message);
    for (const Blame blame : {Blame::sharing, Blame::tester, Blame::search}) {
        const std::optional<Fault> fault = blamed_on(phase, blame);
        if (fault && check.verdict != Verdict::pass)
            return decided(check, Verdict::inconclusive, fault->message);
    }
    return check;
}

class StreamJudge {
public:
    StreamJudge(const CapacityResult& result, const Terms& terms)
        : result_(result),
          direction_(terms.test.direction),
          terms_(terms),
          main_(result.main_phase(direction_, terms.test.name)) {
        for (const Phase& phase : result.phases) {
            if (is_own(phase) && phase.verification && has_figures(phase)) attempts_.push_back(&phase);
        }
    }

    [[nodiscard]] std::vector<Check> checks() const {
        const TestSettings& test = terms_.test;
        const bool has_run = main_ != nullptr && has_figures(*main_) && main_->highest;
        const auto judged = [&](const Check& blank, const auto& judge) {
            if (has_run) return excused_by(*main_, beside_siblings(judge()));
            return decided(blank, Verdict::inconclusive,
                           result_.error ? result_.error->message : "nothing arrived; test again");
        };

        std::vector<Check> all;
        for (const auto& [name, mbps] :
             {std::pair{"rate", test.expect ? Number{test.expect->in_mbps()} : Number{}},
              {"plan", terms_.plan_mbps}}) {
            const Check blank{.name = name, .direction = direction_, .limit = mbps};
            if (mbps) all.push_back(judged(blank, [&] { return rate(blank); }));
        }
        for (const Limit& each : Limit::all_of(test.criteria))
            all.push_back(judged(each.check(direction_), [&] { return limit(each); }));
        // A deep buffer hides an overload for a time, so the limit on loss alone would not catch it.
        if (has_run && !test.expect && main_->phase == PhaseKind::fixed && backlog_share(*main_) != 0) {
            const Check blank{.name = "rate",
                              .direction = direction_,
                              .limit = main_->rate_mbps.value_or(0) * (1 - test.criteria.max_loss)};
            all.push_back(judged(blank, [&] { return rate(blank); }));
        }
        const Check blank{
            .name = "verified_rate", .direction = direction_, .limit = terms_.needed_mbps() * test.verify_at};
        if (test.verify) all.push_back(judged(blank, [&] { return verified_rate(blank); }));
        for (Check& check : all) check.stream = test.name;
        return all;
    }

private:
    [[nodiscard]] bool is_own(const Phase& phase) const {
        return phase.direction == direction_ && phase.stream == terms_.test.name;
    }

    // A verdict rests on each stream's main phase, and on the last attempt to verify.
    [[nodiscard]] bool carries_verdict(const Phase& phase) const {
        const auto is_rerun = [&](const Phase& later) {
            return later.stream == phase.stream && later.direction == phase.direction;
        };
        const bool is_last = std::none_of(&phase + 1, std::to_address(result_.phases.end()), is_rerun);
        return result_.is_main(phase) || (is_last && has_verification());
    }

    // A listed stream is judged under the load that was ordered beside it, and under no other.
    [[nodiscard]] Check beside_siblings(const Check& check) const {
        const bool ran_at_once = terms_.test.name || result_.ordered().direction == Direction::duplex;
        for (const Phase& other : result_.phases) {
            if (!ran_at_once || is_own(other) || !carries_verdict(other)) continue;
            std::string why = blamed_on(other, Blame::order).value_or(Fault{}).message;
            if (why.empty() && check.verdict == Verdict::pass) why = missing_load(other);
            if (!why.empty())
                return decided(check, Verdict::inconclusive,
                               fmt::format("for the stream {}{}, {}", other.stream ? *other.stream + " " : "",
                                           word_for(other.direction), why));
        }
        return check;
    }

    // A line that refuses more than it is to carry has not failed.
    [[nodiscard]] Check of_attempt(const Phase& attempt, const Check& check) const {
        const double asked_mbps = attempt.verification.value().asked_mbps.value_or(0);
        if (check.verdict == Verdict::fail && asked_mbps > terms_.needed_mbps() + attempt.packet_mbps())
            return decided(
                check, Verdict::inconclusive,
                "verification failed only above the rate that the line must carry; raise --verify-attempts");
        if (check.verdict != Verdict::pass && attempt.has_warning(Code::rate_limit))
            return decided(check, Verdict::inconclusive,
                           "the load filled the tester's port; use a faster one");
        return excused_by(attempt, unless_shared(attempt, check));
    }

    // A queue may be other traffic's, unless the search has ruled that out.
    [[nodiscard]] Check unless_shared(const Phase& phase, const Check& check) const {
        const bool is_of_a_queue = check.unit == Unit::seconds ||
                                   std::ranges::any_of(phase.sub_intervals, &SubInterval::queue_stood);
        const bool is_open = check.verdict == Verdict::fail && is_of_a_queue && phase.dscp == 0 &&
                             may_have_been_shared(*main_);
        return is_open ? decided(check, Verdict::inconclusive, main_->sustained_doubt->message) : check;
    }

    // What a search left open, a verification at that rate or above can settle.
    [[nodiscard]] Check rate(const Check& blank) const {
        if (main_->phase != PhaseKind::search)
            return of_fixed_rate(
                [&](const Phase& phase) { return rate_at_fixed_rate(phase, blank, terms_.test.criteria); });
        Check searched = rate_after_search(*main_, blank);
        if (searched.verdict == Verdict::fail || attempts_.empty()) return searched;
        const Check fixed =
            of_attempt(*attempts_.back(), rate_at_fixed_rate(*attempts_.back(), blank, terms_.test.criteria));
        const bool overrules = searched.verdict == Verdict::pass ? fixed.verdict == Verdict::fail
                                                                 : fixed.verdict != Verdict::inconclusive;
        // A verification does not undo an outage or a dip that the search met.
        const bool had_enough = searched.measured.value_or(0) + main_->packet_mbps() >= blank.limit;
        // Nor does a refilled token bucket undo the search's fall from a boost.
        const bool is_undone = fixed.verdict == Verdict::pass &&
                               (had_enough ? !main_->ended_early : has_fallen_from_a_boost(*main_));
        return overrules && !is_undone ? fixed : searched;
    }

    [[nodiscard]] Check limit(const Limit& limit) const {
        if (main_->phase != PhaseKind::search)
            return of_fixed_rate(
                [&](const Phase& phase) { return limit_at_fixed_rate(phase, limit, result_.one_clock); });
        if (attempts_.empty())
            return unless_shared(*main_, limit_after_search(*main_, limit, terms_.needed_mbps()));
        return of_attempt(*attempts_.back(),
                          limit_at_fixed_rate(*attempts_.back(), limit, result_.one_clock));
    }

    // A stream of another class is there to hold its limits beside an overload.
    [[nodiscard]] const Phase* search_in_its_queue() const {
        if (terms_.test.vlan || terms_.test.priority) return nullptr;
        const auto search = std::ranges::find_if(result_.phases, [&](const Phase& each) {
            return each.phase == PhaseKind::search && each.direction == direction_ &&
                   each.dscp == main_->dscp;
        });
        return search == result_.phases.end() ? nullptr : &*search;
    }

    [[nodiscard]] bool has_verification() const {
        return std::ranges::count(result_.phases, PhaseKind::verify, &Phase::phase) != 0;
    }

    // A fixed rate runs again whenever a search beside it does.
    [[nodiscard]] Check of_fixed_rate(const std::function<Check(const Phase&)>& check_in) const {
        const Check check = check_in(*main_);
        if (const Phase* search = search_in_its_queue();
            search != nullptr && check.verdict != Verdict::pass) {
            const auto is_rerun = [&](const Phase& each) { return is_own(each) && has_figures(each); };
            const auto last = std::find_if(result_.phases.rbegin(), result_.phases.rend(), is_rerun);
            if (&*last != main_ && has_verification() && check_in(*last).verdict == Verdict::pass)
                return excused_by(*last, check_in(*last));
            return decided(
                check, Verdict::inconclusive,
                fmt::format("the search {} overloaded the queue that they share; give that stream a "
                            "fixed rate, or another class",
                            search->stream.value()));
        }
        for (const Phase& again : result_.phases) {
            if (check.verdict == Verdict::pass && &again != main_ && is_own(again) && has_figures(again) &&
                again.phase == PhaseKind::fixed && check_in(again).verdict == Verdict::fail)
                return decided(
                    check, Verdict::inconclusive,
                    "the limit was broken when the stream ran again beside the others; test again");
        }
        if (const auto outage = blamed_on(*main_, Blame::line); outage && check.verdict == Verdict::pass)
            return decided(check, Verdict::inconclusive, outage->message);
        const bool is_ports = check.verdict == Verdict::fail && main_->sustained_doubt;
        return is_ports ? decided(check, Verdict::inconclusive, main_->sustained_doubt->message) : check;
    }

    [[nodiscard]] Check verified_rate(Check check) const {
        Check outcome = decided(
            check, Verdict::inconclusive,
            result_.error ? result_.error->message : "no attempt was at that rate; see the search's figure");
        for (const Phase* attempt : attempts_) {
            const Verification& verification = attempt->verification.value();
            const double needed_mbps = check.limit.value() - attempt->packet_mbps();
            if (verification.qualified) check.measured = attempt->rate_mbps;
            if (verification.qualified && attempt->rate_mbps >= needed_mbps)
                return excused_by(*attempt, decided(check, Verdict::pass));
            if (verification.qualified || verification.asked_mbps < needed_mbps) continue;
            outcome = of_attempt(
                *attempt, decided(check, is_lines_refusal(*attempt) ? Verdict::fail : Verdict::inconclusive,
                                  verification.reason));
        }
        outcome.measured = check.measured;
        return outcome;
    }

    [[nodiscard]] bool is_lines_refusal(const Phase& attempt) const {
        const auto fails = [](const Check& check) { return check.verdict == Verdict::fail; };
        const Limit loss{.most = terms_.test.verify_loss};
        const Check rate{.limit = attempt.verification.value().asked_mbps};
        return (loss.in_totals(attempt, true) > loss.most &&
                fails(limit_at_fixed_rate(attempt, loss, true))) ||
               fails(rate_at_fixed_rate(attempt, rate, terms_.test.criteria)) ||
               blamed_on(attempt, Blame::line) ||
               std::ranges::any_of(Limit::all_of(terms_.test.criteria), [&](const Limit& each) {
                   return fails(limit_at_fixed_rate(attempt, each, result_.one_clock));
               });
    }

    const CapacityResult& result_;
    Direction direction_;
    const Terms& terms_;
    const Phase* main_;
    std::vector<const Phase*> attempts_;  // the verify phases, in order
};

void complete_stored_phase(Phase& phase) {
    constexpr double near_maximum = 0.02;
    find_sustained_rate(phase);
    if (const auto fault = loss_in_own_queue(phase, phase.totals.sender_drops.value_or(0)))
        phase.warnings.push_back(*fault);
    apply_validity(phase);
    if (phase.validity != Validity::valid ||
        phase.sustained_mbps < phase.maximum.value().ip_mbps * (1 - near_maximum))
        phase.sustained_doubt = {Code::lower_bound,
                                 "the release that made this result did not judge that rate"};
}

}  // namespace

std::vector<Check> checks_of(const CapacityResult& result, const Terms& terms) {
    return terms.are_asked() ? StreamJudge{result, terms}.checks() : std::vector<Check>{};
}

std::vector<Check> checks_of(const DiagnosisResult& result) {
    std::vector<Check> checks;
    for (const DiagnosticTest& test : result.tests) {
        if (!test.verdict) continue;
        Check check{.name = word_for(test.name), .direction = test.direction, .unit = Unit::marks};
        if (test.marks) check.measured = static_cast<double>(*test.marks);
        if (test.packets && test.expected_s)
            check.limit = std::floor(result.model.s * static_cast<double>(*test.packets) -
                                     result.model.h * result.model.flows + 1e-6);
        if (check.limit < 0) check.limit.reset();
        checks.push_back(decided(check, *test.verdict, test.verdict == Verdict::pass ? "" : test.reason));
    }
    return checks;
}

std::optional<Verdict> verdict_on(const std::vector<Check>& checks) {
    std::optional<Verdict> verdict;
    for (const Check& check : checks) {
        if (check.verdict != Verdict::unavailable)
            verdict = worse_of(verdict.value_or(Verdict::pass), check.verdict);
    }
    return verdict;
}

void complete_stored_result(CapacityResult& result) {
    std::ranges::for_each(result.phases, complete_stored_phase);
    apply_validity(result);
    if (const auto& expected = result.expectation) {
        result.verdict = expected->inconclusive ? Verdict::inconclusive : Verdict::fail;
        if (expected->met) result.verdict = Verdict::pass;
    }
    if (!result.subscription) return;
    for (const auto& [direction, reached] : {std::pair{Direction::down, &result.subscription->down},
                                             {Direction::up, &result.subscription->up}}) {
        const Phase* search = result.main_phase(direction);
        if (search != nullptr && reached->share) reached->at_least |= search->validity != Validity::valid;
    }
}

}  // namespace loadline
