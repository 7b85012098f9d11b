#include "dataplane/nic/receive_filter.hpp"

#include <rte_ethdev.h>

namespace loadline {
namespace {

// RFC 4291 2.7.1, by RFC 2464 7.
constexpr Mac all_nodes_mac{0x33, 0x33, 0, 0, 0, 1};

Mac solicited_node_mac(const IpAddress& address) {
    const Bytes low = address.bytes().last(3);
    return {0x33, 0x33, 0xFF, low[0], low[1], low[2]};
}

// No virtual function's multicast list holds more, so beyond this only all-multicast mode can help.
constexpr std::size_t most_groups = 64;

}  // namespace

ReceiveFilter::ReceiveFilter(const EthDevice& device, const EthConfig& config)
    : device_(device),
      shared_interface_(config.shared_interface),
      has_tags_(config.outer_vlans),
      has_ipv6_(config.has_ipv6 && !config.is_linux_interface()) {
    if (config.outer_vlans && device.needs_vlan_entries()) add_vlans(*config.outer_vlans);
    // A VLAN filter entry matches only TPID 0x8100, so an 802.1ad tag needs promiscuous mode.
    if (config.has_service_tag && device.traits().is_virtual_function)
        takes_every_mac_ = rte_eth_promiscuous_enable(device.id()) == 0;
    if (!has_ipv6_) return;
    groups_.insert(all_nodes_mac);
    wanted_.set({all_nodes_mac});
    for (const IpAddress& address : config.addresses) take_address(address, true);
    apply();
    // Some drivers have no all-multicast mode, and a virtual function may have to make do with its list.
    static_cast<void>(rte_eth_allmulticast_enable(device.id()));
}

// There is nothing more to do for a device that refuses.
ReceiveFilter::~ReceiveFilter() {
    if (takes_every_mac_) static_cast<void>(rte_eth_promiscuous_disable(device_.id()));
    if (has_ipv6_) static_cast<void>(rte_eth_allmulticast_disable(device_.id()));
    if (!joined_.empty() && !shared_interface_)
        static_cast<void>(rte_eth_dev_set_mc_addr_list(device_.id(), nullptr, 0));
}

// A driver whose device has no VLAN filter refuses the first ID, with any error code, and lets every tag in.
void ReceiveFilter::add_vlans(VlanRange range) const {
    for (unsigned id = range.first; id <= range.last; ++id) {
        const int status = rte_eth_dev_vlan_filter(device_.id(), static_cast<std::uint16_t>(id), 1);
        if (status < 0 && id == range.first) return;
        device_.require(status,
                        "take these VLANs, of which a virtual function may have few unless it is trusted");
    }
}

// A NIC's MAC table is far too small for a lab's subscribers. A driver with no promiscuous mode filters
// nothing, but a virtual function gives the same answer when its host refuses.
void ReceiveFilter::take_every_mac() {
    const int status = rte_eth_promiscuous_enable(device_.id());
    if (status == -ENOTSUP && !device_.traits().is_virtual_function) return;
    device_.require(
        status, "take frames for other MAC addresses, which a virtual function may do only if it is trusted");
    takes_every_mac_ = true;
}

std::string_view ReceiveFilter::doubt() const {
    if (lacks_groups_) return "was refused IPv6's multicast groups by the kernel; give loadline CAP_NET_RAW";
    if (!device_.traits().is_virtual_function || !(has_tags_ || has_ipv6_ || takes_every_mac_)) return {};
    return "is a virtual function, whose host may drop these frames unless it has trust on and spoofchk off";
}

void ReceiveFilter::take_address(const IpAddress& address, bool is_ours) {
    if (!has_ipv6_ || !address.is_v6() || !device_.traits().needs_group_list) return;
    const Mac group = solicited_node_mac(address);
    if (is_ours) groups_.insert(group);
    if (const auto held = groups_.find(group); !is_ours && held != groups_.end()) groups_.erase(held);
    std::vector<Mac> wanted;
    for (auto each = groups_.begin(); each != groups_.end() && wanted.size() <= most_groups;
         each = groups_.upper_bound(*each))
        wanted.push_back(*each);
    wanted_.set(wanted);
}

// Setting a multicast list can turn all-multicast mode off, so a list that is too long relies on that mode.
void ReceiveFilter::list_groups(const std::vector<Mac>& groups) const {
    std::vector<rte_ether_addr> list(groups.size());
    for (std::size_t index = 0; index < list.size(); ++index)
        store_raw(list[index].addr_bytes, groups[index]);
    const bool is_joined =
        list.size() <= most_groups &&
        rte_eth_dev_set_mc_addr_list(device_.id(), list.data(), static_cast<std::uint32_t>(list.size())) == 0;
    if (is_joined) return;
    // DPDK skips the call for a mode that it takes to be on.
    static_cast<void>(rte_eth_allmulticast_disable(device_.id()));
    static_cast<void>(rte_eth_allmulticast_enable(device_.id()));
}

// A bifurcated driver is left alone. It would write its list into the kernel's interface for good, and it
// receives nothing while it changes a mode.
void ReceiveFilter::apply() {
    if (!has_ipv6_ || !device_.traits().needs_group_list) return;
    const std::vector<Mac> wanted = wanted_.get();
    if (wanted == joined_) return;
    joined_ = wanted;
    if (shared_interface_) {
        lacks_groups_ = !memberships_.join(*shared_interface_, wanted);
    } else {
        list_groups(wanted);
    }
}

}  // namespace loadline
