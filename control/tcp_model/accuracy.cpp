#include "control/tcp_model/accuracy.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// A stream that falls this far short of its specified rate loads the path about as hard.
constexpr double allowed_shortfall = 0.02;
// Long enough for any queue under test to drain.
constexpr Duration long_stall = 100ms;
// A worker may come this late to a burst, and still send it back to back.
constexpr Duration burst_slack = 100us;

// A burst's packets are all due at its start, so their mean lateness is half the time that it took.
Duration usual_burst_time(const SenderRecord& sender) {
    std::vector<Duration> times;
    for (const SenderRecord::Sample& sample : sender.samples.kept) {
        if (sample.packets != 0) times.push_back(2 * sample.mean_lateness);
    }
    std::ranges::sort(times);
    return times.empty() ? Duration{} : times[times.size() / 2];
}

// Whether every mark fell where the sender was late enough to have bunched its packets.
bool only_where_late(const ModelFinding& finding, const SenderRecord& sender, const ModelStream& stream) {
    const Duration bunching = stream.is_bursty() ? stream.headway / 2 : Pacer::catch_up / 2;
    return !stream.is_windowed() && std::ranges::all_of(finding.marked, [&](std::uint64_t sequence) {
        std::uint64_t sent = 0;
        for (const SenderRecord::Sample& sample : sender.samples.kept) {
            sent += sample.packets;
            if (sent >= sequence) return sample.worst_lateness > bunching && sample.stall > 0s;
        }
        return false;
    });
}

std::string flaw_of(const FlowRecord& record, const ModelFinding& finding, const ModelStream& stream,
                    unsigned ip_size) {
    if (!record.sender) return "the sender's record did not arrive";
    double sent = 0;
    double skipped = 0;
    Duration stall{};
    for (const SenderRecord::Sample& sample : record.sender->samples.kept) {
        if (sent >= static_cast<double>(finding.packets)) break;
        sent += static_cast<double>(sample.packets);
        skipped += static_cast<double>(sample.skipped);
        stall = std::max(stall, sample.stall);
    }
    if (stall >= long_stall) return fmt::format("the sender stalled for {} ms", stall / 1ms);
    if (finding.verdict == Verdict::pass) {
        const std::uint64_t burst_bytes = std::uint64_t{stream.packets} * ip_size;
        const Duration taken = stream.is_back_to_back() ? usual_burst_time(*record.sender) : Duration{};
        if (taken > burst_slack && stream.peak.bytes_in(taken - burst_slack) > burst_bytes) {
            return fmt::format("its bursts left at {:.0f} Mbit/s, and need {:.0f} to fill the queue",
                               Rate::of(burst_bytes, taken).in_mbps(), stream.peak.in_mbps());
        }
        return skipped <= allowed_shortfall * (sent + skipped)
                   ? ""
                   : fmt::format("{:.1f}% of it was not sent in time", 100 * skipped / (sent + skipped));
    }
    if (record.receiver && record.receiver->local_drops != 0) return "the tester's own port dropped packets";
    if (record.receiver && record.receiver->drops_unknown)
        return "the tester's own port may have dropped packets";
    return !finding.marked.empty() && only_where_late(finding, *record.sender, stream)
               ? "every mark fell where the sender had stalled"
               : "";
}

}  // namespace

ModelFinding vetted_finding(const FlowRecord& record, const ModelStream& stream, unsigned ip_size) {
    ModelFinding finding =
        record.finding.value_or(ModelFinding{.reason = "the receiver's record did not arrive"});
    if (const std::string flaw = flaw_of(record, finding, stream, ip_size);
        !flaw.empty() && finding.verdict != Verdict::inconclusive) {
        finding.verdict = Verdict::inconclusive;
        finding.reason = "the stream was not accurate: " + flaw;
    }
    return finding;
}

}  // namespace loadline
