#include "control/stack/access/ppp_login.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("a number replaces each mark in a name") {
    CHECK(numbered("{n}-a{n}@{x}", 12) == "12-a12@{x}");
}

// RFC 1334 2.2.1.
TEST_CASE("each PAP request has a new identifier, and a late answer to an earlier one counts") {
    AccessLab access{
        "--link rate=1M,down.delay=1500ms --pppoe --pppoe-user u --pppoe-password secret-of-u "
        "--setup-timeout 60s",
        {.authentication = ppp_protocol::pap}};
    std::vector<std::uint8_t> ids;
    access.lab.link.set_tap(Direction::up, [&](MutableBytes frame, Instant /*now*/) {
        const Bytes ppp = frame.subspan(ethernet_header_size + pppoe_header::ppp_protocol);
        if (load_be<std::uint16_t>(ppp.data()) == ppp_protocol::pap) ids.push_back(ppp[3]);
        return true;
    });
    CHECK(access.settle().up == 1);
    REQUIRE(ids.size() >= 2);
    CHECK(ids[0] != ids[1]);
}

}  // namespace loadline::testing
