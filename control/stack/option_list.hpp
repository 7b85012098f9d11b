// Type-length-value (TLV) options, as DHCP, DHCPv6, PPPoE, PPP and neighbour discovery each encode them.
#pragma once

#include <optional>
#include <string>

#include "dataplane/net/bytes.hpp"

namespace loadline {

struct OptionFormat {
    std::size_t field_size = 1;    // bytes in the type field, and in the length field
    bool counts_header = false;    // the length field includes the option's header
    std::size_t unit = 1;          // bytes that one count of the length field stands for
    bool has_pad_and_end = false;  // DHCP's two types with no length
};

struct Option {
    std::uint16_t type = 0;
    Buffer value;
    bool operator==(const Option&) const = default;
};

inline Buffer buffer_of(Bytes bytes) {
    return {bytes.begin(), bytes.end()};
}
inline Buffer buffer_of(std::string_view text) {
    return {text.begin(), text.end()};
}
template <std::unsigned_integral T>
Buffer big_endian(T value) {
    Buffer bytes(sizeof value);
    store_be<T>(bytes.data(), value);
    return bytes;
}
inline void append(Buffer& to, Bytes bytes) {
    for (const std::uint8_t byte : bytes) to.push_back(byte);
}
// A peer's words, made fit for a message of ours.
std::string peers_text(Bytes bytes);
// A peer's words in brackets, to end a sentence with; empty if it gave none.
inline std::string peers_remark(Bytes bytes) {
    return bytes.empty() ? "" : " (" + peers_text(bytes) + ")";
}

struct OptionList {
    std::vector<Option> all;

    // Nothing unless every option is whole.
    static std::optional<OptionList> read(Bytes bytes, const OptionFormat& format);
    [[nodiscard]] Buffer written(const OptionFormat& format) const;

    void add(std::uint16_t type, Bytes value) { all.push_back({type, buffer_of(value)}); }
    // The first of that type, if it has at least `least_size` bytes.
    [[nodiscard]] std::optional<Bytes> find(std::uint16_t type, std::size_t least_size = 0) const;
    [[nodiscard]] bool has(std::uint16_t type, Bytes value) const;

    template <std::unsigned_integral T>
    [[nodiscard]] std::optional<T> number(std::uint16_t type) const {
        const auto value = find(type, sizeof(T));
        return value ? std::optional{load_be<T>(value->data())} : std::nullopt;
    }
};

}  // namespace loadline
