#include "dataplane/load/header_prediction.hpp"

#include <set>

#include "tests/support/catch.hpp"

namespace loadline::testing {

// The offsets are those of RFC 791, RFC 768, RFC 9946 8.1 and docs/protocol.md.
TEST_CASE(
    "frames that are alike differ only in their ID, checksums, number, response delay and nanoseconds") {
    const char* address = GENERATE("198.18.0.1", "2001:2::1");
    const auto tags = GENERATE(as<std::vector<std::uint16_t>>{}, std::vector<std::uint16_t>{},
                               std::vector<std::uint16_t>{7}, std::vector<std::uint16_t>{7, 8});
    const Envelope envelope{.vlans = VlanTags::from(tags, 0),
                            .session = GENERATE(as<std::uint16_t>{}, 0, 9),
                            .source = {parse_address(address), 1},
                            .destination = {parse_address(address), 2}};
    const bool is_compact = GENERATE(false, true);
    Buffer payload(is_compact ? 18 : 32);
    store_be<std::uint16_t>(payload.data(), is_compact ? 0xBEE5 : 0xBEEF);
    Buffer frame = make_udp_frame(envelope, payload);
    const std::size_t pdu = envelope.udp_headers_size();
    frame.resize(pdu + 32);
    const HeaderPrediction prediction{frame.data(), parse_frame(frame), 1, Instant{1h}};

    std::set<std::size_t> free;
    const auto add = [&](std::size_t first, std::size_t end) {
        for (; first < end; ++first) free.insert(first);
    };
    const std::size_t ip = envelope.link_header_size();
    if (!envelope.v6()) free = {ip + 4, ip + 5, ip + 10, ip + 11};
    add(pdu - 2, pdu);
    add(pdu + 4, pdu + (is_compact ? 12 : 8));
    add(pdu + (is_compact ? 14 : 12), pdu + (is_compact ? 32 : 16));
    add(pdu + 24, pdu + 30);
    for (std::size_t at = 12; at < frame.size(); ++at) {
        Buffer changed = frame;
        changed[at] ^= 1;
        CAPTURE(pdu, at);
        CHECK(prediction.is_of(&changed[pdu]) == free.contains(at));
    }
    store_be<std::uint32_t>(&frame[pdu + (is_compact ? 8 : 24)], 1234);
    CHECK(prediction.sent(&frame[pdu]) == Instant{1h + 1234ns});
}

}  // namespace loadline::testing
