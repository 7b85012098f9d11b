// The XDP program on an interface: removing a stale one, handing ours to DPDK's driver, and filling its maps.
#pragma once

#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/host_network.hpp"

namespace loadline {

class XdpFilter {
public:
    // Removes a program that a killed run left. Throws RunError if the interface has a live or a foreign one.
    explicit XdpFilter(const HostInterface& interface);
    XdpFilter(const XdpFilter&) = delete;
    XdpFilter& operator=(const XdpFilter&) = delete;
    ~XdpFilter();

    // For the driver's xdp_prog argument.
    [[nodiscard]] std::string object_path() const;

    // Once the driver has attached the program.
    void add_addresses(const std::vector<IpAddress>& addresses, bool shared_with_host);
    // Takes frames and DHCP replies for these MACs. With `with_advertisements`, router advertisements to all
    // nodes no longer reach the host.
    void add_macs(std::span<const Mac> macs, bool with_advertisements) const;
    // Adds or removes a leased address, which is not shared with the host.
    void set_address(const IpAddress& address, bool ours);
    void set_port(std::uint16_t port, bool ours);

private:
    int interface_;
    Descriptor lock_;
    Descriptor object_;
    Descriptor addresses_;
    Descriptor ports_;
};

}  // namespace loadline
