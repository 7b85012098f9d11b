// From settings to what must be opened: ports, addresses, CPUs and memory. It is worked out before DPDK
// starts.
#pragma once

#include "control/result/head.hpp"
#include "control/runtime/port_network.hpp"
#include "dataplane/host/linux_port.hpp"
#include "dataplane/link/emulated_link.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/socket/udp_socket.hpp"

namespace loadline {

struct PortLayout {
    NetworkConfig network;
    EthConfig eth;
    std::string arguments;  // for DPDK, unless it is a Linux interface or sockets
    std::optional<LinuxConfig> linux_config;
    std::optional<SocketConfig> socket_config;
};

struct Resources {
    std::vector<PortLayout> ports;  // the near one, and any far one
    std::optional<LinkConfig> link;
    // The interfaces of cards that DPDK shares with the kernel, as they were found.
    std::vector<HostInterface> shared_interfaces;
    EalConfig eal;
    std::vector<std::size_t> lcore_of_worker;  // counted from the first worker lcore
    bool shares_cpus = false;                  // the control lcore has none of its own
    bool waits_for_link = false;

    [[nodiscard]] bool is_local() const { return ports.size() == 2; }
};

// Throws UsageError or RunError. A server's near port is sized for its clients' connections.
Resources resources_for(const Settings& settings, Role role);

// The two ends of the emulated link, with default addresses where none are given.
Resources link_resources(const Settings& settings, Duration covered_stall = LinkConfig::longest_borne_stall);

}  // namespace loadline
