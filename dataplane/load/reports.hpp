// What senders and receivers tell the control lcore.
#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <variant>

#include "dataplane/load/load_pdu.hpp"

namespace loadline {

class DelayHistogram;

// A flow is known by its local UDP port, which no other flow on that device has.
using FlowId = std::uint16_t;
inline constexpr std::size_t udp_port_count = 1 << 16;

// Every packet sent ends as exactly one of received, lost and errored.
struct Counts {
    std::uint64_t received = 0;  // first copies, reordered ones included
    std::uint64_t ip_bytes = 0;  // in the received packets
    std::uint64_t lost = 0;
    std::uint64_t reordered = 0;
    std::uint64_t duplicated = 0;
    std::uint64_t errored = 0;
    std::uint64_t ce_marked = 0;

    Counts& operator+=(const Counts& other) {
        received += other.received;
        ip_bytes += other.ip_bytes;
        lost += other.lost;
        reordered += other.reordered;
        duplicated += other.duplicated;
        errored += other.errored;
        ce_marked += other.ce_marked;
        return *this;
    }
    bool operator==(const Counts&) const = default;
};

// The least, the greatest and the mean of some delays.
struct DelayRange {
    std::uint64_t count = 0;
    Duration min = Duration::max();
    Duration max = Duration::min();
    double sum_over_min = 0;  // in ns; taken over `min`, because clocks may be decades apart

    void add(Duration delay) { *this += {.count = 1, .min = delay, .max = delay}; }
    DelayRange& operator+=(const DelayRange& other) {
        if (other.count == 0) return *this;
        const Duration least = std::min(min, other.min);
        sum_over_min = sum_over(least) + other.sum_over(least);
        count += other.count;
        min = least;
        max = std::max(max, other.max);
        return *this;
    }
    [[nodiscard]] double sum_over(Duration floor) const {
        return count == 0
                   ? 0
                   : sum_over_min + static_cast<double>((min - floor).count()) * static_cast<double>(count);
    }
    [[nodiscard]] Duration mean() const {
        return min + from_seconds(sum_over_min / static_cast<double>(count) / 1e9);
    }
};

// Signs that the path, or the peer's host, tampered with the load. Each counts packets since the start.
struct Anomalies {
    std::uint64_t ecn_bleached = 0;
    std::uint64_t ecn_rewritten = 0;  // one ECT codepoint for the other
    std::uint64_t dscp_rewritten = 0;
    std::uint64_t offloaded = 0;  // unfinished checksums and unsplit GSO batches
    std::uint64_t fragmented = 0;
    std::uint64_t too_late = 0;  // past Tmax or the sequence window, and so left as lost
    std::uint64_t clock_steps = 0;
};

// One feedback interval. It runs from the last packet of the one before to its own last packet, so that
// bytes over length is the received rate with no rounding to whole packets.
struct TrialReport {
    Duration length{};
    Instant last_arrival{};
    Counts counts;
    DelayRange delay;
    std::optional<Duration> min_delay;  // min_delay and min_rtt are since the start
    std::optional<Duration> min_rtt;
    std::optional<Duration> rtt;
    bool new_minimum = false;
    bool ecn_bleached = false;
    bool events_lost = false;  // a PacketEvent found no room
    std::uint64_t highest_sequence = 0;
    double send_gap_s = 0;  // the mean, by the sender's clock; zero if it is not known
};

// The arrivals of some packets in a row, whose spacing shows what else crossed the bottleneck.
struct PacketTrain {
    static constexpr std::size_t most_packets = 32;
    // The flows of a test start theirs together, this often.
    static constexpr Duration period = 250ms;

    std::uint32_t number = 0;  // the period's number
    std::uint32_t count = 0;
    std::uint32_t follows = 0;  // a bit for each packet that has the next number after the one before it
    std::array<std::uint32_t, most_packets> offsets_ns{};  // from the period's start
};

// For model-based tests, which need each packet's fate in order.
struct PacketEvent {
    enum class Kind : std::uint8_t { gap, late, ce };
    Kind kind = Kind::gap;
    std::uint64_t sequence = 0;
    std::uint64_t count = 0;  // a gap's packets; for a late packet, how many numbers behind it is
    Instant time{};
    Duration queue{};  // the last delay above the minimum
};

struct SubIntervalReport {
    std::uint32_t index = 0;
    Instant start{};
    bool ends_in_silence = false;  // so its loss is not known yet
    Counts counts;
    DelayRange delay;
    DelayRange rtt;
    DelayHistogram* histogram = nullptr;  // lent; null if the one before was not given back in time
    Duration histogram_base{};
};

// A closed sub-interval lost more packets than were known then, or fewer, since some came late.
struct LossAmendment {
    std::uint32_t index = 0;
    std::int64_t packets = 0;
};

// Consecutive packets that never came.
struct LossRun {
    std::uint64_t packets = 0;
    Duration start{};     // the arrival of the packet before them, from the start of the first sub-interval
    Duration span{};      // from the sending of that packet to the sending of the one after them
    Duration sent_end{};  // the sending of the one after them, from the sending of the flow's first
};

struct LossRunReport {
    std::uint32_t index = 0;  // the sub-interval in which it ended
    LossRun run;
};

// The first Load PDU marked STOP has arrived.
struct StopReport {
    TestAction action = TestAction::stop2;
};

// Load comes in fragments, of which a first one had this size. At most one is reported in a trial.
struct FragmentReport {
    unsigned ip_size = 0;
};

// A time in which nothing arrived.
struct Silence {
    Duration start{};  // from the start of the first sub-interval
    Duration length{};
};

// Longer than a scheduler or a radio's retries hold packets, and than RFC 9097 waits for a Status PDU.
inline constexpr Duration shortest_outage = 200ms;

// The last report of a receiver.
struct ReceiverTotals {
    Counts counts;
    Counts unclosed;  // since the last sub-interval closed
    Anomalies anomalies;
    Duration longest_gap{};         // between two arrivals
    std::optional<Silence> outage;  // the longest in which the sender went on sending
    bool ended_late = false;        // the packet with the highest number came after Tmax
};

inline constexpr Duration sender_interval = 50ms;  // "st" of RFC 9097 7

struct SenderReport {
    std::uint32_t index = 0;
    Instant start{};
    std::uint64_t packets = 0;
    std::uint64_t ip_bytes = 0;
    std::uint64_t skipped = 0;  // due, but not sent within the catch-up bound
    // How late each run of packets was handed to the port, by its first packet.
    std::uint64_t runs = 0;
    Duration lateness{};
    Duration worst_lateness{};
};

struct SentBurst {
    std::uint64_t packets = 0;
    Duration span{};  // from the first packet to the last
};

// The last report of a sender.
struct SenderTotals {
    std::uint64_t packets = 0;
    std::optional<std::uint64_t> dropped;  // the part that this host dropped; the control lcore adds it
    std::optional<SentBurst> burst;
};

// A worker did not run for this long. It belongs to no flow.
struct Stall {
    Instant end{};
    Duration length{};
};

struct Report {
    FlowId flow = 0;
    std::variant<TrialReport, SubIntervalReport, LossAmendment, StopReport, ReceiverTotals, SenderReport,
                 SenderTotals, Stall, PacketEvent, FragmentReport, PacketTrain, LossRunReport>
        body;
};

class ReportSink {
public:
    virtual ~ReportSink() = default;
    // False if there was no room.
    virtual bool push(const Report& report) = 0;
};

}  // namespace loadline
