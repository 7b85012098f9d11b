// The trials of a flow as its Status PDUs told them, which both ends know whatever the peer is.
#pragma once

#include <algorithm>
#include <vector>

#include "config/units.hpp"

namespace loadline {

// Floats keep an hour of them small, and are exact enough for a judgement.
struct TrialRecord {
    float seconds = 0;  // zero if its Status PDU never came
    float received = 0;
    float bits = 0;
    float offered_bits = 0;  // the sender's rate for these packets, times `seconds`
    float lost = 0;
    float marked = 0;
    float least_delay_s = 0;  // both delays are above the flow's minimum
    float mean_delay_s = 0;

    // Adds another flow's packets of the same time, or the next trial's. The caller sees to `seconds`.
    void add_packets(const TrialRecord& other) {
        if (other.received > 0) {
            least_delay_s = received > 0 ? std::min(least_delay_s, other.least_delay_s) : other.least_delay_s;
            mean_delay_s +=
                (other.mean_delay_s - mean_delay_s) * other.received / (received + other.received);
        }
        received += other.received;
        bits += other.bits;
        offered_bits += other.offered_bits;
        lost += other.lost;
        marked += other.marked;
    }
};

struct TrialLog {
    static constexpr Duration shortest_slot = 50ms;  // shorter trials share a record

    Instant start{};
    Duration slot = shortest_slot;
    std::vector<TrialRecord> slots;

    // For the trial that begins `offset` after the first.
    void add(const TrialRecord& trial, Duration offset) {
        const auto index = static_cast<std::size_t>(offset / slot);
        slots.resize(std::max(slots.size(), index + 1));
        slots[index].seconds += trial.seconds;
        slots[index].add_packets(trial);
    }
};

}  // namespace loadline
