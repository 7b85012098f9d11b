#include "control/connection/agreement.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE(
    "an OB-UDPST server is sent a mix that its protocol allows, and any other is refused with the reason") {
    VirtualLab lab{"--link rate=20M,buffer=20ms"};
    const std::string ob_udpst = "--extensions false --rate 10M --duration 2s ";
    const Phase phase = lab.run(ob_udpst + "--mix 60:7,576:4,1500:1 --direction up").phases.at(0);
    CHECK(static_cast<double>(phase.maximum.value().received) == Approx(10e6 / 8 / 352).epsilon(0.01));
    CHECK_THAT(lab.run(ob_udpst + "--mix 60:7,1500:1 --direction down").error.value().message,
               Contains("--direction up"));
    lab.pass(4s);
    CHECK_THAT(lab.run(ob_udpst + "--mix imix --direction up").error.value().message,
               Contains("60 bytes or more"));
}

}  // namespace loadline::testing
