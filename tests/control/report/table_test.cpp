#include "control/report/table.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

// By Unicode's annex 11, an ideograph is two columns wide, and an accent that combines takes none.
TEST_CASE("columns line up whatever script a name is in") {
    const Table table{{"Name", "n"}, {{"\u0418\u0432\u0430\u043d", "1"}, {"\u738b", "2"}, {"Le\u0301", "3"}}};
    CHECK(table.text() == "Name  n\n\u0418\u0432\u0430\u043d  1\n\u738b    2\nLe\u0301    3\n");
}

}  // namespace loadline::testing
