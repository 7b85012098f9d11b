// The IPv6 router from its advertisements (RFC 4861 6.3), and by SLAAC an address too (RFC 4862 5.5).
#pragma once

#include "control/stack/access/lease_client.hpp"

namespace loadline {

// RFC 4861 4.2. Times are seconds.
struct RouterAdvertisement {
    struct PrefixInformation {
        Prefix prefix;
        bool is_on_link = false;
        bool is_for_slaac = false;
        std::uint32_t valid = 0;
        std::uint32_t preferred = 0;
    };

    std::uint16_t router_lifetime = 0;
    std::vector<PrefixInformation> prefixes;
    std::optional<unsigned> mtu;
};

// `message` starts at the ICMP type.
std::optional<RouterAdvertisement> decode_advertisement(Bytes message);

// Keeps to the first router that it hears.
class RouterDiscovery final : public LeaseClient {
public:
    RouterDiscovery(Uplink& uplink, bool makes_address);

    void on_frame(const Frame& frame, Bytes bytes, Instant now) override;

private:
    void send(Instant now) override;
    void on_advertisement(const RouterAdvertisement& advertisement, Instant now);
    [[nodiscard]] const RouterAdvertisement::PrefixInformation* slaac_prefix_in(
        const RouterAdvertisement& advertisement) const;

    bool makes_address_;
    IpAddress router_;
};

}  // namespace loadline
