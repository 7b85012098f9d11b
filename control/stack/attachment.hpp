// How a station attaches to its link: its MAC address, its VLAN tags and any PPPoE session.
#pragma once

#include "config/settings.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

struct Attachment {
    Mac mac{};
    VlanTags vlans;
    std::uint16_t session = 0;
    Mac concentrator{};  // the PPPoE access concentrator

    [[nodiscard]] Circuit circuit() const { return {vlans.key(), session}; }
    // A session has one far end, whoever a packet is for.
    [[nodiscard]] Envelope envelope_to(const Mac& next_hop) const {
        return {.source_mac = mac,
                .destination_mac = session != 0 ? concentrator : next_hop,
                .vlans = vlans,
                .session = session};
    }
};

// Whether its clients have a MAC address each, and not the port's.
inline bool has_own_macs(const PortSettings& port) {
    return port.mac || port.subscribes();
}

// Clients count from 0. The inner tag runs through its range before the outer one moves on.
Attachment attachment_of(const PortSettings& port, const Mac& port_mac, unsigned client);
VlanTags vlans_of(const PortSettings& port, unsigned client);

VlanFilter vlan_filter_of(const PortSettings& port);

}  // namespace loadline
