#include "dataplane/load/twins.hpp"

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a twin differs in nothing but its MAC addresses, its checksum and the next number") {
    const char* address = GENERATE("198.18.0.1", "2001:2::1");
    const auto tags = GENERATE(as<std::vector<std::uint16_t>>{}, std::vector<std::uint16_t>{},
                               std::vector<std::uint16_t>{7, 8});
    const Envelope envelope{.vlans = VlanTags::from(tags, 0),
                            .session = GENERATE(as<std::uint16_t>{}, 0, 9),
                            .source = {parse_address(address), 1},
                            .destination = {parse_address(address), 2}};
    const auto numbered = [&](std::uint32_t sequence) {
        Buffer pdu(load_pdu::header_size);
        store_be<std::uint32_t>(&pdu[load_pdu::sequence], sequence);
        return make_udp_frame(envelope, pdu);
    };
    const Buffer first = numbered(UINT32_MAX);
    const std::size_t pdu = envelope.udp_headers_size();
    const auto follows = [&](Bytes next) { return Twins{first, &first[pdu]}.add(next); };
    const Buffer second = numbered(0);
    CHECK(follows(second));
    CHECK_FALSE(follows(first));
    CHECK_FALSE(follows(Bytes{second}.first(second.size() - 1)));
    for (std::size_t at = 12; at < second.size(); ++at) {
        Buffer changed = second;
        changed[at] ^= 1;
        CAPTURE(at);
        CHECK(follows(changed) == (at == pdu - 2 || at == pdu - 1));
    }
}

}  // namespace loadline::testing
