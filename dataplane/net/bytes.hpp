// Byte spans, and big-endian fields at any alignment.
#pragma once

#include <bit>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace loadline {

static_assert(std::endian::native == std::endian::little);

using Bytes = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;
using Buffer = std::vector<std::uint8_t>;

template <std::unsigned_integral T>
constexpr T swap_bytes(T value) {
    if constexpr (sizeof(T) == 2) return __builtin_bswap16(value);
    if constexpr (sizeof(T) == 4) return __builtin_bswap32(value);
    if constexpr (sizeof(T) == 8) return __builtin_bswap64(value);
    return value;
}

// With no byte swap, as checksums need.
template <class T>
T load_raw(const std::uint8_t* at) {
    T value;
    std::memcpy(&value, at, sizeof value);
    return value;
}

template <class T>
void store_raw(std::uint8_t* at, T value) {
    std::memcpy(at, &value, sizeof value);
}

template <std::unsigned_integral T>
T load_be(const std::uint8_t* at) {
    return swap_bytes(load_raw<T>(at));
}

template <std::unsigned_integral T>
void store_be(std::uint8_t* at, std::type_identity_t<T> value) {
    store_raw(at, swap_bytes(value));
}

inline void store_bytes(std::uint8_t* at, Bytes bytes) {
    if (!bytes.empty()) std::memcpy(at, bytes.data(), bytes.size());
}

}  // namespace loadline
