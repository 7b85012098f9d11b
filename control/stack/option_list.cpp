#include "control/stack/option_list.hpp"

#include <algorithm>

#include "config/text.hpp"

namespace loadline {
namespace {

// RFC 2132 3.1 and 3.2.
constexpr std::uint8_t pad_option = 0, end_option = 255;

std::uint16_t field_at(const std::uint8_t* at, const OptionFormat& format) {
    return format.field_size == 1 ? *at : load_be<std::uint16_t>(at);
}

}  // namespace

std::string peers_text(Bytes bytes) {
    constexpr std::size_t longest = 200;  // a line or two of a terminal
    std::string text;
    for (const std::uint8_t byte : bytes.first(std::min(bytes.size(), longest))) {
        if (byte != 0) text += byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : ' ';
    }
    return std::string{trimmed(text)};
}

std::optional<OptionList> OptionList::read(Bytes bytes, const OptionFormat& format) {
    const std::size_t header = 2 * format.field_size;
    OptionList list;
    while (!bytes.empty() && !(format.has_pad_and_end && bytes[0] == end_option)) {
        if (format.has_pad_and_end && bytes[0] == pad_option) {
            bytes = bytes.subspan(1);
            continue;
        }
        if (bytes.size() < header) return std::nullopt;
        const std::size_t size =
            field_at(&bytes[format.field_size], format) * format.unit + (format.counts_header ? 0 : header);
        if (size < header || size > bytes.size()) return std::nullopt;
        list.add(field_at(bytes.data(), format), bytes.subspan(header, size - header));
        bytes = bytes.subspan(size);
    }
    return list;
}

Buffer OptionList::written(const OptionFormat& format) const {
    Buffer bytes;
    const auto add_field = [&](std::size_t value) {
        append(bytes, Bytes{big_endian(static_cast<std::uint16_t>(value))}.last(format.field_size));
    };
    for (const auto& [type, value] : all) {
        add_field(type);
        add_field((value.size() + (format.counts_header ? 2 * format.field_size : 0)) / format.unit);
        append(bytes, value);
    }
    if (format.has_pad_and_end) bytes.push_back(end_option);
    return bytes;
}

std::optional<Bytes> OptionList::find(std::uint16_t type, std::size_t least_size) const {
    const auto found = std::ranges::find(all, type, &Option::type);
    if (found == all.end() || found->value.size() < least_size) return std::nullopt;
    return found->value;
}

bool OptionList::has(std::uint16_t type, Bytes value) const {
    const auto found = find(type);
    return found && std::ranges::equal(*found, value);
}

}  // namespace loadline
