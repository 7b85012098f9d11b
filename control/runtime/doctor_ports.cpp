// The checks of `doctor` that open a port.
#include <deque>

#include <fmt/core.h>
#include <rte_ethdev.h>

#include "config/text.hpp"
#include "control/runtime/doctor.hpp"
#include "dataplane/host/device_name.hpp"
#include "dataplane/host/interface_keeper.hpp"
#include "dataplane/nic/eth_device.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"
#include "dataplane/socket/udp_socket.hpp"

namespace loadline {
namespace {

using Level = Finding::Level;

// A driver needs this little to describe its port, which is never started.
constexpr std::size_t probing_heap = 32 * mebibyte;

std::string abilities_of(const std::string& arguments) {
    const EthDevice device{arguments, printable(arguments)};
    rte_eth_dev_info can{};
    if (rte_eth_dev_info_get(device.id(), &can) != 0)
        throw RunError(Code::device_failed, "the driver does not describe it");
    const auto offers = [](std::uint64_t capabilities, std::uint64_t bit) {
        return (capabilities & bit) != 0 ? "yes" : "no";
    };
    return fmt::format(
        "{}: {} queues, MTU to {}; offers RX stamps {}, scheduling {}, RSS {}, RX checksums {}, fast free {}",
        can.driver_name, std::min(can.max_rx_queues, can.max_tx_queues),
        std::min<unsigned>(can.max_mtu, can.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN),
        offers(can.rx_offload_capa, RTE_ETH_RX_OFFLOAD_TIMESTAMP),
        offers(can.tx_offload_capa, RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP),
        offers(can.flow_type_rss_offloads, RTE_ETH_RSS_NONFRAG_IPV4_UDP),
        offers(can.rx_offload_capa, RTE_ETH_RX_OFFLOAD_UDP_CKSUM),
        offers(can.tx_offload_capa, RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE));
}

Finding examine_sockets(const std::string& check, const DeviceName& device) {
    SocketConfig config{.max_hops = 1};
    if (!device.name.empty()) config.interface = HostNetwork{}.interface(device.name);
    const UdpSocket socket = open_udp_socket(config, 0);
    Finding finding{.check = check,
                    .found = fmt::format("kernel sockets: {} UDP_SEGMENT, buffers of {} kB",
                                         socket.sends_lumps ? "with" : "no", socket.receive_buffer / 1000)};
    if (socket.receive_buffer < wanted_socket_buffer) {
        finding.level = Level::warning;
        finding.remedy =
            fmt::format("sysctl -w net.core.rmem_max={0} net.core.wmem_max={0}", wanted_socket_buffer);
    }
    return finding;
}

}  // namespace

std::vector<Finding> examine_ports(const HostSettings& host) {
    std::vector<Finding> findings;
    std::vector<std::pair<std::size_t, std::string>> devices;
    std::deque<InterfaceKeeper> keepers;
    EalConfig eal{.lcores = {allowed_cpus()}, .heap_bytes = probing_heap, .verbose = host.verbose};
    const auto attempt = [&](Finding& finding, const std::function<void()>& step) {
        try {
            step();
        } catch (const std::runtime_error& error) {
            finding = {finding.check, Level::problem, "cannot be used", error.what()};
        }
    };
    for (const std::string& device : {host.port.device, host.far_port.device}) {
        if (device.empty()) continue;
        Finding& finding = findings.emplace_back(Finding{"port " + printable(device)});
        attempt(finding, [&] {
            const DeviceName named = parse_device(device);
            if (named.datapath == Datapath::udp) {
                finding = examine_sockets(finding.check, named);
            } else if (named.is_pci) {
                const PciPort card = usable_pci_port(device, HostNetwork{}.interfaces());
                for (const HostInterface& interface : card.shared_interfaces) keepers.emplace_back(interface);
                devices.emplace_back(findings.size() - 1, eal.pci_devices.emplace_back(card.arguments));
            } else if (named.datapath == Datapath::dpdk) {
                devices.emplace_back(findings.size() - 1, named.name);
            } else {
                const HostInterface interface = HostNetwork{}.interface(named.name);
                finding.found =
                    fmt::format("a Linux interface: MTU {}, {} address(es) to borrow, software stamps",
                                interface.mtu, interface.addresses.size());
            }
        });
    }
    bool started = false;
    for (const auto& device : devices) {
        attempt(findings[device.first], [&] {
            if (!started) start_eal(eal);
            started = true;
            findings[device.first].found = abilities_of(device.second);
        });
    }
    return findings;
}

}  // namespace loadline
