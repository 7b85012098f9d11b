#include "control/connection/drop_claims.hpp"

#include <utility>

namespace loadline {

void DropClaims::add(std::size_t index, const Missing& missing) {
    Missing rest = missing;
    IntervalRecord* interval = record_.intervals.has(index) ? &record_.intervals[index] : nullptr;
    if (interval != nullptr)
        rest.packets = std::min(rest.packets, interval->counts.lost - interval->local_drops);
    if (rest.packets == 0) return;
    const DropClaim claim = network_.claim_local_drops(flow_, rest);
    if (interval != nullptr) interval->local_drops += claim.drops;
    record_.local_drops += claim.drops;
    rest.packets -= claim.drops;
    if (claim.rest == DropClaim::Rest::awaited) waiting_.push_back({index, rest});
    if (claim.rest == DropClaim::Rest::unknown) record_.drops_unknown = true;
}

void DropClaims::revise(std::size_t index) {
    IntervalRecord& interval = record_.intervals[index];
    const std::uint64_t drops = std::min(interval.local_drops, interval.counts.lost);
    record_.local_drops -= interval.local_drops - drops;
    interval.local_drops = drops;
}

void DropClaims::retry() {
    for (const Claim& claim : std::exchange(waiting_, {})) add(claim.index, claim.missing);
}

void DropClaims::close() {
    retry();
    record_.drops_unknown |= !waiting_.empty();
    waiting_.clear();
}

std::size_t DropClaims::unsettled() const {
    std::size_t first = record_.intervals.size();
    for (const Claim& claim : waiting_) first = std::min(first, claim.index);
    return record_.intervals.size() - first;
}

}  // namespace loadline
