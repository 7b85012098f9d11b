#include "control/analysis/invariants.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "config/text.hpp"

// None of this calls the code that made the result, so that one mistake cannot satisfy both.
namespace loadline {
namespace {

using Breaches = std::vector<std::string>;

template <class Field>
std::uint64_t sum_of(const Phase& phase, Field SubInterval::*field) {
    std::uint64_t sum = 0;
    for (const SubInterval& interval : phase.sub_intervals) sum += Count{interval.*field}.value_or(0);
    return sum;
}

// Without the tail's counts, or with a sub-interval missing, the totals need only be at least the sum.
void check_sums(const Phase& phase, Breaches& breaches) {
    const bool is_whole =
        !phase.has_failed_flow() && phase.tail.received &&
        std::ssize(phase.sub_intervals) == std::lround(phase.duration_s / phase.sub_interval_s);
    const auto check = [&](const char* name, std::uint64_t sum, Count Totals::*field) {
        const Count total = phase.totals.*field;
        const std::uint64_t parts = sum + (phase.tail.*field).value_or(0);
        if (total && (is_whole ? parts != *total : parts > *total))
            breaches.push_back(fmt::format("the sub-intervals and the tail have {} {}, and the totals {}",
                                           parts, name, *total));
    };
    check("received", sum_of(phase, &SubInterval::received), &Totals::received);
    check("duplicated", sum_of(phase, &SubInterval::duplicated), &Totals::duplicated);
    check("reordered", sum_of(phase, &SubInterval::reordered), &Totals::reordered);
    check("errored", sum_of(phase, &SubInterval::errored), &Totals::errored);
    // A Status PDU cannot take back the loss of a packet that came late.
    if (phase.totals.errored) check("lost", sum_of(phase, &SubInterval::lost), &Totals::lost);
}

// An errored packet's number is unknown, so it may have been a duplicate, or one that is also counted as
// lost.
void check_each_packet(const Phase& phase, bool finished, Breaches& breaches) {
    const Totals& totals = phase.totals;
    if (!totals.sent || !totals.received) return;
    const std::uint64_t errored = totals.errored.value_or(0);
    const std::uint64_t counted =
        *totals.received + totals.lost.value_or(0) + errored + totals.local_drops.value_or(0);
    if (counted > *totals.sent + errored || (finished && counted < *totals.sent))
        breaches.push_back(fmt::format("{} packets were sent, and {} are counted", *totals.sent, counted));
}

bool is_within(const SubInterval& interval, const Criteria& criteria) {
    const std::uint64_t missing = interval.lost + interval.errored.value_or(0);
    const auto exceeds = [](Number value, std::optional<Duration> limit) {
        return limit && (!value || *value > to_seconds(*limit));
    };
    return interval.received != 0 &&
           share_of(missing, interval.received + missing + interval.local_drops.value_or(0)) <=
               criteria.max_loss &&
           share_of(interval.reordered, interval.received) <= criteria.max_reordering.value_or(1) &&
           !exceeds(interval.rtt_max_s, criteria.max_rtt) && !exceeds(interval.pdv_max_s, criteria.max_pdv);
}

// The views show the Maximum from `maximum`, from `modes` or from `sub_intervals`.
void check_maximum(const Phase& phase, const Criteria& criteria, Breaches& breaches) {
    Number fastest;
    for (const SubInterval& interval : phase.sub_intervals) {
        if (is_within(interval, criteria)) fastest = std::max(fastest, Number{interval.ip_mbps});
    }
    Number fastest_mode;
    for (const SubInterval& mode : phase.modes) fastest_mode = std::max(fastest_mode, Number{mode.ip_mbps});
    const Number maximum = phase.maximum ? Number{phase.maximum->ip_mbps} : Number{};
    // On a shared medium, the Maximum is the sub-interval in which both directions together were fastest.
    const bool is_joint = phase.has_warning(Code::shared_medium) && phase.maximum &&
                          is_within(*phase.maximum, criteria) &&
                          phase.maximum->ip_mbps <= fastest.value_or(0);
    if (maximum != fastest && !is_joint)
        breaches.emplace_back("the Maximum is not the fastest sub-interval that meets the criteria");
    if (maximum != fastest_mode) breaches.emplace_back("the Maximum is not that of the fastest mode");
}

void check_verification(const Phase& phase, double allowed_loss, Breaches& breaches) {
    if (!phase.verification || !phase.verification->qualified) return;
    const auto carried = [&](const SubInterval& interval) { return interval.ip_mbps >= phase.rate_mbps; };
    if (std::ranges::none_of(phase.sub_intervals, carried))
        breaches.emplace_back("a rate is verified that no sub-interval carried");
    const Totals& totals = phase.totals;
    const std::uint64_t missing = totals.lost.value_or(0) + totals.errored.value_or(0);
    if (share_of(missing, missing + totals.received.value_or(0) + totals.local_drops.value_or(0)) >
        allowed_loss)
        breaches.emplace_back("a rate is verified though the totals lost too much");
}

// A rate is accurate only to one packet per sub-interval.
void check_verdict(const CapacityResult& result, Breaches& breaches) {
    double packet_mbps = 0;
    for (const Phase& phase : result.phases) packet_mbps = std::max(packet_mbps, phase.packet_mbps());
    for (const Check& check : result.checks) {
        const double limit = check.limit.value_or(0);
        const bool holds =
            check.measured && (check.unit == Unit::mbps ? *check.measured + packet_mbps * (1 + 1e-6) >= limit
                                                        : *check.measured <= limit);
        if (check.verdict == Verdict::pass && !holds)
            breaches.push_back(fmt::format("{} passes beyond its limit", check.name));
        if (check.verdict != Verdict::pass && result.verdict == Verdict::pass)
            breaches.push_back(fmt::format("the test passes though {} does not", check.name));
    }
    if (result.verdict == Verdict::pass && (result.error || result.phases.empty()))
        breaches.emplace_back("a test passes that did not finish");
}

// RFC 8337 7.2: a test of the statistics passes only at or under the acceptance line, for each flow.
void check_diagnosis(const DiagnosisResult& result, Breaches& breaches) {
    for (const DiagnosticTest& test : result.tests) {
        if (result.verdict == Verdict::pass && test.verdict != Verdict::pass &&
            test.verdict != Verdict::unavailable)
            breaches.push_back(fmt::format("the diagnosis passes though {} does not", word_for(test.name)));
        // Only the statistical tests have an expected time.
        if (test.verdict != Verdict::pass || !test.expected_s) continue;
        const double line = result.model.s * static_cast<double>(test.packets.value_or(0)) -
                            result.model.h * result.model.flows;
        if (static_cast<double>(test.marks.value_or(0)) > line + 1e-6)
            breaches.push_back(fmt::format("{} passes with too many marks", word_for(test.name)));
    }
}

void void_verdict(ResultHead& result) {
    if (result.verdict) result.verdict = Verdict::inconclusive;
    for (Check& check : result.checks) {
        check.verdict = Verdict::inconclusive;
        check.reason = "the result contradicts itself";
    }
}

Fault inconsistency(const Breaches& breaches) {
    return {Code::inconsistent_result,
            "the result contradicts itself, so do not rely on it: " + joined(breaches, "; ") +
                ". That is a fault of loadline or of its peer; test again, and report it with this JSON"};
}

}  // namespace

std::vector<std::string> broken_invariants(const CapacityResult& result, const TestSettings& test) {
    Breaches breaches;
    for (const Phase& phase : result.phases) {
        Breaches own;
        const bool finished = !result.error && !phase.has_failed_flow();
        check_sums(phase, own);
        check_each_packet(phase, finished, own);
        const Criteria criteria = test.towards(phase.direction, phase.stream).criteria;
        check_maximum(phase, criteria, own);
        check_verification(phase, test.verify ? test.verify_loss : criteria.max_loss, own);
        for (const std::string& breach : own)
            breaches.push_back(
                fmt::format("in {} {}, {}", word_for(phase.phase), word_for(phase.direction), breach));
    }
    check_verdict(result, breaches);
    return breaches;
}

std::vector<std::string> broken_invariants(const DiagnosisResult& result) {
    Breaches breaches;
    check_diagnosis(result, breaches);
    return breaches;
}

std::optional<Fault> inconsistency_of(const Phase& phase) {
    Breaches breaches;
    check_sums(phase, breaches);
    check_each_packet(phase, !phase.has_failed_flow(), breaches);
    return breaches.empty() ? std::nullopt : std::optional{inconsistency(breaches)};
}

void void_if_inconsistent(DiagnosisResult& result) {
    const Breaches breaches = broken_invariants(result);
    if (breaches.empty()) return;
    result.fail(inconsistency(breaches));
    void_verdict(result);
}

void void_if_inconsistent(CapacityResult& result, const TestSettings& test) {
    const std::vector<std::string> breaches = broken_invariants(result, test);
    if (breaches.empty()) return;
    result.fail(inconsistency(breaches));
    void_verdict(result);
    for (Phase& phase : result.phases) {
        if (!phase.verification) continue;
        phase.verification->qualified = false;
        phase.verification->reason = "the result contradicts itself";
    }
}

}  // namespace loadline
