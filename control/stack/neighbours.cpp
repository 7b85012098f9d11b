#include "control/stack/neighbours.hpp"

#include "control/stack/ipv6.hpp"

namespace loadline {
namespace {

// The kernel gets this long to resolve an address before we read its neighbour table.
constexpr Duration first_look = 5ms;
constexpr Duration fresh = 30s;   // REACHABLE_TIME of RFC 4861 10
constexpr Duration give_up = 5s;  // longer than the three seconds for which a host asks
constexpr Duration unused = 2h;   // only keeps the table from growing, so it can be long

// RFC 4861 4.3 and 4.4.
namespace discovery {
constexpr std::size_t flags = 4, target = 8, options = 24;
constexpr std::uint8_t solicited = 0x40, overrides = 0x20;
}  // namespace discovery

std::uint16_t mac_option_in(DiscoveryType type) {
    return type == DiscoveryType::solicitation ? discovery_option::source_mac : discovery_option::target_mac;
}

bool is_ipv4_over_ethernet(const std::uint8_t* arp) {
    return load_be<std::uint16_t>(arp + arp_packet::hardware_type) == arp_packet::ethernet &&
           load_be<std::uint16_t>(arp + arp_packet::protocol_type) == ether_type::ipv4 &&
           arp[arp_packet::hardware_size] == sizeof(Mac) &&
           arp[arp_packet::protocol_size] == ipv4_address_size;
}

}  // namespace

Neighbours::Neighbours(Port& port, const Attachment& attachment, bool borrows, Alarms& alarms, Hooks hooks)
    : port_(port),
      attachment_(attachment),
      borrows_(borrows),
      hooks_(std::move(hooks)),
      alarm_(alarms, [this](Instant now) { ask_again(now); }) {}

std::optional<Mac> Neighbours::find(const IpAddress& address, const IpAddress& source, Instant now) {
    Entry& entry = entries_.try_emplace(address, Entry{source}).first->second;
    entry.used = now;
    if (entry.asking_since == never && (!entry.mac || now - entry.heard > fresh)) ask(address, entry, now);
    return entry.mac;
}

void Neighbours::probe(const IpAddress& address, const IpAddress& source, Instant now) {
    Entry& entry = entries_.try_emplace(address, Entry{source}).first->second;
    if (entry.asking_since == never) ask(address, entry, now);
}

bool Neighbours::is_silent(const IpAddress& address, Instant now) const {
    const auto entry = entries_.find(address);
    return entry != entries_.end() && entry->second.asking_since <= now - silence;
}

void Neighbours::ask(const IpAddress& address, Entry& entry, Instant now) {
    entry.asking_since = std::min(entry.asking_since, now);
    const auto hop = borrows_ ? port_.as<HostStack>().next_hop(address) : std::nullopt;
    if (hop && hop->mac) {
        learn(address, *hop->mac, now);
        return;
    }
    // IPv4 may have an IPv6 next hop, which is asked from an address of its own kind.
    if (hop && entry.source.is_v6() != address.is_v6()) entry.source = hop->source;
    if (entry.source.is_v6() != address.is_v6()) return;
    const Duration wait =
        borrows_ ? std::clamp(now - entry.asking_since, first_look, ask_period) : ask_period;
    alarm_.set_no_later_than(now + wait);
    if (address.is_v6()) {
        const IpAddress group = solicited_node_group(address);
        send_discovery(
            DiscoveryType::solicitation, address,
            {.source = entry.source, .destination = group, .destination_mac = mac_of_group(group)});
    } else {
        send_arp(ArpOperation::request,
                 {.source = entry.source, .destination = address, .destination_mac = broadcast_mac});
    }
}

void Neighbours::ask_again(Instant now) {
    // A MAC that is in use stays, since a line that a test overloads may lose every answer.
    std::erase_if(entries_, [&](const auto& each) {
        const Entry& entry = each.second;
        const bool is_in_use = entry.mac && entry.used >= now - give_up;
        return (entry.asking_since < now - give_up && !is_in_use) || entry.used < now - unused;
    });
    for (auto& [address, entry] : entries_) {
        if (entry.asking_since != never) ask(address, entry, now);
    }
}

void Neighbours::learn(const IpAddress& address, const Mac& mac, Instant now) {
    const auto found = entries_.find(address);
    if (found == entries_.end() || is_group_mac(mac)) return;
    Entry& entry = found->second;
    entry.heard = now;
    entry.used = now;
    entry.asking_since = never;
    if (entry.mac == mac) return;
    entry.mac = mac;
    hooks_.on_resolved(address, mac);
}

// RFC 5227 2.3 and RFC 4861 7.2.6.
void Neighbours::announce(const IpAddress& own) {
    if (own.is_v6()) {
        const IpAddress everyone = link_group(all_nodes);
        send_discovery(DiscoveryType::advertisement, own,
                       {.source = own, .destination = everyone, .destination_mac = mac_of_group(everyone)});
    } else {
        send_arp(ArpOperation::request,
                 {.source = own, .destination = own, .destination_mac = broadcast_mac});
    }
}

// RFC 826.
void Neighbours::on_arp(const Frame& frame, Instant now) {
    const std::uint8_t* arp = frame.network;
    if (!is_ipv4_over_ethernet(arp)) return;
    const ArpOperation operation{load_be<std::uint16_t>(arp + arp_packet::operation)};
    const auto sender_mac = load_raw<Mac>(arp + arp_packet::sender_mac);
    const IpAddress sender{{arp + arp_packet::sender, ipv4_address_size}};
    const IpAddress target{{arp + arp_packet::target, ipv4_address_size}};
    learn(sender, sender_mac, now);
    if (operation == ArpOperation::request && hooks_.answers_for(target))
        send_arp(ArpOperation::reply,
                 {.source = target, .destination = sender, .destination_mac = sender_mac});
}

void Neighbours::send_arp(ArpOperation operation, const Parties& parties) {
    const Envelope envelope = attachment_.envelope_to(parties.destination_mac);
    Buffer frame(envelope.tagged_header_size() + arp_packet::size);
    std::uint8_t* arp = write_tagged_header(frame.data(), envelope, ether_type::arp);
    store_be<std::uint16_t>(arp + arp_packet::hardware_type, arp_packet::ethernet);
    store_be<std::uint16_t>(arp + arp_packet::protocol_type, ether_type::ipv4);
    arp[arp_packet::hardware_size] = sizeof(Mac);
    arp[arp_packet::protocol_size] = ipv4_address_size;
    store_be<std::uint16_t>(arp + arp_packet::operation, static_cast<std::uint16_t>(operation));
    store_bytes(arp + arp_packet::sender_mac, envelope.source_mac);
    store_bytes(arp + arp_packet::sender, parties.source.bytes().first(ipv4_address_size));
    if (operation == ArpOperation::reply) store_bytes(arp + arp_packet::target_mac, parties.destination_mac);
    store_bytes(arp + arp_packet::target, parties.destination.bytes().first(ipv4_address_size));
    hooks_.transmit(std::move(frame));
}

// RFC 4861 7.1 and 7.2.
void Neighbours::on_discovery(const Frame& frame, const Mac& from, Instant now) {
    const Bytes message{frame.transport, frame.transport_size};
    const bool is_valid = message.size() >= discovery::options && message[icmp_header::code] == 0 &&
                          frame.network[ipv6_header::hop_limit] == discovery_hop_limit;
    const auto options =
        is_valid ? OptionList::read(message.subspan(discovery::options), discovery_options) : std::nullopt;
    if (!options) return;
    const DiscoveryType type{message[icmp_header::type]};
    const bool solicits = type == DiscoveryType::solicitation;
    const IpAddress target{message.subspan(discovery::target, ipv6_address_size)};
    const auto stated = options->find(mac_option_in(type), sizeof(Mac));
    const Mac mac = stated ? load_raw<Mac>(stated->data()) : from;
    learn(solicits ? frame.source() : target, mac, now);
    if (!solicits || !hooks_.answers_for(target)) return;

    const bool checks_for_duplicates = frame.source().is_unspecified();
    const IpAddress destination = checks_for_duplicates ? link_group(all_nodes) : frame.source();
    send_discovery(DiscoveryType::advertisement, target,
                   {.source = target,
                    .destination = destination,
                    .destination_mac = checks_for_duplicates ? mac_of_group(destination) : mac});
}

void Neighbours::send_discovery(DiscoveryType type, const IpAddress& target, const Parties& parties) {
    Envelope envelope = attachment_.envelope_to(parties.destination_mac);
    envelope.source = {parties.source};
    envelope.destination = {parties.destination};
    envelope.hop_limit = discovery_hop_limit;
    Buffer message(discovery::options);
    message[icmp_header::type] = static_cast<std::uint8_t>(type);
    if (type == DiscoveryType::advertisement) {
        message[discovery::flags] = discovery::overrides;
        if (!parties.destination.is_multicast()) message[discovery::flags] |= discovery::solicited;
    }
    store_bytes(&message[discovery::target], target.bytes());
    // PPP has no link-layer addresses.
    if (envelope.session == 0)
        append(message, OptionList{{{mac_option_in(type), buffer_of(envelope.source_mac)}}}.written(
                            discovery_options));
    hooks_.transmit(make_icmp_frame(envelope, message));
}

}  // namespace loadline
