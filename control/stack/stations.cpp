#include "control/stack/stations.hpp"

#include <fmt/core.h>

#include "control/procedure/request_check.hpp"

namespace loadline {

Stations::Stations(Port& port, StationLayout layout, Alarms& alarms, Hooks hooks)
    : port_(port),
      layout_(std::move(layout)),
      hooks_(std::move(hooks)),
      is_shared_(!has_own_macs(layout_.port) && layout_.port.vlan_count() == 1),
      sessions_(layout_.port.setup_rate, layout_.serves, alarms) {
    const PortSettings& settings = layout_.port;
    check_addresses(settings, layout_.clients);
    const unsigned clients_each = is_shared_ ? layout_.clients : 1;
    for (unsigned client = 0; client < layout_.clients; client += clients_each)
        add(attachment_of(settings, port.info().mac, client), client, clients_each, alarms);
    for (const unsigned index : layout_.further_vlans)
        add({.mac = all_.front().attachment().mac, .vlans = vlans_of(settings, index)}, 0, 1, alarms);

    if (!has_own_macs(settings)) return;
    std::vector<Mac> macs;
    for (const Station& station : all_) macs.push_back(station.attachment().mac);
    port.as<AddressFilter>().take_macs(macs, std::ranges::any_of(settings.leasings, gives_ipv6));
}

void Stations::add(const Attachment& attachment, unsigned first_client, unsigned clients, Alarms& alarms) {
    const unsigned index = size();
    Station& station = all_.emplace_back(
        port_, attachment, Addressing{port_, layout_.port, layout_.ownership, first_client, clients}, alarms,
        Station::Hooks{.random = hooks_.random,
                       .transmit = hooks_.transmit,
                       .on_resolved = std::bind_front(hooks_.on_resolved, index),
                       .on_change = [this, index](Instant now) { on_change(index, now); }});
    by_place_[{attachment.vlans.key(), attachment.mac}] = index;
    if (layout_.port.subscribes()) sessions_.add(station.subscribe(layout_.port, index + 1, alarms));
}

void Stations::on_change(unsigned index, Instant now) {
    if (sessions_.on_change(index, now)) hooks_.on_state(index, now);
}

void Stations::for_each_addressed(const Mac& destination, VlanKey vlans,
                                  const std::function<void(unsigned)>& visit) const {
    const bool is_group = is_group_mac(destination);
    const auto end = by_place_.upper_bound({vlans, is_group ? broadcast_mac : destination});
    for (auto entry = by_place_.lower_bound({vlans, is_group ? Mac{} : destination}); entry != end; ++entry)
        visit(entry->second);
}

unsigned Stations::station_under(unsigned vlan) const {
    for (unsigned index = 0; index < size(); ++index) {
        const VlanTags& tags = all_[index].attachment().vlans;
        if (tags.count != 0 && tags.ids.at(tags.count - 1U) == vlan) return index;
    }
    throw UsageError(fmt::format("the port has no VLAN {}; give it a --vlan range that has it", vlan));
}

Route Stations::route_to(const Endpoint& peer, unsigned client, std::optional<unsigned> vlan,
                         Instant now) const {
    const unsigned index = vlan ? station_under(*vlan) : station_of(client);
    const AccessSession* session = all_.at(index).access_session();
    if (const auto fault = session != nullptr ? session->fault(now) : std::nullopt)
        throw RunError(fault->code, fault->message);
    try {
        const IpAddress first = all_[index].addressing().source_for(peer.address);
        return {.local = {first.plus(client - station_of(client))}, .remote = peer, .station = index};
    } catch (const UsageError&) {
        if (session == nullptr) throw;
        throw RunError(
            Code::no_route,
            fmt::format("the lease has no route to {}; have its server name a router, or give --gateway",
                        to_string(peer.address)));
    }
}

std::optional<AccessSessionResult> Stations::describe(unsigned client) const {
    const Station& station = all_.at(station_of(client));
    if (layout_.clients == 1 && station.access_session() == nullptr) return std::nullopt;
    const VlanTags& tags = station.attachment().vlans;
    AccessSessionResult result{.number = client + 1,
                               .mac = to_string(station.attachment().mac),
                               .vlans = {tags.ids.begin(), tags.ids.begin() + tags.count}};
    for (const Prefix& prefix : layout_.port.addresses)
        result.addresses.push_back(to_string(prefix.address.plus(client)));
    if (station.access_session() != nullptr) station.access_session()->describe(result);
    return result;
}

}  // namespace loadline
