// A device's receive filters: VLANs, IPv6 multicast groups, and promiscuous mode for other MAC addresses.
#pragma once

#include <set>

#include "dataplane/host/group_memberships.hpp"
#include "dataplane/latest.hpp"
#include "dataplane/nic/eth_config.hpp"
#include "dataplane/nic/eth_device.hpp"

namespace loadline {

// The destructor resets the modes, since a host keeps a virtual function's modes after its driver has gone.
class ReceiveFilter {
public:
    // For a started device. Throws RunError.
    ReceiveFilter(const EthDevice& device, const EthConfig& config);
    ReceiveFilter(const ReceiveFilter&) = delete;
    ReceiveFilter& operator=(const ReceiveFilter&) = delete;
    ~ReceiveFilter();

    // Before the lcores run. Throws RunError.
    void take_every_mac();
    // For the control lcore. It takes effect with the next call of apply().
    void take_address(const IpAddress& address, bool is_ours);
    // For the thread that may wait for the driver.
    void apply();
    // Why frames that the filters admit may still not come. Empty if there is no such reason.
    [[nodiscard]] std::string_view doubt() const;

private:
    void add_vlans(VlanRange range) const;
    void list_groups(const std::vector<Mac>& groups) const;

    const EthDevice& device_;
    std::optional<HostInterface> shared_interface_;
    GroupMemberships memberships_;  // the multicast groups joined on that interface
    std::atomic<bool> lacks_groups_ = false;
    bool has_tags_;
    bool has_ipv6_;
    bool takes_every_mac_ = false;
    std::multiset<Mac> groups_;  // the control lcore's, one for each address
    Latest<std::vector<Mac>> wanted_;
    std::vector<Mac> joined_;
};

}  // namespace loadline
