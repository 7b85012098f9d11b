// What each packet of one flow's load shows: loss, reordering, duplicates, delay and marking.
#pragma once

#include <atomic>
#include <memory>

#include "dataplane/load/echo_reader.hpp"
#include "dataplane/load/fast_path.hpp"
#include "dataplane/load/intervals.hpp"
#include "dataplane/load/loss_runs.hpp"
#include "dataplane/load/sequence_window.hpp"
#include "dataplane/load/train_sampler.hpp"

namespace loadline {

// The start of the first sub-interval. The flows of one test share it, and the first packet of any sets it.
class TimeGrid {
public:
    Instant origin_or(Instant arrival) {
        Instant origin = never;
        return origin_.compare_exchange_strong(origin, arrival) ? arrival : origin;
    }

private:
    std::atomic<Instant> origin_ = never;
};

struct ReceiverConfig {
    Endpoint local;
    Endpoint remote;
    Circuit circuit;
    std::uint8_t traffic_class = 0;  // as sent
    Duration trial = 50ms;           // trial and sub_interval are initial values; see retime()
    Duration sub_interval = 1s;
    Duration tmax = 1s;
    Duration tmax_rtt = 3s;
    Duration wall_offset{};
    bool precise_echo = false;  // the sender gives its response delay in nanoseconds
    bool has_short_header = false;
    std::uint32_t window = SequenceWindow::min_size;
    std::uint64_t first_sequence = 1;
    bool traces = false;  // report a PacketEvent for each gap, late packet and CE mark
    bool samples_trains = false;
    bool is_long = false;          // report runs of loss, and follow the drift between the two clocks
    std::optional<Envelope> acks;  // if set, each packet is acknowledged with these headers
    std::shared_ptr<TimeGrid> grid = std::make_shared<TimeGrid>();
};

// When a packet arrived. Without a timestamp from the port, all that is known is that it came between two
// polls.
struct ArrivalTime {
    Instant earliest;
    Instant latest;
};

class LoadReceiver {
public:
    // `fast_path` is unused so far, and outlives the receiver.
    LoadReceiver(ReceiverConfig config, ReportSink& reports, FastPath& fast_path);

    [[nodiscard]] FlowId id() const { return config_.local.port; }

    [[nodiscard]] bool is_from_peer(const Frame& frame) const {
        if (frame.source_port() != config_.remote.port || frame.circuit != config_.circuit ||
            frame.v6 != config_.local.address.is_v6())
            return false;
        return frame.v6 ? std::memcmp(frame.addresses(), addresses_.data(), 2 * ipv6_address_size) == 0
                        : std::memcmp(frame.addresses(), addresses_.data(), 2 * ipv4_address_size) == 0;
    }

    // The fast path counts most packets, exactly as on_load() would. Any that it refuses go to on_load().
    [[nodiscard]] FastPath& fast_path() { return fast_path_; }

    // Load under either header, with good IP and UDP checksums. Returns whether the fast path could take more
    // packets like it.
    bool on_load(const Frame& frame, ArrivalTime time);
    // Teaches the fast path to take packets like `frame`, which begins at `start`.
    void expect_more_like(const std::uint8_t* start, const Frame& frame, HeaderPrediction::Label label) {
        fast_path_.learn({start, frame, label, last_sent_}, other_sizes_);
    }

    [[nodiscard]] bool acks() const { return !ack_.empty(); }
    // The frame that acknowledges this Load PDU.
    Bytes ack_for(const Frame& frame);

    // A datagram from the peer whose UDP checksum is wrong.
    void on_errored(const Frame& frame, Integrity integrity, Instant arrival);
    // The first fragment of a datagram from the peer.
    void on_fragment(std::uint32_t ip_size, Instant arrival);

    void on_status_sent(WireTime time, Instant now) { echoes_.on_status_sent(time, now); }

    // Adopts what the server chose. Load may have overtaken its answer.
    void retime(Duration trial, Duration sub_interval, std::uint8_t traffic_class);

    // Closes every trial and sub-interval that ended by `time`. No earlier packet may still be waiting.
    void advance_to(Instant time);
    [[nodiscard]] Instant next_cut() const { return intervals_.next_cut(); }

    ReceiverTotals finish();

private:
    struct Packet {
        std::uint32_t sequence;
        std::uint32_t ip_size;
        Instant sent;  // by the sender's clock; skew_ brings it to ours
    };

    void start_fast_path();
    void end_fast_path();
    [[nodiscard]] Packet packet_in(const Frame& frame, Instant arrival) const;
    [[nodiscard]] bool is_plain(const Frame& frame) const;
    void on_stop(const Packet& packet, TestAction action, Instant arrival);
    void note_arrival(const Packet& packet, Instant arrival);
    bool place(const Packet& packet, Instant previous, bool overdue);
    void record_gap(std::uint64_t packets, Instant previous);
    void note_loss_run(const Packet& packet);
    Duration delay_of(const Packet& packet, Instant arrival);
    std::optional<Duration> read_echo(Bytes pdu, ArrivalTime time);
    void check_marking(std::uint8_t traffic_class, std::uint32_t sequence);
    void trace(PacketEvent::Kind kind, std::uint64_t sequence, std::uint64_t count);

    FastPath& fast_path_;
    SequenceWindow window_;
    Instant last_sent_ = Instant::min();
    Instant last_arrival_{};
    Duration usual_gap_{};  // between arrivals: no longer than the longest so far, nor than an outage
    Duration skew_;
    Duration min_delay_ = Duration::max();
    Duration max_delay_ = Duration::min();  // min_delay_ + Tmax
    Duration last_delay_{};
    Duration most_fall_;                 // the largest fall of min_delay_ that the path can explain
    std::uint64_t unplaced_errors_ = 0;  // errored packets whose gap has not shown yet
    std::array<std::uint8_t, 2 * ipv6_address_size> addresses_{};  // source and destination, as in a header
    Buffer ack_;
    ReceiverConfig config_;

    ReportSink& reports_;
    std::uint64_t ack_sum_ = 0;  // without the number
    bool stopped_ = false;
    std::optional<Duration> min_rtt_;
    EchoReader echoes_;
    ReceiverTotals totals_;
    std::optional<std::uint64_t> after_overdue_;  // the number that followed the last packet past Tmax
    Instant fragment_reported_ = Instant::min();
    FastPath::OtherSizes other_sizes_;
    Intervals intervals_;
    std::optional<TrainSampler> trains_;
    std::unique_ptr<LossRuns> loss_runs_;
    Instant first_sent_{};
};

}  // namespace loadline
