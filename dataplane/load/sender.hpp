// One flow's load: when its packets are due, and their headers.
#pragma once

#include <memory>
#include <random>

#include "config/stream.hpp"
#include "dataplane/load/compact_pacer.hpp"
#include "dataplane/load/mix_round.hpp"
#include "dataplane/load/reports.hpp"
#include "dataplane/load/sending_schedule.hpp"

namespace loadline {

struct SenderConfig {
    Envelope envelope;
    Schedule schedule;
    Payload payload = Payload::zeros;
    bool header_checksum = false;
    bool precise_echo = false;  // give the response delay in nanoseconds, in place of the echoed seconds
    Duration wall_offset{};
    Duration timeout = 1s;  // load stops this long after the last Status PDU, whatever the control lcore does
    std::optional<Schedule> trickle;  // sent after that timeout, until the next Status PDU
    std::uint64_t first_sequence = 1;
    Duration first_delay{};  // the wait before the first packet
    std::optional<Cycle> cycle;
    std::optional<AckWindow> window;
    std::optional<SizeMix> mix;  // for a schedule that is mixed
};

// What Load PDUs say of the newest Status PDU.
struct Echo {
    WireTime status_time;
    Instant arrival{};
    std::uint16_t status_errors = 0;
};

// So many packets on this schedule from now on, and then silence.
struct Burst {
    Train train;
    std::uint32_t packets = 0;
};

// A worker asks prepare() how many packets are due, writes a header before each payload, and
// tells on_sent() how many of them the port took. The rest keep their numbers and stay due.
class LoadSender {
public:
    LoadSender(const SenderConfig& config, ReportSink& reports);

    [[nodiscard]] FlowId id() const { return config_.envelope.source.port; }

    // `serial` is unique among the senders that share a pool of buffers.
    void start(std::uint32_t serial, Instant now);
    void set_schedule(const Schedule& schedule, Instant now);
    void send_burst(const Burst& burst, Instant now);
    void set_lag(Duration lag, Instant now);
    void set_echo(const Echo& echo);
    void set_next_hop(const Mac& mac, std::uint32_t serial);
    // Ignores a frame that is not the peer's.
    void on_ack(const Frame& frame, Instant now);
    // From now on, sends nothing but a bare header with that action, every so often.
    void stop(Instant now, TestAction action = TestAction::stop2);

    [[nodiscard]] Instant next_due() const;

    // Fixes the size and send time of the next packets, and returns how many there are, up to `room`.
    std::uint32_t prepare(Instant now, std::uint32_t room);

    // The prepared packets share one header, unless a mix has a header for each size.
    [[nodiscard]] const HeaderTemplate& header() const { return header_; }
    [[nodiscard]] const MixRound* mix() const { return is_mixed_ ? mix_.get() : nullptr; }
    [[nodiscard]] std::uint32_t first_sequence() const { return static_cast<std::uint32_t>(next_sequence_); }
    // Differs whenever the bytes before the tail, or the length, would.
    [[nodiscard]] std::uint64_t shape_of(const HeaderTemplate& header) const {
        return std::uint64_t{serial_} << 16 | header.ip_size();
    }
    [[nodiscard]] std::size_t headers_size() const { return headers_size_; }
    [[nodiscard]] Payload payload() const { return payload_; }
    [[nodiscard]] bool has_header_checksum() const { return config_.header_checksum; }

    void on_sent(std::uint32_t packets);

    // Among many flows, each has one packet due at a time, and nothing else to see to. While that is so,
    // these stand in for prepare(), the header's write_tail(), on_sent() and next_due().
    [[nodiscard]] bool has_single(Instant now) const { return compact_pacer_.is_due(now); }
    [[gnu::always_inline]] void write_single(std::uint8_t* padding, Instant now) const {
        header_.write_later_tail(padding, compact_pacer_.number(), compact_pacer_.age(now));
    }
    void on_single_sent(Instant now) { compact_pacer_.on_sent(now); }
    [[nodiscard]] Instant next_single_due() const { return compact_pacer_.next_due(); }

    SenderTotals finish();

private:
    std::uint32_t prepare_mix(Instant now, std::uint32_t room);
    [[nodiscard]] Timestamp timestamp_at(Instant now) const;
    [[nodiscard]] bool is_stopping() const { return action_ != TestAction::test; }
    [[nodiscard]] bool is_plain() const;
    void start_compact_pacer();
    void end_compact_pacer();
    void count(const SenderReport& sent);
    void close_sample();
    void on_silence(Instant now);
    [[nodiscard]] std::uint64_t sendable_packets() const;
    void keep_shape(std::uint32_t packets);

    // A single packet touches only these, which end three cache lines after a timer's links.
    CompactPacer compact_pacer_;
    std::uint32_t serial_ = 0;
    std::uint8_t headers_size_;
    Payload payload_;  // as configured
    HeaderTemplate header_;

    std::uint64_t next_sequence_;
    SenderReport sample_;
    std::array<Pacer, std::tuple_size_v<Schedule>> pacers_;

    std::uint16_t ip_size_ = 0;  // what the headers were made for; in a mix, the largest
    std::uint16_t echo_tag_ = compact_pdu::no_echo;
    bool is_mixed_ = false;
    TestAction action_ = TestAction::test;
    bool shaped_;  // a burst cycle or a window limits the sending
    Instant prepared_at_{};
    Instant heard_{};  // the arrival of the last Status PDU, or the start
    Echo echo_;
    std::size_t train_ = 0;  // the index of the prepared train
    SenderConfig config_;

    std::unique_ptr<MixRound> mix_;
    Instant cycle_start_{};
    Instant acked_at_{};
    std::optional<Schedule> paused_;  // the schedule to resume after a trickle
    Duration lag_{};                  // behind the schedule, on purpose
    std::uint64_t in_flight_ = 0;     // packets in flight, or sent in this cycle
    std::optional<SentBurst> burst_;
    ReportSink& reports_;
    std::minstd_rand sizes_;
};

}  // namespace loadline
