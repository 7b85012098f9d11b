// DHCPv6's messages on the wire (RFC 8415 8 and 21).
#pragma once

#include "config/address.hpp"
#include "control/stack/option_list.hpp"

namespace loadline {

namespace dhcp6_option {
inline constexpr std::uint16_t client = 1, server = 2, address_association = 3, address = 5, wanted = 6,
                               elapsed = 8, status = 13, prefix_association = 25, prefix = 26,
                               longest_solicit_wait = 82;
}

struct Dhcp6Message {
    static constexpr std::uint16_t client_port = 546, server_port = 547;
    static constexpr std::uint32_t transaction_mask = 0xFF'FFFF;
    enum class Type : std::uint8_t {
        solicit = 1,
        advertise,
        request,
        confirm,
        renew,
        rebind,
        reply,
        release
    };

    Type type = Type::solicit;
    std::uint32_t transaction = 0;
    OptionList options;
};

// An IA_NA with its address, or an IA_PD with its prefix. Times are seconds.
struct Association {
    std::uint16_t type = dhcp6_option::address_association;
    std::uint32_t renew = 0;
    std::uint32_t rebind = 0;
    std::optional<Prefix> granted;
    std::uint32_t valid = 0;
    std::optional<std::string> refusal;  // with has_no_binding, set only by parsing
    bool has_no_binding = false;
};

Buffer encode(const Dhcp6Message& message);
std::optional<Dhcp6Message> decode_dhcp6(Bytes bytes);

Option option_of(const Association& association);
// Among several addresses or prefixes, this picks `wanted` if that is there, and else the first that is
// valid.
std::optional<Association> find_association(const OptionList& options, std::uint16_t type,
                                            const std::optional<Prefix>& wanted = {});
// What a status other than success says.
std::optional<std::string> refusal_in(const OptionList& options);

}  // namespace loadline
