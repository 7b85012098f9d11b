#include "control/stack/access/pppoe_client.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/model_bng.hpp"

namespace loadline::testing {

TEST_CASE("a session whose confirmation was lost is ended, and the one in use is kept") {
    AccessLab access{"--link delay=1ms --pppoe"};
    unsigned confirmations = 0;
    access.lab.link.set_tap(Direction::down, [&](MutableBytes bytes, Instant /*now*/) {
        const Frame frame = parse_frame(bytes);
        if (frame.kind != Frame::Kind::pppoe ||
            decode_pppoe(frame, bytes).value().code != pppoe_code::confirmation)
            return true;
        ++confirmations;
        return confirmations > 1;
    });
    access.settle();
    access.lab.pass(3s);
    CHECK(confirmations == 2);
    CHECK(access.bng->sessions.size() == 1);
}

TEST_CASE("a PADT is told as the concentrator's doing") {
    AccessLab access{"--link delay=1ms --rate 5M --direction down --pppoe"};
    access.lab.start();
    access.lab.pass(2500ms);
    access.bng->end_sessions();
    CHECK_THAT(access.lab.finish().error.value().message, Contains("the concentrator ended it"));
}

}  // namespace loadline::testing
