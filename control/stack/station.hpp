// One host on a port, with its own place on the link, its addresses and its neighbours.
#pragma once

#include "control/connection/network.hpp"
#include "control/stack/access/access_session.hpp"
#include "control/stack/addressing.hpp"
#include "control/stack/neighbours.hpp"

namespace loadline {

class Station {
public:
    struct Hooks {
        std::function<std::uint32_t()> random;
        std::function<void(Bytes frame)> transmit;
        // A neighbour's first answer, or its new MAC.
        std::function<void(const IpAddress&, const Mac&)> on_resolved;
        // Called when its access session's lease or session changes.
        std::function<void(Instant now)> on_change;
    };

    Station(Port& port, const Attachment& attachment, Addressing addressing, Alarms& alarms, Hooks hooks);
    Station(const Station&) = delete;
    Station& operator=(const Station&) = delete;

    // From now on it obtains its addresses. The access session has yet to be started.
    AccessSession& subscribe(const PortSettings& settings, unsigned number, Alarms& alarms);

    [[nodiscard]] const Attachment& attachment() const { return attachment_; }
    [[nodiscard]] const Addressing& addressing() const { return addressing_; }
    [[nodiscard]] Neighbours& neighbours() { return neighbours_; }
    [[nodiscard]] AccessSession* access_session() const { return session_.get(); }
    // The MTU that the station's lease or PPPoE session allows.
    [[nodiscard]] std::optional<unsigned> mtu() const { return mtu_; }
    // Whether IP may cross in this circuit.
    [[nodiscard]] bool is_in(const Circuit& circuit) const {
        return circuit == attachment_.circuit() && needs_session_ == (circuit.session != 0);
    }

    // Nothing where there is no neighbour to ask: in a session, or where replies simply go back to the MAC
    // that the request came from.
    [[nodiscard]] std::optional<IpAddress> next_hop(const Route& route) const;
    // Starts ARP or neighbour discovery if the MAC is not known.
    std::optional<Mac> mac_for(const Route& route, const std::optional<IpAddress>& hop, Instant now);

private:
    void transmit(Bytes frame) const;
    void on_session_change(Instant now);

    Port& port_;
    Attachment attachment_;
    Addressing addressing_;
    Hooks hooks_;
    Neighbours neighbours_;
    bool needs_session_ = false;
    std::optional<unsigned> mtu_;
    std::unique_ptr<AccessSession> session_;
};

}  // namespace loadline
