#include "dataplane/load/sender.hpp"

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

}  // namespace loadline::testing
