#include "dataplane/net/frame.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/property.hpp"

namespace loadline::testing {

TEST_CASE("a frame reads back as it was written, and no cut of it is taken for whole") {
    CHECK(holds([](const Buffer& payload, bool v6, std::uint16_t port, std::uint8_t traffic_class) {
        const auto tags = *rc::gen::element<std::vector<std::uint16_t>>(
            std::vector<std::uint16_t>{}, std::vector<std::uint16_t>{7}, std::vector<std::uint16_t>{4094, 1});
        const Envelope envelope{.vlans = VlanTags::from(tags, 3),
                                .session = *rc::gen::element<std::uint16_t>(0, 1, 0xFFFE),
                                .source = {parse_address(v6 ? "2001:2::1" : "198.18.0.1"), port},
                                .destination = {parse_address(v6 ? "2001:2::2" : "198.18.0.2"), 9},
                                .traffic_class = traffic_class};
        Buffer bytes = make_udp_frame(envelope, payload);
        const Frame frame = parse_frame(bytes);
        RC_ASSERT(frame.kind == Frame::Kind::udp && frame.circuit == envelope.circuit() &&
                  frame.traffic_class == traffic_class);
        RC_ASSERT((Endpoint{frame.source(), frame.source_port()}) == envelope.source);
        RC_ASSERT(std::ranges::equal(frame.udp_payload(), payload) &&
                  verify_checksums(frame) == Integrity::good);
        for (std::size_t size = 0; size < bytes.size(); ++size)
            RC_ASSERT(parse_frame(Bytes{bytes}.first(size)).kind != Frame::Kind::udp);
        bytes[envelope.udp_headers_size() - 8] ^= 4;
        RC_ASSERT(verify_checksums(parse_frame(bytes)) != Integrity::good);
    }));
}

}  // namespace loadline::testing
