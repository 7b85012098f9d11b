#include "dataplane/load/fast_path.hpp"

#include <random>

#include <fmt/core.h>

#include "dataplane/load/header_template.hpp"
#include "dataplane/load/receiver.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

std::string spelt(const Counts& counts, const DelayRange& delay = {}) {
    return fmt::format("{} {} {} {} {} {} {}, delay {} {} {} {}", counts.received, counts.ip_bytes,
                       counts.lost, counts.reordered, counts.duplicated, counts.errored, counts.ce_marked,
                       delay.count, delay.min.count(), delay.max.count(), delay.sum_over_min);
}

// A receiver, and all that it has reported.
struct Witness final : ReportSink {
    explicit Witness(const ReceiverConfig& config) : receiver(config, *this, fast_path) {}

    bool push(const Report& report) override {
        if (const auto* trial = std::get_if<TrialReport>(&report.body)) {
            told.push_back(fmt::format("trial {}, {} {} {}", spelt(trial->counts, trial->delay),
                                       trial->length.count(), trial->highest_sequence,
                                       trial->rtt.value_or(-1ns).count()));
        } else if (const auto* interval = std::get_if<SubIntervalReport>(&report.body)) {
            told.push_back("sub-interval " + spelt(interval->counts, interval->delay) +
                           spelt({}, interval->rtt));
            for (int bin = 1 - DelayHistogram::side; bin < DelayHistogram::side; ++bin) {
                if (const std::uint32_t packets = interval->histogram->take(bin))
                    told.back() += fmt::format(" {}:{}", bin, packets);
            }
            interval->histogram->give_back();
        } else if (const auto* amendment = std::get_if<LossAmendment>(&report.body)) {
            told.push_back(fmt::format("amendment {} {}", amendment->index, amendment->packets));
        }
        return true;
    }

    void finish() {
        const ReceiverTotals totals = receiver.finish();
        told.push_back(fmt::format("totals {}, {} {} {} {}", spelt(totals.counts), totals.longest_gap.count(),
                                   totals.anomalies.too_late, totals.anomalies.clock_steps,
                                   totals.anomalies.dscp_rewritten));
    }

    FastPath fast_path;
    LoadReceiver receiver;
    std::vector<std::string> told;
};

// Two receivers of the same packets, of which only the first has fast paths.
struct Rivals {
    explicit Rivals(const ReceiverConfig& config) : quick(config), slow(config) {}

    void arrive(const Envelope& envelope, std::uint16_t ip_size, const Timestamp& timestamp,
                std::uint32_t number, ArrivalTime time) {
        HeaderTemplate header;
        header.set_size(envelope, ip_size, Payload::zeros);
        header.timestamp(timestamp);
        std::array<std::uint8_t, 2048> buffer{};
        std::uint8_t* padding = &buffer[HeaderTemplate::max_size];
        header.write_head(padding);
        header.write_tail(padding, number, false);
        const std::uint8_t* pdu = padding - load_pdu::header_size;
        const std::uint8_t* start = pdu - envelope.udp_headers_size();
        const Frame frame = parse_frame({start, header.frame_size()});
        slow.receiver.on_load(frame, time);
        if (quick.receiver.fast_path().take(pdu, ip_size,
                                            time.earliest == time.latest ? time.latest : never)) {
            ++in_fast_paths;
        } else if (quick.receiver.on_load(frame, time)) {
            quick.receiver.expect_more_like(start, frame, ip_size);
        }
        last_frame.assign(start, start + header.frame_size());
    }
    void on_both(const std::function<void(LoadReceiver&)>& act) {
        act(quick.receiver);
        act(slow.receiver);
    }

    Witness quick;
    Witness slow;
    unsigned in_fast_paths = 0;
    Buffer last_frame;
};

// A sender and a path that now and then do each thing that they can.
class WildPath {
public:
    WildPath(unsigned seed, const ReceiverConfig& config)
        : dice_(seed),
          address_(parse_address(seed % 2 == 0 ? "198.18.0.1" : "2001:2::1")),
          sizes_(seed < 8 ? 1 : 4),
          outage_odds_(seed % 4 < 2 ? 3000 : UINT32_MAX),
          timestamp_{.precise_echo = config.precise_echo},
          next_(static_cast<std::uint32_t>(config.first_sequence)) {}

    void echo_a_status(Rivals& rivals) {
        older_timestamp_ = timestamp_;
        timestamp_.status_time = WireTime::from(to_wall(now_ - 2ms, {}));
        timestamp_.status_tag = compact_pdu::tag_of(timestamp_.status_time);
        rivals.on_both(
            [&](LoadReceiver& receiver) { receiver.on_status_sent(timestamp_.status_time, now_ - 2ms); });
    }

    void deliver(Rivals& rivals) {
        if (one_in(300)) std::swap(timestamp_, older_timestamp_);  // Status PDUs that came out of order
        const Duration gap = one_in(outage_odds_) ? 250ms : up_to(one_in(500) ? 3ms : 100us);
        now_ += gap;
        delay_ = std::max(delay_ + up_to(20us) - 10us, 0ns);
        if (one_in(2000)) clock_error_ += one_in(2) ? 4s : -4s;
        timestamp_.time = to_wall(now_ - delay_ - (one_in(500) ? up_to(30ms) : 0ms), clock_error_);
        timestamp_.held = up_to(1ms);
        const std::array<std::uint16_t, 4> sizes{1250, static_cast<std::uint16_t>(address_.is_v6() ? 66 : 46),
                                                 576, 1500};
        const Envelope envelope{.source = {address_, 1},
                                .destination = {address_, 2},
                                .traffic_class = static_cast<std::uint8_t>(one_in(200) ? dice_() % 8 : 0)};
        const std::uint16_t size = sizes.at(dice_() % sizes_);
        const std::uint32_t number = next_number();
        rivals.arrive(envelope, size, timestamp_, number, {one_in(500) ? now_ - gap : now_, now_});
        if (one_in(200)) {
            const Frame damaged = parse_frame(rivals.last_frame);
            rivals.on_both([&](LoadReceiver& receiver) {
                receiver.on_errored(damaged, Integrity::bad_transport, now_);
            });
            if (one_in(2)) rivals.arrive(envelope, size, timestamp_, number, {now_, now_});
        }
        if (one_in(50)) rivals.on_both([&](LoadReceiver& receiver) { receiver.advance_to(now_); });
    }

private:
    bool one_in(unsigned count) { return dice_() % count == 0; }
    Duration up_to(Duration most) { return Duration{static_cast<std::int64_t>(dice_()) % most.count()}; }

    // Some gaps are longer than the window.
    std::uint32_t next_number() {
        if (one_in(100)) return next_ - 1 - static_cast<std::uint32_t>(dice_() % 200);
        if (one_in(100)) next_ += static_cast<std::uint32_t>(one_in(20) ? 140'000 : 1 + dice_() % 3);
        return next_++;
    }

    std::mt19937 dice_;
    IpAddress address_;
    std::size_t sizes_;
    unsigned outage_odds_;  // with no outage, the longest gap is one that the fast path might have taken
    Timestamp timestamp_;
    Timestamp older_timestamp_ = timestamp_;
    std::uint32_t next_;
    Instant now_{1h};
    Duration delay_ = 1ms;
    Duration clock_error_{};
};

}  // namespace

TEST_CASE("the fast path counts exactly what the receiver would, whatever comes between its packets") {
    const auto seed = GENERATE(range(0U, 24U));
    CAPTURE(seed);
    const ReceiverConfig config{.trial = 5ms,
                                .sub_interval = 100ms,
                                .tmax = 20ms,
                                .precise_echo = seed % 3 != 0,
                                .first_sequence = UINT32_MAX - 5000};
    const auto rivals = std::make_unique<Rivals>(config);
    WildPath path{seed, config};
    constexpr unsigned packets = 10'000;
    for (unsigned packet = 0; packet < packets; ++packet) {
        if (packet % 200 == 100) path.echo_a_status(*rivals);
        path.deliver(*rivals);
        if (packet == packets - 100)
            rivals->on_both([](LoadReceiver& receiver) { receiver.retime(5ms, 100ms, 4); });
    }
    rivals->quick.finish();
    rivals->slow.finish();
    CHECK(rivals->in_fast_paths > packets / 4);
    CHECK_THAT(rivals->quick.told, Equals(rivals->slow.told));
}

}  // namespace loadline::testing
