// The accounting of one flow's load: bits, loss, reordering, duplicates and delay, cut by packet time.
#pragma once

#include <atomic>
#include <memory>

#include "dataplane/load/delay_histogram.hpp"
#include "dataplane/load/echo_reader.hpp"
#include "dataplane/load/prefetch.hpp"
#include "dataplane/load/reports.hpp"
#include "dataplane/load/sequence_window.hpp"
#include "dataplane/net/frame.hpp"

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
    Duration trial = 50ms;
    Duration sub_interval = 1s;
    Duration tmax = 1s;
    Duration tmax_rtt = 3s;
    Duration wall_offset{};
    bool precise_echo = false;  // the sender gives its response delay in nanoseconds
    bool has_short_header = false;
    std::uint32_t window = SequenceWindow::min_size;
    std::uint64_t first_sequence = 1;
    bool traces = false;           // report a PacketEvent for each gap, late packet and CE mark
    std::optional<Envelope> acks;  // acknowledge each packet, in this
    std::shared_ptr<TimeGrid> grid = std::make_shared<TimeGrid>();
};

// When a packet arrived. Without a stamp from the port, all that is known is that it came between two polls.
struct ArrivalTime {
    Instant earliest;
    Instant latest;
};

class LoadReceiver {
public:
    LoadReceiver(ReceiverConfig config, ReportSink& reports);

    [[nodiscard]] FlowId id() const { return config_.local.port; }

    [[nodiscard]] bool is_from_peer(const Frame& frame) const {
        if (frame.source_port() != config_.remote.port || frame.circuit != config_.circuit ||
            frame.v6 != config_.local.address.is_v6())
            return false;
        return frame.v6 ? std::memcmp(frame.addresses(), addresses_.data(), 2 * ipv6_address_size) == 0
                        : std::memcmp(frame.addresses(), addresses_.data(), 2 * ipv4_address_size) == 0;
    }

    // All that an ordinary packet reads of this object lies before the end of the configured traffic class.
    void prefetch() const { prefetch_lines(this, &config_.traffic_class); }

    // As on_load(), for a compact header.
    [[gnu::always_inline]] bool on_compact_load(const Frame& frame, ArrivalTime time) {
        const std::uint8_t* pdu = frame.transport + udp_header_size;
        const Packet packet{.sequence = load_be<std::uint32_t>(pdu + load_pdu::sequence),
                            .ip_size = frame.ip_size,
                            .sent = compact_pdu::read_time(pdu, time.latest + skew_ - last_delay_)};
        const Duration delay = time.latest - packet.sent + skew_;
        const bool ordinary = is_ordinary(frame, packet, time, delay) &&
                              load_raw<std::uint16_t>(pdu + compact_pdu::echo_tag) == last_tag_ &&
                              frame.transport_size < udp_header_size + load_pdu::header_size;
        if (!ordinary) [[unlikely]] {
            on_unusual(frame, packet, time);
            return false;
        }
        take_ordinary(packet, time.latest, delay);
        return true;
    }

    // A Load PDU with good IP and UDP checksums. Returns whether it was ordinary: in order, and no news.
    [[gnu::always_inline]] bool on_load(const Frame& frame, ArrivalTime time) {
        const std::uint8_t* pdu = frame.transport + udp_header_size;
        const Packet packet{
            .sequence = load_be<std::uint32_t>(pdu + load_pdu::sequence),
            .ip_size = frame.ip_size,
            .sent = Instant{load_pdu::read_time(pdu + load_pdu::send_time).wall().time_since_epoch()}};
        const Duration delay = time.latest - packet.sent + skew_;
        const bool ordinary =
            is_ordinary(frame, packet, time, delay) &&
            load_raw<std::uint16_t>(pdu + load_pdu::checksum) == 0 &&
            load_raw<std::uint32_t>(pdu + load_pdu::status_time + load_pdu::nanoseconds) == last_echo_ &&
            load_be<std::uint16_t>(pdu + load_pdu::payload_size) + udp_header_size == frame.transport_size;
        if (!ordinary) [[unlikely]] {
            on_unusual(frame, packet, time);
            return false;
        }
        take_ordinary(packet, time.latest, delay);
        return true;
    }

    // Twins that were sent and arrived at the same times as the ordinary packet just before.
    void on_twins(std::uint32_t packets, std::uint32_t ip_bytes) {
        const Duration offset = last_delay_ - base_;
        window_.accept(packets);
        segment_.received += packets;
        segment_.ip_bytes += ip_bytes;
        segment_.samples += packets;
        segment_.sum += offset * packets;
        histogram_->add(offset, packets);
    }

    [[nodiscard]] Duration last_delay() const { return last_delay_; }
    [[nodiscard]] bool acks() const { return !ack_.empty(); }
    // The frame that acknowledges this Load PDU.
    Bytes ack_for(const Frame& frame);

    // A datagram from the peer whose UDP checksum is wrong.
    void on_errored(const Frame& frame, Integrity integrity, Instant arrival);
    // The first fragment of one.
    void on_fragment(std::uint32_t ip_size, Instant arrival);

    void on_status_sent(WireTime time, Instant now) { echoes_.on_status_sent(time, now); }

    // Adopts what the server chose. Load may have overtaken its answer.
    void retime(Duration trial, Duration sub_interval, std::uint8_t traffic_class);

    // Closes every trial and sub-interval that ended by `time`. No earlier packet may still be waiting.
    void advance_to(Instant time);
    [[nodiscard]] Instant next_cut() const { return started_ ? next_cut_ : never; }

    ReceiverTotals finish();

private:
    // More than the longest Tmax holds of the shortest sub-intervals.
    static constexpr std::uint32_t closed_kept = 64;

    struct Packet {
        std::uint32_t sequence;
        std::uint32_t ip_size;
        Instant sent;  // by the sender's clock; skew_ brings it to ours
    };
    // What an ordinary packet updates. It is folded into the trial and the sub-interval when either is cut.
    struct Segment {
        std::uint64_t received = 0;
        std::uint64_t ip_bytes = 0;
        std::uint64_t samples = 0;
        Duration min = Duration::max();  // these three as offsets from base_
        Duration max = Duration::min();
        Duration sum{};
    };
    struct ClosedInterval {
        std::uint64_t next_sequence = 0;
        std::int64_t amendment = 0;  // to its loss, not yet reported
    };

    // By what both kinds of header have.
    [[nodiscard, gnu::always_inline]] bool is_ordinary(const Frame& frame, const Packet& packet,
                                                       ArrivalTime time, Duration delay) const {
        return window_.lead_of(packet.sequence) == 0 && time.earliest == time.latest &&
               time.latest < next_cut_ && time.latest - last_arrival_ <= usual_gap_ && delay >= min_delay_ &&
               delay <= max_delay_ && packet.sent >= last_sent_ &&
               frame.transport[udp_header_size + load_pdu::action] == 0 &&
               frame.traffic_class == config_.traffic_class && unplaced_errors_ == 0;
    }

    [[gnu::always_inline]] void take_ordinary(const Packet& packet, Instant arrival, Duration delay) {
        window_.accept_next();
        last_sent_ = packet.sent;
        count(packet, arrival);
        sample(delay);
    }

    void count(const Packet& packet, Instant arrival) {
        ++segment_.received;
        segment_.ip_bytes += packet.ip_size;
        last_arrival_ = arrival;
    }

    [[gnu::always_inline]] void sample(Duration delay) {
        const Duration offset = delay - base_;
        ++segment_.samples;
        segment_.min = std::min(segment_.min, offset);
        segment_.max = std::max(segment_.max, offset);
        segment_.sum += offset;
        histogram_->add(offset);
        last_delay_ = delay;
    }

    void on_unusual(const Frame& frame, Packet packet, ArrivalTime time);
    void start(Instant arrival);
    void on_stop(const Packet& packet, Instant arrival);
    void note_arrival(const Packet& packet, Instant arrival);
    bool place(const Packet& packet, Instant previous, bool overdue);
    void record_gap(std::uint64_t packets, Instant previous);
    std::uint64_t backdate(std::uint64_t lost, Instant previous);
    void cancel_loss(std::uint64_t behind);
    Duration delay_of(const Packet& packet, Instant arrival);
    void read_echo(Bytes pdu, ArrivalTime time);
    void check_marking(std::uint8_t traffic_class, std::uint32_t sequence);
    void trace(PacketEvent::Kind kind, std::uint64_t sequence, std::uint64_t count);
    void add_to_all(std::uint64_t Counts::*field, std::uint64_t packets);
    void fold_segment();
    void cut_trial();
    void cut_sub_interval();
    void report_amendments();

    SequenceWindow window_;
    Segment segment_;
    Instant next_cut_ = Instant::min();
    Instant last_sent_ = Instant::min();
    Instant last_arrival_{};
    Duration usual_gap_{};  // between arrivals: no longer than the longest so far, nor than an outage
    Duration skew_;
    Duration base_{};
    Duration min_delay_ = Duration::max();
    Duration max_delay_ = Duration::min();  // min_delay_ + Tmax
    Duration last_delay_{};
    std::uint32_t last_echo_ = 0;        // its nanoseconds: a precise echo has other seconds in each packet
    std::uint16_t last_tag_ = 0;         // the same of a compact header
    std::uint64_t unplaced_errors_ = 0;  // errored packets whose gap has not shown yet
    DelayHistogram* histogram_ = nullptr;
    std::array<std::uint8_t, 2 * ipv6_address_size> addresses_{};  // source and destination, as in a header
    Buffer ack_;
    ReceiverConfig config_;

    ReportSink& reports_;
    std::uint64_t ack_sum_ = 0;  // without the number
    bool started_ = false;
    bool stopped_ = false;
    Instant trial_start_{};
    Instant trial_end_{};
    std::uint64_t trial_first_sequence_;
    Instant sent_before_trial_ = Instant::min();
    std::optional<double> send_gap_s_;       // between packets, in the last trial that had any
    std::uint64_t spare_cancellations_ = 0;  // late packets for which their trial had no loss left
    TrialReport trial_;
    SubIntervalReport interval_;
    std::optional<Duration> min_rtt_;
    EchoReader echoes_;
    ReceiverTotals totals_;
    Anomalies anomalies_;
    std::optional<std::uint64_t> after_overdue_;  // the number that followed the last packet past Tmax
    Instant fragment_reported_ = Instant::min();
    std::array<ClosedInterval, closed_kept> closed_{};
    std::array<DelayHistogram, 2> histograms_;
};

}  // namespace loadline
