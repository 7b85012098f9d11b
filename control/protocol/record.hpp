// What was measured of one flow, before any judgement. Each end holds a part, and the client gets both.
#pragma once

#include "control/protocol/log.hpp"
#include "control/protocol/trial_log.hpp"
#include "control/result/model_finding.hpp"
#include "control/result/phase.hpp"
#include "dataplane/load/reports.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

// The trials in which the search's goal was met, for TR-471 5.2's secondary results.
struct GoodTrials {
    std::uint64_t count = 0;
    Rate sum;
    Rate highest;

    void add(Rate rate) { *this = {count + 1, sum + rate, std::max(highest, rate)}; }
};

struct IntervalRecord {
    struct Bin {
        std::int64_t index = 0;  // a bucket of a DelayHistogram
        std::uint64_t packets = 0;
    };

    Duration length{};  // zero if the report of this sub-interval never came
    Counts counts;
    DelayRange delay;
    DelayRange rtt;
    Duration histogram_base{};
    std::vector<Bin> histogram;
    std::uint64_t local_drops = 0;  // the part of counts.lost that our own port dropped
    Duration stall{};
    GoodTrials good_trials;
    std::vector<LossRun> loss_runs;  // those that ended in it, if the stream outlives outages
};

struct ReceiverRecord {
    bool exact = false;  // from a receiver of ours; otherwise from Status PDUs, in whole milliseconds
    WallTime start{};
    Log<IntervalRecord> intervals;
    std::optional<Counts> totals;
    std::uint64_t local_drops = 0;
    Anomalies anomalies;
    std::optional<Counts> tail;  // what came after the last sub-interval
    std::optional<Duration> longest_gap;
    std::optional<Silence> outage;
    bool saw_stop = false;    // and so knows of every packet that was sent
    bool ended_late = false;  // the packet with the highest number came after Tmax
    // The host's limit on socket buffers, if that was under what the receiver asked for.
    std::optional<std::uint64_t> buffer_limit;
    bool drops_unknown = false;       // some of its loss fell where its port counted no drops
    std::vector<PacketTrain> trains;  // the last ones, of a search
};

// One end's port, in the direction of the load, towards the end of a test.
struct PortUse {
    std::optional<Rate> speed;
    Rate top;                       // the IP rate that fills that speed
    Rate tests;                     // the load of all tests on the port
    Rate other_tests;               // the part of that from other tests
    Rate wire;                      // all that it carried, as its speed counts it
    std::optional<Rate> foreign;    // traffic of no test, by the host's counters
    std::uint64_t queue_drops = 0;  // by the host's egress queue, in the whole test
    bool queue_stood = false;       // that queue was a standing queue
    bool has_traded = false;        // the test's rate moved, and the other tests made up for that
    bool kept_step = false;         // its share of the tests' sum never moved, even in its climb
    bool was_unmoved = false;       // other tests came or went, and its rate stayed
};

struct SenderRecord {
    struct Sample {
        std::uint64_t packets = 0;
        std::uint64_t ip_bytes = 0;
        std::uint64_t skipped = 0;
        Duration stall{};
        Duration mean_lateness{};
        Duration worst_lateness{};
    };
    Log<Sample> samples;  // one for each sender_interval
    std::optional<std::uint64_t> sent;
    std::optional<std::uint64_t> dropped;  // the part of `sent` that the sender's host dropped
    std::optional<SentBurst> burst;
};

struct FlowRecord {
    std::optional<ReceiverRecord> receiver;
    std::optional<SenderRecord> sender;
    std::optional<ClimbEnd> climb_end;  // known where the search ran
    std::uint64_t clock_steps = 0;      // steps of this end's wall clock
    std::optional<ModelFinding> finding;
    std::optional<std::uint64_t> path_mtu;    // if the load was too large for it
    std::optional<std::uint64_t> size_limit;  // to which packets were cut, for the MTU or a black hole
    std::optional<PortUse> server_port;

    // Each end keeps its own of these, so they are never on the wire.
    std::optional<PortUse> client_port;
    TrialLog trials;
    std::optional<Duration> silent_from;  // if no load was arriving when the stream ended
    std::size_t unsettled = 0;            // the last sub-intervals, whose loss is not known yet
    std::size_t amended_from = SIZE_MAX;  // the oldest sub-interval that changed since the last page
};

// A soak keeps this many sub-intervals that the other end has yet to match, and as long a time of the
// sender's samples.
inline constexpr std::size_t longest_backlog = 4096;

// The number of the sender's first sample in that sub-interval.
inline std::size_t first_sample(Duration sub_interval, std::size_t index) {
    return static_cast<std::size_t>(sub_interval * static_cast<std::int64_t>(index) / sender_interval);
}

// How many sub-intervals no late packet can change any more.
std::size_t settled_intervals(const FlowRecord& record, Duration sub_interval, Duration tmax);

void forget_before(FlowRecord& record, std::size_t index, Duration sub_interval);

// The lower of two limits, either of which may be unknown.
template <class T>
std::optional<T> least_of(const std::optional<T>& one, const std::optional<T>& other) {
    return one && other ? std::min(one, other) : std::max(one, other);
}

// For the wire, as variable-length integers. Its size is even.
Buffer encode(const FlowRecord& record);
// Nothing if the bytes are not a record, or hold values that no test can give.
std::optional<FlowRecord> decode_record(Bytes bytes);

inline constexpr std::size_t max_record_size = 32 << 20;

}  // namespace loadline
