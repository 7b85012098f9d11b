#include "control/procedure/request.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("in IPv6 the smallest size of imix grows to hold the headers") {
    VirtualLab lab{
        "--link delay=0 --mix imix --address 2001:2::2/64 --far-address 2001:2::1/64 "
        "--rate 1M --duration 1s"};
    CHECK(lab.run().phases.at(0).mix == "66:7,576:4,1500:1");
}

}  // namespace loadline::testing
