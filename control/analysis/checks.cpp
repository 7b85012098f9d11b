#include "control/analysis/checks.hpp"

#include <fmt/core.h>

#include "control/analysis/loss_reading.hpp"
#include "control/analysis/median.hpp"
#include "control/analysis/sustained.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

// A search may hold the rate this far under a capacity at which no queue is allowed, or none can be seen.
constexpr double search_accuracy = 0.02;
// The share of a rate that jitter or a grant usually moves from one sub-interval to the next.
constexpr double moved_by_jitter = 0.015;
// A busy host's sender may fall this far short over a whole phase.
constexpr double tolerated_mean_shortfall = 0.05;
// A search's probes go this far above its mean rate.
constexpr double probe_excess = 0.5;

double asked_mbps(const Phase& phase) {
    return (phase.verification ? phase.verification->asked_mbps : phase.rate_mbps).value_or(0);
}

// The first sub-interval that fell clearly under a rate which the line had reached, by no doing of ours.
const SubInterval* dip_under(const Phase& phase, double mbps) {
    bool was_reached = false;
    for (const SubInterval& interval : phase.sub_intervals) {
        const bool is_lines = !is_spoilt(interval) && (interval.queue_stood || interval.lost != 0);
        if (was_reached && is_lines && interval.ip_mbps + phase.packet_mbps() < mbps * (1 - clear_dip))
            return &interval;
        was_reached |= interval.ip_mbps + phase.packet_mbps() >= mbps;
    }
    return nullptr;
}

// The sub-interval's rate, plus what may have been counted in a neighbouring one.
double most_carried_mbps(const Phase& phase, const SubInterval& interval) {
    const double slack = moved_by_jitter + interval.stall_s.value_or(0) / interval.length_s;
    return interval.ip_mbps * (1 + slack) + static_cast<double>(phase.flows.size()) * phase.packet_mbps();
}

Check sustained_enough(const Phase& search, const Check& rate) {
    if (search.sustained_validity > Validity::lower_bound)
        return decided(rate, Verdict::inconclusive, "the figure is doubtful; see the warnings");
    if (const auto fault = blamed_on(search, Blame::line))
        return decided(rate, Verdict::inconclusive, fault->message);
    if (const SubInterval* dip = dip_under(search, rate.limit.value())) {
        return decided(
            rate, Verdict::inconclusive,
            fmt::format(
                "only {:.2f} Mbit/s arrived at {:g} s; see with --rate whether the line holds the rate",
                dip->ip_mbps, dip->start_s));
    }
    const SubInterval& last = search.sub_intervals.back();
    if ((last.queue_stood || last.lost != 0) && !is_spoilt(last) &&
        most_carried_mbps(search, last) < rate.limit)
        return decided(
            rate, Verdict::inconclusive,
            fmt::format("only {:.2f} Mbit/s arrived at the end; lengthen --duration", last.ip_mbps));
    if (search.ended_early)
        return decided(rate, Verdict::inconclusive,
                       "the search ended early, so a boost may have carried it; add --verify, or use a "
                       "server without --until-stable");
    return decided(rate, Verdict::pass);
}

// The most that the line can carry, by what it did at the end.
double ceiling_mbps(const Phase& search) {
    const SubInterval best = std::ranges::max(last_sub_intervals(search), {}, &SubInterval::ip_mbps);
    const double unseen = search.other_traffic.value_or(OtherTraffic{}).unseen_share.value_or(0);
    // A search backs off from loss, so with no queue a small fall in the rate may be the search's doing.
    const double highest_mbps = search.highest.value().ip_mbps;
    const double shown_mbps =
        best.queue_stood || best.ip_mbps < highest_mbps * (1 - clear_dip) ? best.ip_mbps : highest_mbps;
    return (shown_mbps + search.packet_mbps()) * (best.queue_stood ? 1 : 1 + search_accuracy) / (1 - unseen);
}

// The highest rate offered in `interval` or just before it, since an earlier queue may have lasted into it.
double most_offered_mbps(const Phase& search, const SubInterval& interval) {
    if (search.sender.empty())
        return search.highest.value().ip_mbps / (1 - std::min(interval.loss_ratio.value_or(0), 0.9)) *
               (1 + probe_excess);
    double most = 0;
    for (const SenderRate& sample : search.sender) {
        if (sample.start_s >= interval.start_s - 2 * interval.length_s &&
            sample.start_s <= interval.start_s + interval.length_s)
            most = std::max(most, sample.ip_mbps);
    }
    return most;
}

// The rate that was asked for, less the share that did not get through. Jitter moves packets between
// sub-intervals, so what arrived in one counts by itself only if that is clearly less.
double carried_mbps(const Phase& phase, const SubInterval& interval, double backlog) {
    const double passed_mbps = asked_mbps(phase) * (1 - Limit{}.in(interval).value_or(1)) * (1 - backlog);
    const bool is_ours = is_spoilt(interval) || interval.sender_shortfall > tolerated_shortfall ||
                         !interval.sender_shortfall || interval.stall_s > clear_dip / 2 * interval.length_s;
    const double packets_mbps = static_cast<double>(phase.flows.size()) * phase.packet_mbps();
    const bool was_full =
        interval.queue_stood && !is_spoilt(interval) && most_carried_mbps(phase, interval) < passed_mbps;
    return was_full || (!is_ours && interval.ip_mbps + packets_mbps < asked_mbps(phase) * (1 - clear_dip))
               ? std::min(interval.ip_mbps, passed_mbps)
               : passed_mbps;
}

}  // namespace

std::string not_offered(const Phase& phase) {
    if (std::ssize(phase.sub_intervals) < std::lround(phase.duration_s / phase.sub_interval_s))
        return "the report of a sub-interval never came; test again";
    std::vector<double> shortfalls;
    double mean = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        shortfalls.push_back(interval.sender_shortfall.value_or(0));
        mean += shortfalls.back() / static_cast<double>(phase.sub_intervals.size());
    }
    // A standard sender does not report skipped packets, but they show as neither received nor lost.
    if (!phase.sub_intervals.front().sender_shortfall) {
        const Totals& totals = phase.totals;
        const double lost = Limit{}.in_totals(phase, false).value_or(0) +
                            share_of(totals.local_drops.value_or(0), totals.received.value_or(0));
        mean = 1 - (phase.averages.mean_ip_mbps.value_or(0) + phase.packet_mbps()) / asked_mbps(phase) -
               lost - backlog_share(phase);
        shortfalls = {mean};
    }
    if (lower_median(shortfalls) <= tolerated_shortfall && mean <= tolerated_mean_shortfall) return "";
    return fmt::format(
        "the sender fell {:.1f}% short of the rate; give it idle CPUs, a faster port or larger packets",
        100 * mean);
}

Check rate_after_search(const Phase& search, Check rate) {
    rate.measured = search.sustained_mbps;
    const double needed_mbps = rate.limit.value();
    if (search.sustained_mbps.value() + search.packet_mbps() >= needed_mbps)
        return sustained_enough(search, rate);
    if (search.sustained_validity != Validity::valid) {
        for (const Blame blame : {Blame::sharing, Blame::tester, Blame::search}) {
            if (const auto fault = blamed_on(search, blame))
                return decided(rate, Verdict::inconclusive, fault->message);
        }
        return decided(rate, Verdict::inconclusive,
                       search.sustained_doubt.value_or(Fault{.message = "see the warnings"}).message);
    }
    if (ceiling_mbps(search) >= needed_mbps)
        return decided(rate, Verdict::inconclusive,
                       "the line is too near the limit for a search to tell; send that rate with --rate");
    const bool was_faster = search.highest.value().ip_mbps >= needed_mbps;
    return decided(rate, Verdict::fail,
                   was_faster ? fmt::format("the line gave {:.2f} Mbit/s for a time, and did not sustain it",
                                            search.highest->ip_mbps)
                              : "the line was full at a lower rate");
}

Check limit_after_search(const Phase& search, const Limit& limit, double needed_mbps) {
    Check check = limit.check(search.direction);
    const Number least_rtt = least_of(search.sub_intervals, &SubInterval::rtt_min_s);
    const SubInterval* lines_own = nullptr;
    bool is_measured = true;
    const std::vector<SubInterval> last = last_sub_intervals(search);
    for (const SubInterval& interval : last) {
        const Number value = limit.in(interval);
        is_measured &= value.has_value();
        check.measured = std::max(check.measured, value);
        if (value > limit.most && !limit.may_be_testers(interval, *value - limit.most) &&
            most_offered_mbps(search, interval) < needed_mbps)
            lines_own = &interval;
    }
    if (!is_measured)
        return decided(check, Verdict::inconclusive,
                       "a sub-interval has no sample to check against the limit; test again");
    for (const SubInterval& interval : after_climb(search))
        check.measured = std::max(check.measured, limit.in(interval));
    if (check.measured <= limit.most) return decided(check, Verdict::pass);
    if (limit.kind == Limit::Kind::rtt && least_rtt > limit.most &&
        !limit.may_be_testers(last.front(), *least_rtt - limit.most))
        return decided(check, Verdict::fail,
                       fmt::format("even the least round trip took {:.3f} ms", *least_rtt * 1e3));
    if (lines_own != nullptr && !lines_own->queue_stood)
        return decided(check, Verdict::fail,
                       fmt::format("the limit was broken at {:g} s, below the rate that the line must carry",
                                   lines_own->start_s));
    return decided(
        check, Verdict::inconclusive,
        "the search's own overload may have broken the limit; a fixed rate would tell, so have the "
        "server allow one");
}

Check rate_at_fixed_rate(const Phase& phase, Check rate, const Criteria& criteria) {
    const double backlog = backlog_share(phase);
    const auto carried = [&](const SubInterval& interval) { return carried_mbps(phase, interval, backlog); };
    const SubInterval worst = std::ranges::min(phase.sub_intervals, {}, carried);
    rate.measured =
        std::min(carried(worst), asked_mbps(phase) * (1 - Limit{}.in_totals(phase, false).value_or(0)));
    const double needed_mbps = rate.limit.value() - phase.packet_mbps();

    if (asked_mbps(phase) < needed_mbps)
        return decided(rate, Verdict::inconclusive, "less than the expected rate was sent; raise --rate");
    const std::string unsent = not_offered(phase);
    if (rate.measured >= needed_mbps && unsent.empty()) return decided(rate, Verdict::pass);
    if (rate.measured >= needed_mbps) {
        rate.measured = phase.averages.mean_ip_mbps;
        return decided(rate, Verdict::inconclusive, unsent);
    }
    const double loss = Limit{}.in(worst).value_or(1);
    const bool is_lines = !Limit{}.may_be_testers(
        worst, loss - std::min(criteria.max_loss, 1 - needed_mbps / asked_mbps(phase)));
    const bool was_held_up =
        backlog != 0 || carried(worst) < asked_mbps(phase) * (1 - loss - moved_by_jitter);
    if (was_held_up || (is_lines && (loss > criteria.max_loss || worst.queue_stood)))
        return decided(rate, Verdict::fail,
                       backlog != 0
                           ? "a queue built up, so less arrived than was sent"
                           : fmt::format("no more arrived in the sub-interval at {:g} s", worst.start_s));
    return decided(rate, Verdict::inconclusive,
                   "the loss was within its limit, but left less than the expected rate; raise --rate");
}

Check limit_at_fixed_rate(const Phase& phase, const Limit& limit, bool has_one_clock) {
    Check check = limit.check(phase.direction);
    const SubInterval* worst = nullptr;
    bool is_measured = true;
    bool is_lines = false;
    const Number total = limit.in_totals(phase, has_one_clock);
    bool is_total_lines = total > limit.most;
    for (const SubInterval& interval : phase.sub_intervals) {
        const Number value = limit.in(interval);
        is_measured &= value.has_value();
        if (value > check.measured) worst = &interval;
        check.measured = std::max(check.measured, value);
        is_lines |= value > limit.most && !limit.may_be_testers(interval, *value - limit.most);
        // A stall of the tester delays some round trips, but cannot raise the minimum RTT.
        is_lines |= limit.kind == Limit::Kind::rtt && !interval.is_from_status_pdus() &&
                    interval.rtt_min_s > limit.most && interval.stall_s < interval.length_s / 2 &&
                    !interval.queue_stood;
        is_total_lines &= !limit.may_be_testers(interval, total.value_or(0) - limit.most);
    }
    const std::string place =
        check.measured > limit.most
            ? fmt::format("the limit was broken{}, worst at {:g} s",
                          limit.kind == Limit::Kind::loss && total > limit.most ? " in the totals" : "",
                          worst->start_s)
            : "the limit was broken in the totals";
    // Where the whole run lost too much, that is the figure to give.
    check.measured =
        limit.kind == Limit::Kind::loss && total > limit.most ? total : std::max(check.measured, total);

    if (is_lines || is_total_lines) return decided(check, Verdict::fail, place);
    if (check.measured > limit.most)
        return decided(check, Verdict::inconclusive,
                       "a stall or a burst of the tester may have broken the limit; give it idle CPUs");
    const std::string gap = is_measured
                                ? not_offered(phase)
                                : "a sub-interval has no sample to check against the limit; test again";
    return decided(check, gap.empty() ? Verdict::pass : Verdict::inconclusive, gap);
}

}  // namespace loadline
