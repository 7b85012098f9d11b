// The stations of a port: how many its settings make, and which one a frame or a client belongs to.
#pragma once

#include <deque>
#include <set>

#include "control/stack/access/session_table.hpp"
#include "control/stack/station.hpp"

namespace loadline {

struct StationLayout {
    PortSettings port;
    Ownership ownership = Ownership::own;
    unsigned clients = 1;
    bool serves = false;
    // Offsets into the port's VLAN range, beyond the first, on which the same host also appears.
    std::set<unsigned> further_vlans{};
};

// Clients that differ in nothing but their addresses are one station. Any others are one each.
class Stations {
public:
    struct Hooks {
        std::function<std::uint32_t()> random;
        std::function<void(Bytes frame)> transmit;
        std::function<void(unsigned station, const IpAddress&, const Mac&)> on_resolved;
        // Its access session has come up, or failed.
        std::function<void(unsigned station, Instant now)> on_state;
    };

    Stations(Port& port, StationLayout layout, Alarms& alarms, Hooks hooks);

    [[nodiscard]] unsigned size() const { return static_cast<unsigned>(all_.size()); }
    [[nodiscard]] Station& operator[](unsigned index) { return all_[index]; }
    [[nodiscard]] const Station& operator[](unsigned index) const { return all_[index]; }
    [[nodiscard]] SessionTable& sessions() { return sessions_; }
    [[nodiscard]] const SessionTable& sessions() const { return sessions_; }

    // Calls `visit` with the index of each that a frame is for.
    void for_each_addressed(const Mac& destination, VlanKey vlans,
                            const std::function<void(unsigned)>& visit) const;

    // With no local port yet. Throws UsageError if no address and route lead there, and RunError if the
    // client's access session is down.
    [[nodiscard]] Route route_to(const Endpoint& peer, unsigned client, std::optional<unsigned> vlan,
                                 Instant now) const;
    // Nothing for a port's only client, unless it subscribes.
    [[nodiscard]] std::optional<AccessSessionResult> describe(unsigned client) const;

private:
    void add(const Attachment& attachment, unsigned first_client, unsigned clients, Alarms& alarms);
    void on_change(unsigned index, Instant now);
    [[nodiscard]] unsigned station_of(unsigned client) const { return is_shared_ ? 0 : client; }

    [[nodiscard]] unsigned station_under(unsigned vlan) const;

    Port& port_;
    StationLayout layout_;
    Hooks hooks_;
    bool is_shared_;
    std::deque<Station> all_;
    std::map<std::pair<VlanKey, Mac>, unsigned> by_place_;
    SessionTable sessions_;
};

}  // namespace loadline
