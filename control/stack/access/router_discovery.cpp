#include "control/stack/access/router_discovery.hpp"

#include "control/protocol/wire.hpp"
#include "control/stack/icmp.hpp"

namespace loadline {
namespace {

namespace router_message {
constexpr std::size_t lifetime = 6, options = 16;
}  // namespace router_message

// RFC 4861 4.6.2 and 4.6.4, without the type and the length.
constexpr std::size_t prefix_option_size = 30;
constexpr std::uint8_t on_link_flag = 0x80, autonomous_flag = 0x40;
constexpr std::size_t mtu_option_size = 6, mtu_in_option = 2;

RouterAdvertisement::PrefixInformation read_prefix_option(Bytes value) {
    RouterAdvertisement::PrefixInformation information;
    std::uint8_t length = 0;
    std::uint8_t flags = 0;
    WireReader{value}(length, flags, information.valid, information.preferred);
    information.prefix = {IpAddress{value.last(ipv6_address_size)}, length};
    information.is_on_link = (flags & on_link_flag) != 0;
    information.is_for_slaac = (flags & autonomous_flag) != 0 && length == interface_prefix_length;
    return information;
}

}  // namespace

std::optional<RouterAdvertisement> decode_advertisement(Bytes message) {
    if (message.size() < router_message::options || message[icmp_header::type] != router_advertisement ||
        message[icmp_header::code] != 0)
        return std::nullopt;
    const auto options = OptionList::read(message.subspan(router_message::options), discovery_options);
    if (!options) return std::nullopt;
    RouterAdvertisement advertisement{.router_lifetime =
                                          load_be<std::uint16_t>(&message[router_message::lifetime])};
    for (const auto& [type, value] : options->all) {
        if (type == discovery_option::mtu && value.size() == mtu_option_size)
            advertisement.mtu = load_be<std::uint32_t>(&value[mtu_in_option]);
        if (type != discovery_option::prefix || value.size() != prefix_option_size) continue;
        const auto information = read_prefix_option(value);
        const IpAddress& address = information.prefix.address;
        if (information.prefix.length <= address.bits() && !address.is_link_local() &&
            !address.is_multicast() && information.preferred <= information.valid)
            advertisement.prefixes.push_back(information);
    }
    return advertisement;
}

RouterDiscovery::RouterDiscovery(Uplink& uplink, bool makes_address)
    : LeaseClient(
          uplink,
          {SetupStep::router_discovery, "router",
           makes_address ? "no router advertisement came; check the VLAN, and that the router sends them"
                         : "no router advertisement came, and DHCPv6 names no router; have the router send "
                           "them, or give --gateway"}),
      makes_address_(makes_address) {}

void RouterDiscovery::send(Instant /*now*/) {
    // A router holds no state for us, so there is nothing to release.
    if (state() == State::releasing) {
        stop();
        return;
    }
    Envelope envelope = uplink_.envelope_to_group(all_routers);
    envelope.hop_limit = discovery_hop_limit;
    Buffer message(icmp_header_size);
    message[icmp_header::type] = router_solicitation;
    if (envelope.session == 0)
        append(message, OptionList{{{discovery_option::source_mac, buffer_of(envelope.source_mac)}}}.written(
                            discovery_options));
    uplink_.transmit(make_icmp_frame(envelope, message));
}

void RouterDiscovery::on_frame(const Frame& frame, Bytes /*bytes*/, Instant now) {
    if (frame.kind != Frame::Kind::icmp || !frame.v6 ||
        frame.network[ipv6_header::hop_limit] != discovery_hop_limit)
        return;
    if (!frame.source().is_link_local() ||
        (is_held() ? frame.source() != router_ : state() != State::seeking))
        return;
    if (const auto advertisement = decode_advertisement({frame.transport, frame.transport_size})) {
        router_ = frame.source();
        on_advertisement(*advertisement, now);
    }
}

// Once we have an address, this picks that address's prefix.
const RouterAdvertisement::PrefixInformation* RouterDiscovery::slaac_prefix_in(
    const RouterAdvertisement& advertisement) const {
    const std::optional<Prefix> own = lease().address;
    const auto found = std::ranges::find_if(advertisement.prefixes, [&](const auto& each) {
        return each.is_for_slaac && (own ? each.prefix.contains(own->address) : each.preferred != 0);
    });
    return found == advertisement.prefixes.end() ? nullptr : &*found;
}

// The lease lasts for the shorter of the router's and the prefix's lifetimes. A router may spread its
// prefixes over several advertisements, so one that lacks our prefix does not withdraw it.
void RouterDiscovery::on_advertisement(const RouterAdvertisement& advertisement, Instant now) {
    Lease given{.mtu = advertisement.mtu};
    std::uint32_t lifetime = UINT32_MAX;
    if (advertisement.router_lifetime != 0) {
        given.gateway = router_;
        lifetime = advertisement.router_lifetime;
    }
    for (const auto& each : advertisement.prefixes) {
        if (each.is_on_link && each.valid != 0) given.on_link.push_back(each.prefix);
    }
    const auto* own = makes_address_ ? slaac_prefix_in(advertisement) : nullptr;
    if (own != nullptr) {
        given.address = {with_interface_id(own->prefix.address, uplink_.interface_id()), router_.bits()};
        lifetime = std::min(lifetime, own->valid);
    }

    if (!given.gateway && (lease().gateway || (given.on_link.empty() && !is_held()))) {
        on_refusal("it does not advertise itself as a default router", now);
    } else if (makes_address_ && own == nullptr) {
        if (!is_held()) on_refusal("it advertises no /64 for SLAAC, so try --address dhcp6", now);
    } else if (lifetime == 0) {
        on_refusal("the prefix is no longer valid", now);
    } else {
        on_grant(given, {.valid = lifetime}, now);
    }
}

}  // namespace loadline
