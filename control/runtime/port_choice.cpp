#include "control/runtime/port_choice.hpp"

#include <fmt/core.h>

#include "control/procedure/request_check.hpp"
#include "dataplane/socket/udp_socket.hpp"

namespace loadline {
namespace {

bool needs_frames(const HostSettings& host) {
    const auto is_the_hosts = [](const Prefix& prefix) {
        return as_the_hosts(prefix.address, "").has_value();
    };
    return setting_that_needs_frames(host) != nullptr ||
           !std::ranges::all_of(host.port.addresses, is_the_hosts);
}

std::string interface_towards(const std::string& server) {
    const HostPort named = parse_host_port(server);
    if (!named.zone.empty()) return named.zone;
    const IpAddress address = resolve(named.host);
    HostNetwork host;
    const auto route = host.route_to(address);
    if (!route)
        throw RunError(
            Code::no_route,
            fmt::format("this host has no route to {}; add one, or give --device, --address and --gateway",
                        to_string(address)));
    if (route->is_local)
        throw UsageError(fmt::format(
            "{} is this host, which raw Ethernet cannot reach; name a server elsewhere, or use --device udp",
            to_string(address)));
    for (const HostInterface& interface : host.interfaces()) {
        if (interface.index == route->interface) return interface.name;
    }
    throw RunError(Code::no_route, "the route's interface has gone; try again");
}

}  // namespace

std::string chosen_device(const Settings& settings, bool serves) {
    const HostSettings& host = settings.host;
    if (!host.port.device.empty()) {
        const DeviceName named = parse_device(host.port.device);
        const bool has_no_frames =
            named.datapath == Datapath::af_packet && !HostNetwork{}.interface(named.name).is_ethernet;
        return has_no_frames && !needs_frames(host) ? "udp:" + named.name : host.port.device;
    }
    if (!needs_frames(host)) return "udp";
    if (serves || host.has_far_end()) {
        const char* setting = setting_that_needs_frames(host);
        throw UsageError(
            fmt::format("no port is named, and {} needs raw Ethernet; add --device, like --device eth0",
                        setting != nullptr ? setting : "an --address that the host does not have"));
    }
    return interface_towards(settings.test.servers.at(0));
}

// All of 127.0.0.0/8 is the host's, though no interface lists it.
std::optional<IpAddress> as_the_hosts(const IpAddress& address, const std::string& interface) {
    for (const HostInterface& each : HostNetwork{}.interfaces()) {
        const auto has = [&](const Prefix& prefix) {
            return prefix.address == address || (each.is_loopback && prefix.contains(address));
        };
        const bool may_have = interface.empty() || each.name == interface || !address.is_link_local();
        if (may_have && std::ranges::any_of(each.addresses, has))
            return address.in_zone(static_cast<std::uint32_t>(each.index));
    }
    return std::nullopt;
}

}  // namespace loadline
