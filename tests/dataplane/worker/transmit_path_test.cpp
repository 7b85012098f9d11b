#include "dataplane/worker/transmit_path.hpp"

#include <zlib.h>

#include <set>

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("every way of building and signing load counts the same") {
    const std::string flags = GENERATE(
        "--payload ones", "--payload alternating --packet-size 333", "--payload random --header-checksum",
        "--bursts", "--packet-size 9000", "--packet-size 60", "--vlan 7 --priority 5", "--vlan 100,200",
        "--address 2001:2::2/64 --far-address 2001:2::1/64", "--key secret --auth-mode 2",
        "--key secret --key-id 9 --header-checksum --dscp 46 --ecn ect0", "--flows 4");
    CAPTURE(flags);
    VirtualLab lab{"--link delay=1ms --rate 36M --duration 1s " + flags};
    // A tapped link no longer vouches for checksums, so the receiver verifies every byte.
    for (const Direction direction : {Direction::down, Direction::up})
        lab.tap(direction, [](Crossing&) { return true; });
    const CapacityResult result = lab.run();
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(36).margin(0.08));
        CHECK(phase.totals.sent == phase.totals.received);
        CHECK(phase.warnings.empty());
    }
}

TEST_CASE("load carries the tags, marks and hop limit that were asked for") {
    VirtualLab lab{
        "--link delay=0 --rate 1M --duration 1s --direction up --vlan 100,200 --priority 5 --dscp 46 --ecn "
        "ect1 --max-hops 9"};
    Buffer headers;
    lab.tap(Direction::up, [&](Crossing& crossing) {
        if (crossing.payload.size() == 1222)
            headers.assign(crossing.bytes.begin() + 12, crossing.bytes.begin() + 32);
        return true;
    });
    lab.run();
    headers.erase(headers.begin() + 14, headers.begin() + 16);  // the IP identification
    CHECK(headers ==
          Buffer{0x88, 0xA8, 0xA0, 100, 0x81, 0, 0xA0, 200, 8, 0, 0x45, 0xB9, 0x04, 0xE2, 0x40, 0, 9, 17});
}

TEST_CASE("by default no packet can be compressed, and at an access line's rate none repeats") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    const std::string flags = GENERATE("", "--flows 8", "--mix 576:1,1500:1");
    VirtualLab lab{fmt::format("--link delay=1ms --rate 20M --duration 1s --direction {} {}",
                               word_for(direction), flags)};
    std::set<std::uint64_t> endings;
    std::size_t packets = 0;
    lab.tap(direction, [&](Crossing& crossing) {
        if (crossing.load_sequence() == 0 || crossing.payload.size() < 500) return true;
        ++packets;
        const Bytes padding = crossing.payload.subspan(load_pdu::header_size);
        Buffer deflated(2 * padding.size());
        uLongf size = deflated.size();
        REQUIRE(compress(deflated.data(), &size, padding.data(), padding.size()) == Z_OK);
        REQUIRE(size >= padding.size());
        endings.insert(load_raw<std::uint64_t>(padding.last(8).data()));
        return true;
    });
    lab.run();
    CHECK(packets > 2000);
    CHECK(endings.size() == packets);
}

}  // namespace loadline::testing
