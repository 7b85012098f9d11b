// A weighted mix of packet sizes, as --mix spells it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace loadline {

struct SizeMix {
    static constexpr std::size_t most_sizes = 8;
    static constexpr unsigned most_weight = 1000;  // the sum over all sizes

    struct Share {
        std::uint16_t ip_size = 0;
        std::uint16_t weight = 0;
        bool operator==(const Share&) const = default;
    };
    std::vector<Share> shares;

    [[nodiscard]] unsigned smallest() const;
    [[nodiscard]] unsigned largest() const;
    // The mean size, with each size capped at `limit`.
    [[nodiscard]] double mean(unsigned limit = UINT16_MAX) const;
    // Whether the sizes and weights are in range. A mix from a peer must be checked.
    [[nodiscard]] bool is_sound() const;
    // One round, as indexes of the shares, with each spread as evenly as the others allow.
    [[nodiscard]] std::vector<std::uint8_t> interleaved() const;

    bool operator==(const SizeMix&) const = default;
};

SizeMix parse_mix(std::string_view text);
std::string to_string(const SizeMix& mix);

}  // namespace loadline
