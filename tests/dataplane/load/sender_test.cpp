#include "dataplane/load/sender.hpp"

#include <set>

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
        sender.header().write_tail(written.data() + written.size(), sender.first_sequence(), 0,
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
    sender.header().write_tail(headers.data() + 128, sender.first_sequence(), 0, false);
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

TEST_CASE("the short way for a single packet gives what the long way does") {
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
    const auto other_size = GENERATE(as<std::uint16_t>{}, 700, 46, 59);
    const SenderConfig config{.precise_echo = GENERATE(true, false),
                              .wall_offset = 1'799'999'999s + 123'456'789ns,
                              .timeout = 500ms};
    std::array<Samples, 2> reports;
    LoadSender quick{config, reports[0]};
    LoadSender slow{config, reports[1]};
    const auto tail_of = [](const LoadSender& sender) {
        std::array<std::uint8_t, HeaderTemplate::tail_size> tail{};
        sender.header().write_tail(tail.data() + tail.size(), sender.first_sequence(), 0, false);
        return tail;
    };
    Instant now{1h};
    for (LoadSender* sender : {&quick, &slow}) sender->start(1, now);
    std::minstd_rand dice;
    unsigned singles = 0;
    std::set<Instant> early_turns;
    // Feedback ends after 2 s, and the timeout follows.
    for (unsigned turn = 0; now < Instant{1h + 3s}; ++turn) {
        now += dice() % (turn % 500 == 0 ? 3'000'000 : 400'000) * 1ns;
        const std::uint16_t size = turn % 2000 == 0 ? 1250 : other_size;
        for (LoadSender* sender : {&quick, &slow}) {
            if (turn % 150 == 149 && now < Instant{1h + 2s}) sender->set_echo({{7, turn + 1}, now});
            if (turn % 1000 == 0)
                sender->set_schedule(even_schedule(Rate::kbps((16 + turn / 500) * size), size), now);
        }
        if (now < quick.next_due()) continue;
        const bool is_single = quick.has_single(now);
        const std::uint32_t packets = slow.prepare(now, 64);
        REQUIRE(packets == (is_single ? 1 : quick.prepare(now, 64)));
        if (packets == 0) continue;
        auto tail = tail_of(quick);
        if (is_single) quick.write_single(tail.data() + tail.size(), now);
        REQUIRE(tail == tail_of(slow));
        slow.on_sent(packets);
        if (is_single) quick.on_single_sent(now);
        if (!is_single) quick.on_sent(packets);
        REQUIRE(quick.next_due() <= slow.next_due());
        if (quick.next_due() != slow.next_due()) early_turns.insert(quick.next_due());
        singles += is_single ? 1 : 0;
    }
    CHECK(singles > 3000);
    // For a new stamp: as each of three seconds ends, half way to the timeout, and at it.
    CHECK(early_turns.size() <= 5);
    CHECK(reports[0].all == reports[1].all);
}

}  // namespace loadline::testing
