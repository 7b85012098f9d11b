#include "dataplane/socket/overflow.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a socket's overflow is counted in packets, and only if it was filling up") {
    SocketState state;
    const auto read = [&](std::uint32_t sequence, std::size_t packets, std::uint32_t kernel_drops) {
        Buffer payload(1000 * packets);
        store_be<std::uint16_t>(payload.data(), load_pdu::id);
        store_be<std::uint32_t>(&payload[load_pdu::sequence], sequence);
        count_overflow(state, {.segment_size = packets > 1 ? 1000U : 0U, .kernel_drops = kernel_drops},
                       payload, 40'000, Instant{1h});
    };
    read(1, 1, 0);
    SECTION("a bad checksum") {
        read(3, 1, 1);
        CHECK(state.overflow.value() == 0);
    }
    SECTION("two packets, beside five that the path lost") {
        for (std::uint32_t sequence = 2; sequence <= 20; ++sequence) read(sequence, 1, 0);
        read(28, 1, 2);
        CHECK(state.overflow.value() == 2);
    }
    SECTION("two GRO batches") {
        read(2, 30, 0);
        read(92, 30, 2);
        CHECK(state.overflow.value() == 60);
    }
}

}  // namespace loadline::testing
