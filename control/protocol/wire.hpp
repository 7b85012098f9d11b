// Big-endian readers and writers. One `fields(io, value)` function describes a layout for both.
#pragma once

#include <algorithm>
#include <array>
#include <limits>

#include "dataplane/net/bytes.hpp"

namespace loadline {

// The protocol's counters stop at their largest value, and never wrap.
template <std::unsigned_integral T>
constexpr T saturated(std::uint64_t value) {
    return static_cast<T>(std::min<std::uint64_t>(value, std::numeric_limits<T>::max()));
}

class WireWriter {
public:
    template <class... T>
    void operator()(const T&... values) {
        (put(values), ...);
    }
    void reserved(std::size_t size) { bytes.resize(bytes.size() + size); }

    Buffer bytes;

private:
    template <std::size_t size>
    void put(const std::array<std::uint8_t, size>& value) {
        for (const std::uint8_t byte : value) bytes.push_back(byte);
    }
    template <class T>
    void put(const T& value) {
        std::array<std::uint8_t, sizeof(T)> field{};
        using Unsigned = std::make_unsigned_t<T>;
        store_be<Unsigned>(field.data(), static_cast<Unsigned>(value));
        put(field);
    }
};

// Reads zeros past the end, and remembers that it did.
class WireReader {
public:
    explicit WireReader(Bytes bytes) : bytes_(bytes) {}

    template <class... T>
    void operator()(T&... values) {
        (get(values), ...);
    }
    void reserved(std::size_t size) { at_ += size; }
    [[nodiscard]] bool read_exactly_all() const { return at_ == bytes_.size(); }

private:
    template <std::size_t size>
    void get(std::array<std::uint8_t, size>& value) {
        value = {};
        if (at_ + size <= bytes_.size()) std::copy_n(bytes_.data() + at_, size, value.data());
        at_ += size;
    }
    template <class T>
    void get(T& value) {
        std::array<std::uint8_t, sizeof(T)> field{};
        get(field);
        value = static_cast<T>(load_be<std::make_unsigned_t<T>>(field.data()));
    }

    Bytes bytes_;
    std::size_t at_ = 0;
};

}  // namespace loadline
