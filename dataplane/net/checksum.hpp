// The Internet checksum (RFC 1071). Sums are never byte-swapped, so they are stored with store_raw.
#pragma once

#include "dataplane/net/bytes.hpp"

namespace loadline {

// An unfolded sum. Sums of pieces that start at even offsets add up to the sum of the whole.
std::uint64_t word_sum(Bytes bytes);

constexpr std::uint16_t fold(std::uint64_t sum) {
    const auto low = static_cast<std::uint32_t>(sum);
    std::uint32_t half = low + static_cast<std::uint32_t>(sum >> 32);
    half += half < low ? 1 : 0;
    return static_cast<std::uint16_t>((half + std::rotl(half, 16)) >> 16);
}

// The field that completes `sum`. Zero means "no checksum" in UDP and UDPSTP, so it is sent as 0xFFFF.
constexpr std::uint16_t checksum_field(std::uint64_t sum) {
    const auto field = static_cast<std::uint16_t>(~fold(sum));
    return field == 0 ? 0xFFFF : field;
}

constexpr bool sums_to_zero(std::uint64_t sum) {
    return fold(sum) == 0xFFFF;
}

}  // namespace loadline
