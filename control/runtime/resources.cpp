#include "control/runtime/resources.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/procedure/request_check.hpp"
#include "control/runtime/lcore_placement.hpp"
#include "control/runtime/path.hpp"
#include "control/runtime/port_choice.hpp"
#include "dataplane/port/memory.hpp"
#include "dataplane/socket/socket_queue.hpp"

namespace loadline {
namespace {

constexpr std::size_t base_heap = 24 * mebibyte;
constexpr std::size_t base_memory = 48 * mebibyte;
constexpr std::size_t memory_per_connection = 64 << 10;
// Buffers for 8 ms of one direction at 10 Mpps. With too few the sender falls short, and its result says so.
constexpr std::size_t small_packets_memory = 120 * mebibyte;

// Each connection needs this many buffers in the direction that carries no load.
constexpr std::size_t control_frames_in_flight = 4;

// From RFC 2544's benchmarking range. One subnet, as for a cable or a bridge.
constexpr const char* default_near_address = "198.18.1.1/15";
constexpr const char* default_far_address = "198.18.0.1/15";

// Before a search fails a line, it tries more flows.
std::size_t client_connections(const Settings& settings) {
    const TestSettings& test = settings.test;
    const std::vector<TestSettings> streams = test.by_stream();
    const bool may_fail =
        !settings.store.subscribers.empty() ||
        std::ranges::any_of(streams, [](const Stream& stream) { return stream.expect.has_value(); });
    const std::size_t most = std::min<std::size_t>(max_flows * (test.runs_all_at_once() ? streams.size() : 1),
                                                   max_test_connections);
    return std::clamp<std::size_t>(settings.host.clients * (may_fail ? most : test.connection_count()) +
                                       (runs_services(settings.procedure) ? 1 : 0),
                                   max_flows, max_connections);
}

// The offsets of the streams' VLAN IDs in the port's range.
std::set<unsigned> vlans_of_streams(const TestSettings& test, const PortSettings& port) {
    std::set<unsigned> places;
    for (const TestSettings& stream : test.by_stream()) {
        if (!port.vlans.empty() && stream.vlan > port.vlans.back().first)
            places.insert(stream.vlan.value() - port.vlans.back().first);
    }
    return places;
}

PortLayout lay_out_port(const Settings& settings, const PortSettings& port, std::size_t connections) {
    const unsigned size = settings.test.largest_size().value_or(default_packet_size);
    PortLayout layout{.network = {.stations = {port},
                                  .test_ports = settings.host.test_ports,
                                  .max_hops = settings.host.max_hops,
                                  .connections = connections}};
    layout.eth.name = printable(without_device_secrets(port.device));
    layout.eth.workers = std::max<std::size_t>(port.cpus.size(), 1);
    layout.eth.rx_queues = layout.eth.workers;
    // A calibration's largest packets are of the near port's MTU, and the far one must take them.
    const unsigned calibrated =
        settings.procedure == ProcedureKind::calibration ? settings.host.port.mtu.value_or(0) : 0;
    layout.eth.mtu = port.mtu.value_or(std::max({size, calibrated, ethernet_mtu}));
    layout.eth.timestamps = settings.host.timestamps;
    layout.eth.test_ports = settings.host.test_ports;
    return layout;
}

void lay_out_sockets(PortLayout& layout, const Settings& settings, const DeviceName& device,
                     Resources& resources) {
    SocketConfig config{.name = layout.eth.name,
                        .mtu = layout.eth.mtu,
                        .max_hops = settings.host.max_hops,
                        .workers = layout.eth.workers,
                        .timestamps = settings.host.timestamps};
    if (!device.name.empty()) config.interface = HostNetwork{}.interface(device.name);
    for (Prefix& prefix : layout.network.stations.port.addresses) {
        const std::optional<IpAddress> own = as_the_hosts(prefix.address, device.name);
        if (!own) {
            throw UsageError(
                fmt::format("this host does not have the address {}, and sockets can use no other; for one "
                            "of loadline's own, name the interface with --device",
                            to_string(prefix.address)));
        }
        prefix = {.address = *own, .length = own->bits(), .is_bare = true};
        config.addresses.push_back(*own);
    }
    layout.network.stations.ownership = Ownership::kernel;
    layout.socket_config = config;
    resources.eal.takes_hugepages = false;
    resources.eal.tx_pool_bytes +=
        config.workers * TxPool::memory_for(SocketQueue::buffers, SocketQueue::buffer_mtu);
}

// Linux lets a frame pass the MTU by one tag, if that is 802.1Q's own.
unsigned tags_within_mtu(const PortSettings& port) {
    if (port.vlans.size() < 2) return 0;
    return unsigned{vlan_tag_size} * (port.outer_tag == OuterTag::service ? 2 : 1);
}

void lay_out_linux(PortLayout& layout, const Settings& settings, const DeviceName& device, bool may_borrow) {
    PortSettings& port = layout.network.stations.port;
    LinuxConfig config{HostNetwork{}.interface(device.name), device.datapath == Datapath::af_xdp};
    const HostInterface& interface = config.interface;
    if (port.addresses.empty() && may_borrow && !port.subscribes()) port.addresses = interface.addresses;
    const auto is_the_hosts = [&](const Prefix& own) {
        return std::ranges::any_of(interface.addresses,
                                   [&](const Prefix& host) { return host.address == own.address; });
    };
    config.borrows = std::ranges::any_of(port.addresses, is_the_hosts);
    if (config.borrows) layout.network.stations.ownership = Ownership::borrowed;
    if (config.borrows && (!std::ranges::all_of(port.addresses, is_the_hosts) ||
                           layout.network.stations.clients > 1 || !port.vlans.empty() || port.mac)) {
        throw UsageError(fmt::format(
            "the host's address on {} cannot be shared with --clients, --vlan, --mac or addresses of "
            "loadline's own; give only addresses that the host does not have",
            interface.name));
    }
    const unsigned room = interface.mtu - tags_within_mtu(port);
    // A mix is cut to fit, and a throughput test goes on with its other sizes.
    const auto is_too_large = [&](const Stream& stream) { return stream.load.packet_size > interface.mtu; };
    const bool must_fit =
        std::ranges::any_of(settings.test.by_stream(), is_too_large) && !runs_trials(settings.procedure);
    if (!port.mtu && !must_fit) layout.eth.mtu = std::min(layout.eth.mtu, room);
    config.tag_bytes = tags_within_mtu(port);
    adapt_to_linux(layout.eth, config);
    layout.linux_config = config;
}

// Once its addresses are settled.
void describe_traffic(PortLayout& layout) {
    const PortSettings& port = layout.network.stations.port;
    const auto has_version = [&](bool v6) {
        return std::ranges::any_of(port.addresses,
                                   [&](const Prefix& own) { return own.address.is_v6() == v6; }) ||
               std::ranges::any_of(port.leasings, [&](Leasing leasing) { return gives_ipv6(leasing) == v6; });
    };
    layout.eth.has_ipv4 = has_version(false);
    layout.eth.has_ipv6 = has_version(true);
    if (!port.vlans.empty()) layout.eth.outer_vlans = port.vlans.front();
    layout.eth.has_two_tags = port.vlans.size() > 1;
    layout.eth.has_service_tag = layout.eth.has_two_tags && port.outer_tag == OuterTag::service;
    layout.eth.has_pppoe = port.pppoe;
    for (unsigned offset = 0; offset < layout.network.stations.clients; ++offset) {
        for (const Prefix& prefix : port.addresses)
            layout.eth.addresses.push_back(prefix.address.plus(offset));
    }
}

void require_prefix_lengths(const PortSettings& port) {
    if (const auto bare = std::ranges::find(port.addresses, true, &Prefix::is_bare);
        bare != port.addresses.end())
        throw UsageError(
            fmt::format("'{}' needs a prefix length; write it like 198.18.0.1/24", to_string(*bare)));
}

void lay_out_device(PortLayout& layout, const Settings& settings, const char* default_address,
                    Resources& resources) {
    PortSettings& port = layout.network.stations.port;
    const DeviceName device = parse_device(port.device);
    if (device.datapath == Datapath::udp) {
        lay_out_sockets(layout, settings, device, resources);
        return;
    }
    require_prefix_lengths(port);
    if (device.datapath == Datapath::dpdk && !device.is_pci) {
        layout.arguments = device.name;
    } else if (device.is_pci) {
        const PciPort card = usable_pci_port(device.name, HostNetwork{}.interfaces());
        layout.arguments = card.arguments;
        if (!card.shared_interfaces.empty()) layout.eth.shared_interface = card.shared_interfaces.front();
        std::ranges::copy(card.shared_interfaces, std::back_inserter(resources.shared_interfaces));
        layout.eth.is_pci = true;
        resources.waits_for_link = true;
        resources.eal.pci_devices.push_back(layout.arguments);
    } else {
        lay_out_linux(layout, settings, device, default_address == nullptr);
    }
    if (port.addresses.empty() && default_address != nullptr && !port.subscribes())
        port.addresses = {parse_prefix(default_address)};
    if (port.addresses.empty() && !port.subscribes())
        throw UsageError(
            fmt::format("{} has no address; add --address, like 198.18.0.1/24", layout.eth.name));
    describe_traffic(layout);
    if (layout.linux_config) layout.linux_config->addresses = layout.eth.addresses;
    resources.eal.heap_bytes += layout.eth.heap_bytes();
    resources.eal.tx_pool_bytes += layout.eth.tx_pool_bytes();
    if (!layout.linux_config) resources.eal.device_pool_bytes += layout.eth.tx_pool_bytes();
}

void require_routes(const Settings& settings, const Resources& resources) {
    for (const ServerProfile& server : path_of(settings, resources).servers) {
        const IpAddress& address = server.endpoint.address;
        if (address.is_multicast() || address.is_unspecified() ||
            socket_route(resources.ports[0].socket_config.value(), address))
            continue;
        throw RunError(Code::no_route,
                       fmt::format("this host has no route to {}; add one, or check --device and --address",
                                   to_string(address)));
    }
}

// Unless the settings say how, a session gets an address of each IP version that its peers have.
std::vector<Leasing> leasings_for_session(const Settings& settings) {
    std::set<Leasing> leasings;
    const auto add = [&](const IpAddress& peer) {
        leasings.insert(peer.is_v6() ? Leasing::slaac : Leasing::dhcp);
    };
    for (const std::string& server : settings.test.servers) add(resolve(parse_host_port(server).host));
    if (const auto& far = settings.host.far_port.addresses; !far.empty()) add(far.front().address);
    return leasings.empty() ? std::vector{Leasing::dhcp}
                            : std::vector<Leasing>{leasings.begin(), leasings.end()};
}

// The near port, and the far one if there is one.
void lay_out_stations(Resources& resources, const Settings& settings, bool serves) {
    StationLayout& near = resources.ports.front().network.stations;
    near.clients = settings.host.clients;
    near.serves = serves;
    if (near.port.pppoe && near.port.leasings.empty()) near.port.leasings = leasings_for_session(settings);
    near.further_vlans = vlans_of_streams(settings.test, near.port);
    if (!serves && !resources.is_local()) return;
    StationLayout& last = resources.ports.back().network.stations;
    const bool needs_all = !resources.is_local() || !near.further_vlans.empty();
    const unsigned count =
        needs_all ? last.port.vlan_count() : std::min(last.port.vlan_count(), near.clients);
    for (unsigned place = 1; place < count; ++place) last.further_vlans.insert(place);
}

Resources lay_out_devices(const Settings& settings, bool serves) {
    const HostSettings& host = settings.host;
    const bool local = !host.far_port.device.empty();
    const std::size_t connections = serves ? settings.server.max_connections : client_connections(settings);
    Resources resources{{lay_out_port(settings, host.port, connections)}};
    if (local) resources.ports.push_back(lay_out_port(settings, host.far_port, connections));
    lay_out_stations(resources, settings, serves);
    PortLayout& near = resources.ports.front();
    near.network.stations.port.device = chosen_device(settings, serves);
    near.eth.name = printable(without_device_secrets(near.network.stations.port.device));
    lay_out_device(near, settings, local ? default_near_address : nullptr, resources);
    if (near.socket_config && !serves) require_routes(settings, resources);
    if (local) lay_out_device(resources.ports.back(), settings, default_far_address, resources);
    return resources;
}

// One stream with the rate of all that run in that direction, and the smallest packets of any.
std::optional<Stream> load_towards(Direction direction, const TestSettings& test) {
    std::optional<Stream> load;
    for (const TestSettings& each : test.by_stream()) {
        if (each.direction != direction) continue;
        const Rate earlier = load ? load->rate.value_or(load->max_rate.value_or(highest_rate)) : Rate{};
        if (!load || each.load.mean_size() < load->load.mean_size()) load = each.stream();
        if (earlier != Rate{})
            load->rate =
                std::min(earlier + each.rate.value_or(each.max_rate.value_or(highest_rate)), highest_rate);
    }
    return load;
}

}  // namespace

Resources link_resources(const Settings& settings, Duration covered_stall) {
    const HostSettings& host = settings.host;
    const TestSettings& test = settings.test;
    const std::size_t connections = client_connections(settings);
    Resources resources{
        {lay_out_port(settings, host.port, connections), lay_out_port(settings, host.far_port, connections)}};
    PortSettings& near = resources.ports[0].network.stations.port;
    PortSettings& far = resources.ports[1].network.stations.port;
    require_prefix_lengths(near);
    require_prefix_lengths(far);
    if (near.addresses.empty() && !near.subscribes()) near.addresses = {parse_prefix(default_near_address)};
    if (far.addresses.empty()) far.addresses = {parse_prefix(default_far_address)};
    if (far.vlans.empty()) {
        far.vlans = near.vlans;
        far.outer_tag = near.outer_tag;
    }
    lay_out_stations(resources, settings, false);
    for (PortLayout& layout : resources.ports) describe_traffic(layout);

    LinkConfig& link =
        resources.link.emplace(LinkConfig{parse_link_spec(host.link), resources.ports[0].eth.mtu});
    link.lines = host.clients;
    link.covered_stall = covered_stall;
    if (!near.addresses.empty()) link.first_client = near.addresses.front().address;
    const auto buffers_for = [&](const Stream& stream, unsigned size) {
        std::optional<Rate> rate = stream.rate ? stream.rate : stream.max_rate;
        const std::optional<SharedQueue>& shared = link.spec.shared;
        if (shared) rate = std::min(rate.value_or(shared->rate), shared->rate);
        return link.buffers_for(stream.direction, rate, size) +
               (shared ? shared->rate.bytes_in(shared->buffer) / size : 0);
    };
    // A throughput test has packets of every size, in buffers that each hold the largest.
    const auto loaded = [&](const Stream& stream) {
        const std::size_t usual = buffers_for(stream, static_cast<unsigned>(stream.load.mean_size()));
        if (!runs_trials(settings.procedure) && settings.procedure != ProcedureKind::y1564) return usual;
        return std::max(usual,
                        std::min(buffers_for(stream, min_packet_size), small_packets_memory / link.mtu));
    };
    const std::size_t unloaded = link.down_buffers + control_frames_in_flight * connections;
    const auto buffers_towards = [&](Direction direction) {
        const std::optional<Stream> load = load_towards(direction, test);
        return load ? loaded(*load) : unloaded;
    };
    const std::size_t down_buffers = buffers_towards(Direction::down);
    link.up_buffers = buffers_towards(Direction::up);
    link.down_buffers = down_buffers;
    resources.eal.tx_pool_bytes = link.memory();
    return resources;
}

Resources resources_for(const Settings& settings, Role role) {
    const bool serves = role == Role::server;
    check_ports(settings);
    if (serves) check_served_port(settings.host.port);
    Resources resources =
        settings.host.link.empty() ? lay_out_devices(settings, serves) : link_resources(settings);
    place_lcores(resources);
    resources.eal.heap_bytes += base_heap;
    resources.eal.other_bytes =
        base_memory + (serves ? 0 : resources.ports[0].network.connections * memory_per_connection);
    resources.eal.verbose = settings.host.verbose;
    return resources;
}

}  // namespace loadline
