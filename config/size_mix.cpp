#include "config/size_mix.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/range.hpp"
#include "config/settings.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// Frames of 64, 594 and 1518 bytes.
constexpr std::string_view simple_imix = "46:7,576:4,1500:1";

unsigned total_weight(const SizeMix& mix) {
    unsigned total = 0;
    for (const SizeMix::Share& share : mix.shares) total += share.weight;
    return total;
}

}  // namespace

unsigned SizeMix::smallest() const {
    return std::ranges::min(shares, {}, &Share::ip_size).ip_size;
}

unsigned SizeMix::largest() const {
    return std::ranges::max(shares, {}, &Share::ip_size).ip_size;
}

double SizeMix::mean(unsigned limit) const {
    double bytes = 0;
    for (const Share& share : shares) bytes += std::min<unsigned>(share.ip_size, limit) * share.weight;
    return bytes / total_weight(*this);
}

bool SizeMix::is_sound() const {
    return !shares.empty() && shares.size() <= most_sizes && total_weight(*this) <= most_weight &&
           std::ranges::count(shares, 0, &Share::weight) == 0 && smallest() >= min_packet_size &&
           largest() <= max_packet_size;
}

// Each turn goes to the size that is furthest behind its share.
std::vector<std::uint8_t> SizeMix::interleaved() const {
    std::vector<std::uint8_t> round(total_weight(*this));
    std::vector<std::ptrdiff_t> credits(shares.size());
    for (std::uint8_t& turn : round) {
        for (std::size_t index = 0; index < shares.size(); ++index) credits[index] += shares[index].weight;
        const auto next = std::ranges::max_element(credits);
        *next -= std::ssize(round);
        turn = static_cast<std::uint8_t>(next - credits.begin());
    }
    return round;
}

SizeMix parse_mix(std::string_view text) {
    SizeMix mix;
    for (const std::string_view item : split(lower_case(trimmed(text)) == "imix" ? simple_imix : text, ',')) {
        const auto parts = split(item, ':');
        if (parts.size() != 2)
            throw UsageError(
                fmt::format("'{}' is not SIZE:WEIGHT; write imix, or a list like {}", item, simple_imix));
        const auto size =
            static_cast<std::uint16_t>(in_range(parse_count(parts[0]), min_packet_size, max_packet_size));
        if (std::ranges::count(mix.shares, size, &SizeMix::Share::ip_size) != 0)
            throw UsageError(fmt::format("{} is given twice; keep one", size));
        mix.shares.push_back(
            {size, static_cast<std::uint16_t>(in_range(parse_count(parts[1]), 1, SizeMix::most_weight))});
    }
    if (!mix.is_sound())
        throw UsageError(
            fmt::format("a mix has up to {} sizes, whose weights sum to at most {}; make it coarser",
                        SizeMix::most_sizes, SizeMix::most_weight));
    return mix;
}

std::string to_string(const SizeMix& mix) {
    std::vector<std::string> items;
    items.reserve(mix.shares.size());
    for (const auto& [size, weight] : mix.shares) items.push_back(fmt::format("{}:{}", size, weight));
    return joined(items, ",");
}

}  // namespace loadline
