#include "control/stack/attachment.hpp"

namespace loadline {

// The default MAC derives from the port's, so that testers on one link differ, and a run finds the leases of
// the one before.
Attachment attachment_of(const PortSettings& port, const Mac& port_mac, unsigned client) {
    const Mac made{locally_administered_bit, port_mac[3], port_mac[4], port_mac[5], 0, 1};
    return {.mac = has_own_macs(port) ? mac_after(port.mac.value_or(made), client) : port_mac,
            .vlans = vlans_of(port, client)};
}

VlanTags vlans_of(const PortSettings& port, unsigned client) {
    std::vector<std::uint16_t> ids(port.vlans.size());
    for (std::size_t end = ids.size(); end > 0; --end) {
        const VlanRange& range = port.vlans[end - 1];
        ids[end - 1] = static_cast<std::uint16_t>(range.first + client % range.size());
        client /= range.size();
    }
    VlanTags tags = VlanTags::from(ids, port.priority);
    if (port.outer_tag == OuterTag::customer) tags.outer_type = ether_type::vlan;
    return tags;
}

VlanFilter vlan_filter_of(const PortSettings& port) {
    return {.least = vlans_of(port, 0).key(), .most = vlans_of(port, port.vlan_count() - 1).key()};
}

}  // namespace loadline
