// What the host's own stack knows: interfaces, addresses, routes, neighbours and names.
#pragma once

#include <memory>
#include <vector>

#include "dataplane/port/port.hpp"

struct nl_sock;

namespace loadline {

struct HostInterface {
    std::string name;
    int index = 0;
    unsigned mtu = 0;
    unsigned flags = 0;  // IFF_*
    bool is_ethernet = false;
    bool is_loopback = false;
    std::vector<Prefix> addresses;
};

struct HostRoute {
    int interface = 0;
    IpAddress source;
    IpAddress next_hop;
    bool is_local = false;        // the destination is this host
    std::optional<unsigned> mtu;  // if the route has one of its own
};

class HostNetwork {
public:
    HostNetwork();

    std::vector<HostInterface> interfaces();
    // Throws UsageError, with the names that there are.
    HostInterface interface(const std::string& name);
    // Through `interface`, unless that is zero, and by the rules for `source`, if there is one.
    std::optional<HostRoute> route_to(const IpAddress& destination, int interface = 0,
                                      const std::optional<IpAddress>& source = {});
    // Looks in every routing table.
    bool has_ipv4_route(int interface);
    // Takes only a static neighbour entry, or one confirmed a moment ago, since the kernel keeps stale ones
    // for long. Otherwise it has the kernel probe the neighbour.
    std::optional<Mac> neighbour(const IpAddress& address, int interface);

private:
    std::unique_ptr<nl_sock, void (*)(nl_sock*)> socket_;
};

// Whether the interface is up, and has a carrier.
bool is_running(const HostInterface& interface);

// The resolver's first address, whichever its family (RFC 9946 4). Throws RunError.
IpAddress resolve(const std::string& host);

}  // namespace loadline
