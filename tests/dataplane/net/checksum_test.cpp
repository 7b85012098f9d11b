#include "dataplane/net/checksum.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("checksums are RFC 1071's") {
    const Buffer example{0x00, 0x01, 0xF2, 0x03, 0xF4, 0xF5, 0xF6, 0xF7};
    CHECK(swap_bytes(fold(word_sum(example))) == 0xDDF2);
}

TEST_CASE("a sum of any length is that of its 16-bit words, with every carry") {
    const bool is_all_ones = GENERATE(true, false);
    Buffer bytes;
    std::uint64_t plain_sum = 0;
    for (std::size_t size = 0; size < 9100; ++size) {
        REQUIRE(fold(word_sum(bytes)) == fold(plain_sum));
        bytes.push_back(is_all_ones ? 0xFF : static_cast<std::uint8_t>(size * size % 251));
        plain_sum += std::uint64_t{bytes.back()} << (size % 2 * 8);
    }
}

}  // namespace loadline::testing
