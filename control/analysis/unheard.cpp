#include "control/analysis/unheard.hpp"

namespace loadline {

void count_unheard_packets(FlowRecord& record, Duration sub_interval) {
    if (!record.sender || !record.sender->sent || !record.receiver || !record.receiver->totals) return;
    ReceiverRecord& receiver = *record.receiver;
    Counts& totals = *receiver.totals;
    const std::uint64_t sent = *record.sender->sent;
    const std::uint64_t counted = totals.received + totals.lost + totals.errored;
    if (receiver.saw_stop || counted >= sent) return;

    std::uint64_t passed = 0;
    std::uint64_t placed = 0;
    Silence silence;
    const auto& samples = record.sender->samples;
    if (samples.first != 0) {
        passed = sent;
        for (const SenderRecord::Sample& sample : samples.kept) passed -= std::min(passed, sample.packets);
        silence.start = sender_interval * static_cast<std::int64_t>(samples.first);
    }
    for (std::size_t index = samples.first; index < samples.size(); ++index) {
        passed += samples[index].packets;
        const std::uint64_t missing = std::clamp(passed, counted, sent) - counted - placed;
        const Duration time = sender_interval * static_cast<std::int64_t>(index);
        if (passed <= counted) silence.start = time + sender_interval;
        silence.length = time + sender_interval - silence.start;
        const auto interval = static_cast<std::size_t>(time / sub_interval);
        if (!receiver.intervals.has(interval)) continue;
        receiver.intervals[interval].counts.lost += missing;
        placed += missing;
    }
    totals.lost += sent - counted;
    if (receiver.tail) receiver.tail->lost += sent - counted - placed;
    // If the last packet came after Tmax, the missing ones were still queued behind it, which is no outage.
    if (receiver.ended_late) return;
    if (silence.length >= shortest_outage && (!receiver.outage || silence.length > receiver.outage->length))
        receiver.outage = silence;
    if (receiver.longest_gap) receiver.longest_gap = std::max(*receiver.longest_gap, silence.length);
}

}  // namespace loadline
