// Which of a port's clients ran a test, and how it came onto the network.
#pragma once

#include <optional>

#include "config/words.hpp"

namespace loadline {

// In the order in which a subscriber takes them.
LOADLINE_SPELT_ENUM(SetupStep, pppoe_discovery, lcp, authentication, ipcp, ipv6cp, dhcp, router_discovery,
                    dhcp6);

struct AccessSessionResult {
    unsigned number = 1;
    std::string mac;
    std::vector<unsigned> vlans;  // outer first
    std::optional<std::string> pppoe_user;
    std::optional<unsigned> pppoe_session;
    std::vector<std::string> addresses;
    std::optional<double> setup_s;  // from its first frame until it had its addresses
    std::optional<SetupStep> failed_step;
    unsigned renewals = 0;
};

}  // namespace loadline
