#include "dataplane/load/twins.hpp"

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

// Zero if it is none.
std::uint32_t ip_size_as_twin(Twins& twins, Bytes frame) {
    return twins.extend([&](std::size_t count) { return count == 0 ? frame : Bytes{}; }).ip_bytes;
}

}  // namespace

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
    const auto follows = [&](Bytes next) {
        Twins twins;
        twins.learn(first, &first[pdu], 1);
        return ip_size_as_twin(twins, next) != 0;
    };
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

TEST_CASE("a run of twins has several sizes, and ignores what lies beyond a compact header") {
    const auto numbered = [](std::uint32_t sequence, std::size_t size) {
        Buffer pdu(size);
        store_be<std::uint16_t>(pdu.data(), size < load_pdu::header_size ? compact_pdu::id : load_pdu::id);
        store_be<std::uint32_t>(&pdu[load_pdu::sequence], sequence);
        Buffer frame = make_udp_frame({}, pdu);
        frame.resize(frame.size() + load_pdu::header_size, static_cast<std::uint8_t>(sequence));
        return frame;
    };
    const std::size_t pdu = Envelope{}.udp_headers_size();
    Twins twins;
    const auto learn = [&](const Buffer& frame, std::uint32_t ip_size) {
        twins.learn(frame, &frame[pdu], ip_size);
    };
    learn(numbered(1, 18), 46);
    CHECK(ip_size_as_twin(twins, numbered(2, 548)) == 0);
    learn(numbered(2, 548), 576);
    CHECK(ip_size_as_twin(twins, numbered(3, 18)) == 46);
    CHECK(ip_size_as_twin(twins, numbered(4, 548)) == 576);
    Buffer other_echo = numbered(5, 18);
    other_echo[pdu + compact_pdu::header_size - 1] ^= 1;
    CHECK(ip_size_as_twin(twins, other_echo) == 0);
    twins.forget();
    CHECK(ip_size_as_twin(twins, numbered(6, 18)) == 0);
}

}  // namespace loadline::testing
