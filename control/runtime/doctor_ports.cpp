// The checks of `doctor` that open a port.
#include <deque>

#include <fmt/core.h>
#include <rte_ethdev.h>

#include "config/text.hpp"
#include "control/procedure/request_check.hpp"
#include "control/runtime/doctor.hpp"
#include "dataplane/host/device_name.hpp"
#include "dataplane/host/ethtool.hpp"
#include "dataplane/host/host_traffic.hpp"
#include "dataplane/host/interface_keeper.hpp"
#include "dataplane/host/linux_port.hpp"
#include "dataplane/nic/link_settings.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"
#include "dataplane/socket/udp_socket.hpp"

namespace loadline {
namespace {

// A driver needs this little to describe its port, which is never started.
constexpr std::size_t probing_heap = 32 * mebibyte;

struct NamedPort {
    std::string device;     // as the user wrote it
    std::string arguments;  // for DPDK, if that is to open it
    bool is_pci = false;
    Findings findings;

    [[nodiscard]] std::string check() const { return "port " + printable(without_device_secrets(device)); }
    [[nodiscard]] std::string address() const { return arguments.substr(0, arguments.find(',')); }
};

std::string abilities_of(const EthDevice& device) {
    const rte_eth_dev_info can = device.abilities();
    const auto offers = [](std::uint64_t capabilities, std::uint64_t bit) {
        return (capabilities & bit) != 0 ? "yes" : "no";
    };
    return fmt::format(
        "{}{}: {} queues, MTU to {}; offers RX timestamps {}, scheduling {}, RSS {}, RX checksums {}, fast "
        "free "
        "{}",
        device.driver(), device.traits().name.empty() ? ", which loadline does not know" : "",
        device.most_queues(), device.largest_mtu(), offers(can.rx_offload_capa, RTE_ETH_RX_OFFLOAD_TIMESTAMP),
        offers(can.tx_offload_capa, RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP),
        offers(can.flow_type_rss_offloads, RTE_ETH_RSS_NONFRAG_IPV4_UDP),
        offers(can.rx_offload_capa, RTE_ETH_RX_OFFLOAD_UDP_CKSUM),
        offers(can.tx_offload_capa, RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE));
}

// A port that is not started may have no link yet, and then this gives its top speed.
std::optional<Rate> rate_of(const EthDevice& device) {
    if (device.traits().speed == DriverTraits::Speed::made_up) return std::nullopt;
    if (const auto speed = read_link(device).speed) return speed;
    const std::uint32_t speeds = device.abilities().speed_capa;
    for (const std::uint32_t gbps : {400U, 200U, 100U, 50U, 40U, 25U, 10U, 5U, 1U}) {
        if ((speeds & rte_eth_speed_bitflag(gbps * 1000, RTE_ETH_LINK_FULL_DUPLEX)) != 0)
            return Rate::gbps(gbps);
    }
    return std::nullopt;
}

void examine_device(NamedPort& port, PortRates& rates) {
    const EthDevice device{port.arguments, printable(without_device_secrets(port.device))};
    std::vector<Finding>& findings = port.findings.all;
    findings.push_back({.check = port.check(), .found = abilities_of(device)});
    if (!port.is_pci) return;
    if (const auto rate = rate_of(device)) rates[port.address()] = *rate;
    findings.push_back(
        {.check = "  firmware", .found = device.firmware().value_or("its driver does not tell")});
    if (const std::optional<Pause> pause = read_pause(device)) {
        findings.push_back({.check = "  PAUSE",
                            .found = pause == Pause::off
                                         ? "off"
                                         : "on; loadline turns it off while it holds the port, but that of a "
                                           "virtual function is set on its host"});
    } else {
        port.findings.add(
            "  PAUSE", device.traits().speed == DriverTraits::Speed::made_up, Finding::Level::warning,
            "its driver can neither show nor change it",
            "turn flow control off at the far end of its cable, or for a virtual function on its host");
    }
}

// Such a port is shared with the host, which keeps its traffic and its settings.
void examine_interface(const HostInterface& interface, Findings& findings) {
    const Card card = card_of(interface);
    const std::string name = printable(interface.name);
    findings.all.push_back({.check = "  firmware",
                            .found = fmt::format("{}, of the driver {}", card.firmware.value_or("none shown"),
                                                 card.driver.value_or("unknown"))});
    findings.add("  PAUSE", card.pause.value_or(Pause::off) == Pause::off, Finding::Level::warning,
                 !card.pause                ? "its driver does not tell"
                 : card.pause == Pause::off ? "off"
                                            : "on, so overload may show as delay and not as loss",
                 "ethtool -A " + name + " autoneg off rx off tx off");
    const auto traffic = host_traffic_on(interface.name, HostNetwork{}.interfaces());
    findings.add("  host traffic", !traffic, Finding::Level::warning,
                 traffic ? *traffic + ", and its traffic competes with the load" : "none",
                 "keep the host quiet during a test, or use a port of loadline's own");
}

// A test would make the same demands of it.
void examine_frame_port(NamedPort& port, const DeviceName& device) {
    const HostInterface interface = HostNetwork{}.interface(device.name);
    EthConfig config{.mtu = std::min(interface.mtu, ethernet_mtu)};
    adapt_to_linux(config, {interface, device.datapath == Datapath::af_xdp});
    port.findings.all.push_back(
        {.check = port.check(),
         .found = fmt::format("a Linux interface: MTU {}, {} address(es) to borrow, software timestamps",
                              interface.mtu, interface.addresses.size())});
    examine_interface(interface, port.findings);
}

void examine_sockets(NamedPort& port, const DeviceName& device) {
    SocketConfig config{.max_hops = 1};
    if (!device.name.empty()) config.interface = HostNetwork{}.interface(device.name);
    const UdpSocket socket = open_udp_socket(config, 0);
    port.findings.add(
        port.check(), socket.receive_buffer >= wanted_socket_buffer, Finding::Level::warning,
        fmt::format("kernel sockets: {} UDP_SEGMENT, buffers of {} kB", socket.sends_gso ? "with" : "no",
                    socket.receive_buffer / 1000),
        fmt::format("sysctl -w net.core.rmem_max={0} net.core.wmem_max={0}", wanted_socket_buffer));
    if (config.interface) examine_interface(*config.interface, port.findings);
}

// DPDK silently skips a card whose driver is missing.
std::string package_advice(const NamedPort& port) {
    for (const PciDevice& device : pci_network_devices()) {
        const CardFamily* family = device.family();
        if (device.address == port.address() && family != nullptr && !family->package.empty())
            return fmt::format("; its driver is in the package {}{}", family->package,
                               linked_release() / 100 + 1);
    }
    return "";
}

void attempt(NamedPort& port, const std::function<void()>& step) {
    try {
        step();
    } catch (const std::runtime_error& error) {
        port.findings.add(port.check(), false, Finding::Level::problem, "cannot be used",
                          error.what() + package_advice(port));
    }
}

}  // namespace

PortRates examine_ports(const HostSettings& host, Findings& findings) {
    try {
        check_ports({.host = host});
    } catch (const UsageError& error) {
        findings.add("ports", false, Finding::Level::problem, "cannot be used as they are given",
                     error.what());
    }
    std::vector<NamedPort> ports;
    std::deque<InterfaceKeeper> keepers;
    EalConfig eal{.lcores = {allowed_cpus()}, .heap_bytes = probing_heap, .verbose = host.verbose};
    for (const std::string& device : {host.port.device, host.far_port.device}) {
        if (device.empty()) continue;
        NamedPort& port = ports.emplace_back(NamedPort{device});
        attempt(port, [&] {
            const DeviceName named = parse_device(device);
            if (named.datapath == Datapath::udp) {
                examine_sockets(port, named);
            } else if (named.is_pci) {
                const PciPort card = usable_pci_port(device, HostNetwork{}.interfaces());
                for (const HostInterface& interface : card.shared_interfaces) keepers.emplace_back(interface);
                port.arguments = eal.pci_devices.emplace_back(card.arguments);
                port.is_pci = true;
            } else if (named.datapath == Datapath::dpdk) {
                if (named.name.empty()) throw UsageError("name a virtual device, like vdev:net_memif0");
                port.arguments = named.name;
            } else {
                examine_frame_port(port, named);
            }
        });
    }
    PortRates rates;
    bool has_started = false;
    for (NamedPort& port : ports) {
        attempt(port, [&] {
            if (port.arguments.empty()) return;
            if (!has_started) start_eal(eal);
            has_started = true;
            examine_device(port, rates);
        });
        std::ranges::copy(port.findings.all, std::back_inserter(findings.all));
    }
    return rates;
}

}  // namespace loadline
