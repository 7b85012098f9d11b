// Asking the CPU for memory before it is needed.
#pragma once

#include <cstddef>
#include <cstdint>

namespace loadline {

// Each cache line from that of `first` to that of `last`.
inline void prefetch_lines(const void* first, const void* last) {
    constexpr std::size_t line_size = 64;
    for (const auto* line = static_cast<const std::uint8_t*>(first); line < last; line += line_size)
        __builtin_prefetch(line);
    __builtin_prefetch(last);
}

}  // namespace loadline
