// What a user can set of one port: its device, its addresses and its tags.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/address.hpp"
#include "config/choices.hpp"
#include "config/units.hpp"

namespace loadline {

inline constexpr std::uint16_t default_control_port = 24601;  // RFC 9946 12.1
inline constexpr std::uint16_t legacy_control_port = 25000;   // before version 20
// What is asked for each socket's two buffers. At 1 Gbit/s it rides out a stall of about 70 ms.
inline constexpr int wanted_socket_buffer = 8 << 20;

struct PortRange {
    std::uint16_t first = 49152;
    std::uint16_t last = 65535;
};

struct PortSettings {
    std::string device;
    std::vector<Prefix> addresses;
    std::vector<Leasing> leasings;
    std::vector<IpAddress> gateways;
    std::optional<Mac> mac;
    std::vector<VlanRange> vlans;  // outer tag first
    OuterTag outer_tag = OuterTag::service;
    unsigned priority = 0;
    std::optional<unsigned> mtu;
    std::vector<unsigned> cpus;
    // The members below apply only to the near port.
    bool pppoe = false;
    std::string pppoe_user;
    std::string pppoe_password;
    std::string pppoe_service;
    unsigned setup_rate = 200;
    Duration setup_timeout = 30s;

    // Whether the port needs a PPPoE session or a leased address before it can send.
    [[nodiscard]] bool subscribes() const { return pppoe || !leasings.empty(); }
    // How many different sets of tags the VLAN ranges give.
    [[nodiscard]] unsigned vlan_count() const {
        unsigned count = 1;
        for (const VlanRange& range : vlans) count *= range.size();
        return count;
    }
};

}  // namespace loadline
