#include "config/size_mix.hpp"

#include "config/error.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("imix is 46, 576 and 1500 bytes as 7 to 4 to 1") {
    CHECK(to_string(parse_mix(" IMIX ")) == "46:7,576:4,1500:1");
    CHECK(parse_mix("imix").mean() == Approx(4126.0 / 12));
    CHECK(parse_mix("imix").mean(1492) == Approx(4118.0 / 12));
    for (const char* text : {"", "64", "45:1", "9001:1", "64:0", "64:1,64:2", "64:600,128:600", "64:1:1",
                             "46:1,47:1,48:1,49:1,50:1,51:1,52:1,53:1,54:1"})
        CHECK_THROWS_AS(parse_mix(text), UsageError);
}

TEST_CASE("at no point of a round is a size a whole packet from its share") {
    const SizeMix mix = parse_mix(GENERATE("imix", "64:58,570:33,1500:9", "100:1,200:1", "46:999,9000:1"));
    const std::vector<std::uint8_t> round = mix.interleaved();
    for (std::size_t index = 0; index < mix.shares.size(); ++index) {
        double lead = 0;
        for (const std::uint8_t turn : round) {
            lead += (turn == index ? 1 : 0) - mix.shares[index].weight / static_cast<double>(round.size());
            REQUIRE(std::abs(lead) < 1);
        }
    }
}

}  // namespace loadline::testing
