#include "control/stack/subscriber/ppp_login.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a number replaces each mark in a name") {
    CHECK(numbered("{n}-a{n}@{x}", 12) == "12-a12@{x}");
}

}  // namespace loadline::testing
