#include "dataplane/load/random_fill.hpp"

#include <set>

#include "dataplane/net/checksum.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("random payloads are even, and never repeat") {
    RandomFill fill;
    std::set<std::uint64_t> words;
    std::array<double, 256> counts{};
    for (int packet = 0; packet < 1000; ++packet) {
        Buffer payload(1024);
        fill(payload);
        for (std::size_t at = 0; at < payload.size(); at += 8)
            words.insert(load_raw<std::uint64_t>(&payload[at]));
        for (const std::uint8_t byte : payload) ++counts.at(byte);
    }
    CHECK(words.size() == 128'000);
    for (const double count : counts) CHECK(count == Approx(4000).margin(500));
}

TEST_CASE("every payload is fresh up to 3 Gbit/s, most of that much is at 10, and none at 100") {
    const auto fresh_share_at = [](Duration gap) {
        RandomFill fill;
        unsigned fresh = 0;
        for (int packet = 0; packet < 1'000'000; ++packet)
            fresh += fill.take_time_for(1, 1250, Instant{1s} + packet * gap) ? 1U : 0U;
        return fresh / 1e6;
    };
    CHECK(fresh_share_at(4us) == 1);
    CHECK(fresh_share_at(1us) > 0.24);
    CHECK(fresh_share_at(100ns) < 0.001);
}

TEST_CASE("a random payload of any size adds nothing to a checksum") {
    RandomFill fill;
    for (std::size_t size = 0; size < 100; ++size) {
        Buffer payload(size);
        fill(payload);
        cancel_word_sum(payload);
        CHECK(fold(word_sum(payload) + 0x1234) == 0x1234);
    }
}

}  // namespace loadline::testing
