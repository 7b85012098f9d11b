#include "config/address.hpp"

#include "config/error.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("only a link-local server has a zone") {
    const HostPort server = parse_host_port("[fe80::1%eth0.7]:9");
    CHECK(std::tuple{server.host, server.zone, server.port} == std::tuple{"fe80::1", "eth0.7", 9});
    CHECK_THROWS_WITH(parse_host_port("2001:2::1%eth0"), Contains("is not a host"));
    CHECK(to_string(Endpoint{parse_address("fe80::1").in_zone(300), 9}) == "[fe80::1%300]:9");
    CHECK(parse_address("2001:2::1").in_zone(3) == parse_address("2001:2::1"));
}

TEST_CASE("a MAC address is read as each vendor writes it, and is one station's") {
    for (const char* text : {"02:aB:00:00:00:1f", " 02-AB-00-00-00-1F", "02ab.0000.001f"})
        CHECK(parse_mac(text) == Mac{2, 0xAB, 0, 0, 0, 0x1F});
    for (const char* text : {"", "02:00:00:00:00", "02:00:00:00:00:0g", "2:0:0:0:0:100000",
                             "01:00:5e:00:00:01", "00:00:00:00:00:00"})
        CHECK_THROWS_AS(parse_mac(text), UsageError);
}

TEST_CASE("a range of VLANs runs upward from 1 to 4094") {
    CHECK(parse_vlan_range("1-4094").size() == 4094);
    CHECK(parse_vlan_range("0").size() == 1);
    for (const char* text : {"0-5", "5-4", "1-4095", "-1", "1-", "1-2-3"})
        CHECK_THROWS_AS(parse_vlan_range(text), UsageError);
}

}  // namespace loadline::testing
