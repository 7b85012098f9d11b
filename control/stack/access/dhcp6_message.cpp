#include "control/stack/access/dhcp6_message.hpp"

#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

constexpr OptionFormat dhcp6_options{.field_size = 2};
constexpr unsigned dhcp6_type_shift = 24;
constexpr std::size_t association_header_size = 12;
// A client has one association of each type.
constexpr std::uint32_t association_id = 1;

// An IA Address or an IA Prefix, which have their fields in different orders.
struct Grant {
    std::array<std::uint8_t, ipv6_address_size> address{};
    std::uint8_t length = 128;
    std::uint32_t preferred = 0;
    std::uint32_t valid = 0;

    static constexpr std::size_t least_size = 24;

    void fields(auto& io, bool is_prefix) {
        if (is_prefix) {
            io(preferred, valid, length, address);
        } else {
            io(address, preferred, valid);
        }
    }
};

std::uint16_t grant_option_in(std::uint16_t association) {
    return association == dhcp6_option::prefix_association ? dhcp6_option::prefix : dhcp6_option::address;
}

}  // namespace

Buffer encode(const Dhcp6Message& message) {
    Buffer bytes = big_endian(static_cast<std::uint32_t>(message.type) << dhcp6_type_shift |
                              (message.transaction & Dhcp6Message::transaction_mask));
    append(bytes, message.options.written(dhcp6_options));
    return bytes;
}

std::optional<Dhcp6Message> decode_dhcp6(Bytes bytes) {
    if (bytes.size() < sizeof(std::uint32_t)) return std::nullopt;
    auto options = OptionList::read(bytes.subspan(sizeof(std::uint32_t)), dhcp6_options);
    if (!options) return std::nullopt;
    return Dhcp6Message{.type = Dhcp6Message::Type{bytes[0]},
                        .transaction = load_be<std::uint32_t>(bytes.data()) & Dhcp6Message::transaction_mask,
                        .options = std::move(*options)};
}

Option option_of(const Association& association) {
    WireWriter writer;
    writer(association_id, association.renew, association.rebind);
    if (const auto& granted = association.granted) {
        Grant grant{.length = static_cast<std::uint8_t>(granted->length),
                    .preferred = association.valid,
                    .valid = association.valid};
        store_bytes(grant.address.data(), granted->address.bytes());
        WireWriter inner;
        grant.fields(inner, association.type == dhcp6_option::prefix_association);
        append(writer.bytes,
               OptionList{{{grant_option_in(association.type), inner.bytes}}}.written(dhcp6_options));
    }
    return {association.type, writer.bytes};
}

std::optional<Association> find_association(const OptionList& options, std::uint16_t type,
                                            const std::optional<Prefix>& wanted) {
    const auto value = options.find(type, association_header_size);
    const auto inner =
        value ? OptionList::read(value->subspan(association_header_size), dhcp6_options) : std::nullopt;
    if (!inner) return std::nullopt;
    constexpr std::uint16_t no_binding = 3;  // RFC 8415 21.13
    Association association{
        .type = type,
        .refusal = refusal_in(*inner),
        .has_no_binding = inner->number<std::uint16_t>(dhcp6_option::status) == no_binding};
    std::uint32_t id = 0;
    WireReader{*value}(id, association.renew, association.rebind);
    for (const Option& option : inner->all) {
        if (option.type != grant_option_in(type) || option.value.size() < Grant::least_size) continue;
        Grant grant;
        WireReader reader{option.value};
        grant.fields(reader, type == dhcp6_option::prefix_association);
        const Prefix prefix{IpAddress{grant.address}, grant.length};
        const bool is_usable = grant.valid != 0 && prefix.length <= prefix.address.bits() &&
                               !prefix.address.is_multicast() && !prefix.address.is_unspecified();
        if (!is_usable || (association.granted && prefix != wanted)) continue;
        association.granted = prefix;
        association.valid = grant.valid;
    }
    return association;
}

std::optional<std::string> refusal_in(const OptionList& options) {
    constexpr std::array names{"Success",   "UnspecFail",   "NoAddrsAvail", "NoBinding",
                               "NotOnLink", "UseMulticast", "NoPrefixAvail"};
    const std::uint16_t code = options.number<std::uint16_t>(dhcp6_option::status).value_or(0);
    if (code == 0) return std::nullopt;
    const std::string text = peers_text(options.find(dhcp6_option::status).value().subspan(sizeof code));
    return (code < names.size() ? names.at(code) : "status " + std::to_string(code)) +
           (text.empty() ? "" : ": " + text);
}

}  // namespace loadline
