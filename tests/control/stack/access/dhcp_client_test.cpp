#include "control/stack/access/dhcp_client.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

// RFC 2131 3.1, step 3.
TEST_CASE("a DHCP request has the seconds of the discovery that was answered") {
    AccessLab access{"--link delay=1ms --address dhcp"};
    std::map<DhcpMessage::Type, unsigned> seconds;
    access.lab.tap(Direction::up, [&](Crossing& crossing) {
        if (const auto message = decode_dhcp(crossing.payload)) seconds[message->type] = message->seconds;
        return crossing.time > 2s;
    });
    REQUIRE(access.settle().up == 1);
    CHECK(seconds.at(DhcpMessage::Type::discover) >= 2);
    CHECK(seconds.at(DhcpMessage::Type::request) == seconds.at(DhcpMessage::Type::discover));
}

}  // namespace loadline::testing
