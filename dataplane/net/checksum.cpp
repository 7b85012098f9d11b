#include "dataplane/net/checksum.hpp"

namespace loadline {

// Ports with no checksum offload sum every payload byte, so the loop is built for each vector width.
// DPDK's rte_raw_cksum has only the baseline one, and would tie the accounting to DPDK.
#if !defined(__SANITIZE_THREAD__) && !defined(__clang__)
#define LOADLINE_FOR_EACH_VECTOR_WIDTH [[gnu::target_clones("avx2", "default")]]
#else
#define LOADLINE_FOR_EACH_VECTOR_WIDTH
#endif

LOADLINE_FOR_EACH_VECTOR_WIDTH std::uint64_t word_sum(Bytes bytes) {
    // Adds two 32-bit words at a time, with no widening. The low words' sum is `both` less `high << 32`.
    const std::size_t pairs = bytes.size() / 8;
    std::uint64_t both = 0;
    std::uint64_t high = 0;
    for (std::size_t i = 0; i < pairs; ++i) {
        const auto pair = load_raw<std::uint64_t>(bytes.data() + 8 * i);
        both += pair;
        high += pair >> 32;
    }
    std::uint64_t rest = 0;
    for (std::size_t i = bytes.size(); i > 8 * pairs; --i) rest = rest << 8 | bytes[i - 1];
    high += rest >> 32;
    return both + rest - (high << 32) + high;
}

}  // namespace loadline
