#include "control/stack/access/ppp_options.hpp"

namespace loadline {
namespace {

bool is_host_address(Bytes bytes) {
    const IpAddress address{bytes};
    return !address.is_unspecified() && !address.is_multicast();
}

}  // namespace

Lcp::Lcp(PppOwner& owner, unsigned mru) : Negotiation(owner, ppp_protocol::lcp, "LCP"), mru_(mru) {
    ours_.add(lcp_option::mru, big_endian(static_cast<std::uint16_t>(mru)));
    // A Magic-Number must not be zero.
    ours_.add(lcp_option::magic, big_endian(owner.uplink().random() | 1));
}

unsigned Lcp::mtu() const {
    const auto mru_in = [&](const OptionList& options) -> unsigned {
        return options.number<std::uint16_t>(lcp_option::mru).value_or(UINT16_MAX);
    };
    return std::min({mru_, mru_in(ours_), mru_in(theirs_)});
}

// RFC 2516 7 forbids the options for serial lines, and workers read no compressed headers.
std::optional<Option> Lcp::answer_to(const Option& theirs) const {
    if (theirs.type == lcp_option::magic && theirs.value.size() == sizeof(std::uint32_t)) return theirs;
    if (theirs.type == lcp_option::mru && theirs.value.size() == sizeof(std::uint16_t)) {
        const bool is_enough = load_be<std::uint16_t>(theirs.value.data()) >= least_mtu;
        return is_enough ? theirs : Option{theirs.type, big_endian(static_cast<std::uint16_t>(mru_))};
    }
    if (theirs.type != lcp_option::authentication) return std::nullopt;
    Option chap{theirs.type, big_endian(ppp_protocol::chap)};
    chap.value.push_back(lcp_option::chap_md5);
    return theirs.value == big_endian(ppp_protocol::pap) ? theirs : chap;
}

bool Lcp::can_use(const Option& suggested) const {
    if (suggested.type != lcp_option::mru) return true;
    const unsigned mru = load_be<std::uint16_t>(suggested.value.data());
    return mru >= least_mtu && mru <= mru_;
}

// Asking for 0.0.0.0 makes the peer send our address in a Configure-Nak.
Ipcp::Ipcp(PppOwner& owner) : Negotiation(owner, ppp_protocol::ipcp, "IPCP") {
    ours_.add(ipcp_address_option, IpAddress{}.bytes());
}

std::optional<IpAddress> Ipcp::address() const {
    const auto value = ours_.find(ipcp_address_option);
    return value && is_host_address(*value) ? std::optional{IpAddress{*value}} : std::nullopt;
}

// We have no address to give the peer.
std::optional<Option> Ipcp::answer_to(const Option& theirs) const {
    const bool is_its_address = theirs.type == ipcp_address_option &&
                                theirs.value.size() == ipv4_address_size && is_host_address(theirs.value);
    return is_its_address ? std::optional{theirs} : std::nullopt;
}

bool Ipcp::can_use(const Option& suggested) const {
    return is_host_address(suggested.value);
}

Ipv6cp::Ipv6cp(PppOwner& owner)
    : Negotiation(owner, ppp_protocol::ipv6cp, "IPv6CP"), first_choice_(owner.uplink().interface_id()) {
    ours_.add(ipv6cp_interface_option, first_choice_);
}

InterfaceId Ipv6cp::interface_id() const {
    const auto value = ours_.find(ipv6cp_interface_option);
    return value ? load_raw<InterfaceId>(value->data()) : first_choice_;
}

// A peer whose interface identifier is zero, or equals ours, is offered a different one.
std::optional<Option> Ipv6cp::answer_to(const Option& theirs) const {
    if (theirs.type != ipv6cp_interface_option || theirs.value.size() != sizeof(InterfaceId))
        return std::nullopt;
    InterfaceId own = interface_id();
    if (can_use(theirs) && theirs.value != buffer_of(own)) return theirs;
    own.back() ^= 1;
    return Option{theirs.type, buffer_of(own)};
}

bool Ipv6cp::can_use(const Option& suggested) const {
    return suggested.value != Buffer(sizeof(InterfaceId));
}

}  // namespace loadline
