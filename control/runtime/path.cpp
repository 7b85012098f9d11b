#include "control/runtime/path.hpp"

#include "config/text.hpp"
#include "control/report/calibration.hpp"
#include "dataplane/host/ethtool.hpp"

namespace loadline {
namespace {

std::optional<HostInterface> interface_of(const PortLayout& port) {
    if (port.linux_config) return port.linux_config->interface;
    return port.socket_config ? port.socket_config->interface : std::nullopt;
}

// With no interface named, sockets use the one that the route takes.
std::optional<Rate> interface_speed(const PortLayout& port, const IpAddress& server) {
    if (const auto own = interface_of(port)) return speed_of(*own);
    if (!port.socket_config) return std::nullopt;
    HostNetwork host;
    const int index = host.route_to(server).value_or(HostRoute{}).interface;
    for (const HostInterface& each : host.interfaces()) {
        if (each.index == index) return speed_of(each);
    }
    return std::nullopt;
}

LineRates line_rates_of(const Resources& resources, const IpAddress& server) {
    const std::optional<Rate> speed = interface_speed(resources.ports[0], server);
    LineRates rates;
    for (const Direction direction : directions_of(Direction::both)) {
        const std::optional<Rate> rate = resources.link ? resources.link->spec.line(direction).rate : speed;
        if (rate) rates[direction] = {.rate = *rate, .has_framing = !resources.link};
    }
    return rates;
}

// Only sockets can have more than one link. With no zone named it is their interface's, or else the route's.
IpAddress address_of(const HostPort& server, const PortLayout& port) {
    const IpAddress address = resolve(server.host);
    if (!address.is_link_local()) return address;
    const std::optional<HostInterface> own = interface_of(port);
    HostNetwork host;
    int zone = own ? own->index : host.route_to(address).value_or(HostRoute{}).interface;
    if (!server.zone.empty()) {
        const bool is_number = server.zone.find_first_not_of("0123456789") == std::string::npos;
        zone = is_number ? static_cast<int>(std::min<std::uint64_t>(parse_count(server.zone), INT32_MAX))
                         : host.interface(server.zone).index;
        if (own && own->index != zone)
            throw UsageError("the server's zone is not the port's interface; leave out one of them");
    }
    return port.socket_config ? address.in_zone(static_cast<std::uint32_t>(zone)) : address;
}

}  // namespace

Path path_of(const Settings& settings, const Resources& resources) {
    const PortSettings& port = resources.ports[0].network.stations.port;
    const unsigned mtu = resources.ports[0].eth.mtu;
    Path path{.mtu = port.pppoe ? pppoe_mtu(mtu) : mtu, .leasings = port.leasings};
    if (settings.host.has_far_end()) {
        const IpAddress far = resources.ports.at(1).network.stations.port.addresses.front().address;
        path.servers.push_back({.endpoint = {far, default_control_port}, .port_given = true});
    }
    for (const std::string& server : settings.test.servers) {
        const HostPort named = parse_host_port(server);
        path.servers.push_back(
            {.endpoint = {address_of(named, resources.ports[0]), named.port.value_or(default_control_port)},
             .port_given = named.port.has_value()});
    }
    if (runs_trials(settings.procedure) || settings.procedure == ProcedureKind::y1564)
        path.line_rates = line_rates_of(resources, path.servers.at(0).endpoint.address);
    if (const std::string& file = settings.output.calibration;
        settings.procedure == ProcedureKind::capacity && !file.empty())
        path.calibration = parse_calibration(read_text_file(file), file);
    return path;
}

}  // namespace loadline
