#include "dataplane/load/sender.hpp"

#include <functional>

#include "tests/support/captures.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/feed.hpp"

namespace loadline::testing {

TEST_CASE("our sender writes the captured Load headers") {
    struct NoReports final : ReportSink {
        bool push(const Report& /*report*/) override { return true; }
    } reports;
    for (const char* test : {"v20-down-open", "v20-up-auth", "v20-down-auth-checksum-ipv6", "v11-up-auth"}) {
        const Buffer header = captured(test, load_pdu::id);
        const Instant now{load_pdu::read_time(&header[load_pdu::send_time]).wall().time_since_epoch()};
        const auto size =
            static_cast<std::uint16_t>(load_be<std::uint16_t>(&header[load_pdu::payload_size]) + 28);
        LoadSender sender{{.schedule = even_schedule(Rate::mbps(1), size),
                           .header_checksum = header[load_pdu::checksum] != 0,
                           .first_sequence = load_be<std::uint32_t>(&header[load_pdu::sequence])},
                          reports};
        const Instant heard = now - load_be<std::uint16_t>(&header[load_pdu::response_delay]) * 1ms;
        sender.start(1, heard);
        sender.set_echo({load_pdu::read_time(&header[load_pdu::status_time]), heard});
        REQUIRE(sender.prepare(now, 1) == 1);
        Buffer written(128);
        sender.header().write_tail(written.data() + written.size(), sender.first_sequence(),
                                   sender.has_header_checksum());
        CHECK(Buffer(written.end() - 32, written.end()) == header);
    }
}

TEST_CASE("a packet that the port refused keeps its number") {
    Feed sink;
    LoadSender sender{{.schedule = even_schedule(Rate::gbps(1), 1250)}, sink};
    sender.start(1, feed_start);
    REQUIRE(sender.prepare(feed_start + 95us, 64) == 10);
    sender.on_sent(4);
    REQUIRE(sender.prepare(feed_start + 96us, 64) == 6);
    Buffer headers(128);
    sender.header().write_tail(headers.data() + 128, sender.first_sequence(), false);
    CHECK(load_be<std::uint32_t>(&headers[96 + load_pdu::sequence]) == 5);
    CHECK(sender.finish().packets == 4);
}

TEST_CASE("single packets are in a sender's totals") {
    Feed sink;
    LoadSender sender{{.schedule = even_schedule(Rate::gbps(1), 1250)}, sink};
    sender.start(1, feed_start);
    sender.on_sent(sender.prepare(feed_start, 64));
    REQUIRE(sender.has_single(feed_start + 10us));
    sender.on_single_sent(feed_start + 10us);
    CHECK(sender.finish().packets == 2);
}

namespace {

// Two senders with the same orders, of which only the first takes the short way.
class SenderTwins {
public:
    struct Samples final : ReportSink {
        bool push(const Report& report) override {
            const auto& sample = std::get<SenderReport>(report.body);
            all.emplace_back(sample.packets, sample.ip_bytes, sample.skipped, sample.runs, sample.lateness,
                             sample.worst_lateness);
            return true;
        }
        std::vector<
            std::tuple<std::uint64_t, std::uint64_t, std::uint64_t, std::uint64_t, Duration, Duration>>
            all;
    };

    explicit SenderTwins(const SenderConfig& config)
        : quick_(config, reports[0]), slow_(config, reports[1]) {}

    void order(const std::function<void(LoadSender&)>& act) {
        act(quick_);
        act(slow_);
    }

    // As a worker would.
    void turn(Instant now) {
        if (now < quick_.next_due()) return;
        const bool is_single = quick_.has_single(now);
        const std::uint32_t packets = slow_.prepare(now, 64);
        REQUIRE(packets == (is_single ? 1 : quick_.prepare(now, 64)));
        if (packets == 0) return;
        Tail tail = tail_of(quick_);
        if (is_single) {
            quick_.write_single(tail.data() + tail.size(), now);
            quick_.on_single_sent(now);
            ++compact_pacer;
        } else {
            quick_.on_sent(packets);
        }
        REQUIRE(tail == tail_of(slow_));
        slow_.on_sent(packets);
        slow_.prepare(now, 64);  // which ends its compact pacer
        REQUIRE(quick_.next_due() <= slow_.next_due());
        early_turns += quick_.next_due() == slow_.next_due() ? 0U : 1U;
    }

    std::array<Samples, 2> reports;
    unsigned compact_pacer = 0;
    unsigned early_turns = 0;

private:
    using Tail = std::array<std::uint8_t, HeaderTemplate::tail_size>;

    static Tail tail_of(const LoadSender& sender) {
        Tail tail{};
        sender.header().write_tail(tail.data() + tail.size(), sender.first_sequence(), false);
        return tail;
    }

    LoadSender quick_;
    LoadSender slow_;
};

}  // namespace

TEST_CASE("the short way for a single packet gives what the long way does") {
    const auto other_size = GENERATE(as<std::uint16_t>{}, 700, 46, 59);
    SenderTwins twins{{.precise_echo = GENERATE(true, false),
                       .wall_offset = 1'799'999'999s + 123'456'789ns,
                       .timeout = 500ms}};
    Instant now{1h};
    twins.order([&](LoadSender& sender) { sender.start(1, now); });
    std::minstd_rand dice;
    // Feedback ends after 2 s, and the timeout follows.
    for (unsigned turn = 0; now < Instant{1h + 3s}; ++turn) {
        now += dice() % (turn % 500 == 0 ? 3'000'000 : 400'000) * 1ns;
        const std::uint16_t size = turn % 2000 == 0 ? 1250 : other_size;
        const Schedule schedule = even_schedule(Rate::kbps((16 + turn / 500) * size), size);
        if (turn % 150 == 149 && now < Instant{1h + 2s})
            twins.order([&](LoadSender& sender) { sender.set_echo({{7, turn + 1}, now}); });
        if (turn % 1000 == 0) twins.order([&](LoadSender& sender) { sender.set_schedule(schedule, now); });
        twins.turn(now);
    }
    CHECK(twins.compact_pacer > 3000);
    // For a new timestamp: as each of three seconds ends, half way to the timeout, and at it.
    CHECK(twins.early_turns <= 5);
    CHECK(twins.reports[0].all == twins.reports[1].all);
}

}  // namespace loadline::testing
