// The XDP program on an interface: clearing its way, handing it to DPDK's driver, and filling its maps.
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
    // Frames for them, and DHCP's answers to them. Advertisements that go to all are then kept from the host.
    void add_macs(std::span<const Mac> macs, bool with_advertisements) const;
    // One of our own, which comes and goes.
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
