#include "control/protocol/activation_options.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("options have the documented bytes, and unknown ones are skipped") {
    const Buffer criteria{1,    16,   0x02, 0xFA, 0xF0, 0x80, 0xFF, 0xFF, 0xFF,
                          0xFF, 0x00, 0x00, 0x4E, 0x20, 0xFF, 0xFF, 0xFF, 0xFF};
    CHECK(encode(ActivationOptions{.criteria = Criteria{.max_loss = 0.05, .max_rtt = 20ms}}) == criteria);
    Buffer later{99, 2, 7, 7};
    for (const std::uint8_t byte : criteria) later.push_back(byte);
    CHECK(decode_options(later).criteria.value().max_rtt == 20ms);
    CHECK_FALSE(decode_options(later).criteria.value().max_pdv);
    later.pop_back();
    CHECK_FALSE(decode_options(later).criteria);
}

}  // namespace loadline::testing
