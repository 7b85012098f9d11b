#include "control/analysis/limits.hpp"

namespace loadline {
namespace {

// Status PDUs round each of a delay's two parts to a millisecond.
constexpr double status_rounding_s = 0.0011;
// A sender that is this late catches up in a burst, of a millisecond at most.
constexpr double bursting_s = 0.0005;
constexpr double longest_burst_s = 0.001;

Number loss_of(std::uint64_t received, std::uint64_t missing, std::uint64_t local_drops) {
    const std::uint64_t all = received + missing + local_drops;
    return all == 0 ? Number{} : share_of(missing, all);
}

}  // namespace

std::vector<Limit> Limit::all_of(const Criteria& criteria) {
    std::vector<Limit> limits{{Kind::loss, criteria.max_loss}};
    if (criteria.max_rtt) limits.push_back({Kind::rtt, to_seconds(*criteria.max_rtt)});
    if (criteria.max_pdv) limits.push_back({Kind::pdv, to_seconds(*criteria.max_pdv)});
    if (criteria.max_reordering) limits.push_back({Kind::reordering, *criteria.max_reordering});
    return limits;
}

Number Limit::in(const SubInterval& interval) const {
    switch (kind) {
        case Kind::loss:
            return loss_of(interval.received, interval.lost + interval.errored.value_or(0),
                           interval.local_drops.value_or(0));
        case Kind::rtt: return interval.rtt_max_s;
        case Kind::pdv: return interval.pdv_max_s;
        case Kind::reordering: break;
    }
    return share_of(interval.reordered, interval.received);
}

// The totals have the loss after the last sub-interval, and a delay that grew from one to the next.
Number Limit::in_totals(const Phase& phase, bool has_one_clock) const {
    const Totals& totals = phase.totals;
    if (kind == Kind::loss && totals.received)
        return loss_of(*totals.received, totals.lost.value_or(0) + totals.errored.value_or(0),
                       totals.local_drops.value_or(0));
    if (kind != Kind::pdv || !phase.delay.min_s || !phase.delay.max_s) return {};
    return *phase.delay.max_s - *phase.delay.min_s - (has_one_clock ? 0 : clock_drift * phase.duration_s);
}

bool Limit::may_be_testers(const SubInterval& interval, double excess) const {
    const double burst_s = interval.pacing_error_max_s >= bursting_s ? longest_burst_s : 0;
    switch (kind) {
        case Kind::loss: return excess * interval.length_s <= burst_s;
        case Kind::rtt:
        case Kind::pdv:
            return excess <= interval.stall_s.value_or(0) + burst_s +
                                 (interval.is_from_status_pdus() ? status_rounding_s : 0);
        case Kind::reordering: break;
    }
    return false;
}

Check Limit::check(Direction direction) const {
    constexpr std::array names{"loss", "rtt", "pdv", "reordering"};
    return {.name = names.at(static_cast<std::size_t>(kind)),
            .direction = direction,
            .limit = most,
            .unit = kind == Kind::rtt || kind == Kind::pdv ? Unit::seconds : Unit::ratio};
}

}  // namespace loadline
