// An IPv4 address and router by DHCP (RFC 2131).
#pragma once

#include "control/stack/access/dhcp_message.hpp"
#include "control/stack/access/lease_client.hpp"

namespace loadline {

class DhcpClient final : public LeaseClient {
public:
    explicit DhcpClient(Uplink& uplink);

    void on_frame(const Frame& frame, Bytes bytes, Instant now) override;

private:
    void send(Instant now) override;
    void on_ack(const DhcpMessage& ack, Instant now);

    IpAddress address_;
    IpAddress server_;
    std::uint16_t seconds_ = 0;  // the `secs` field, as last sent
    Mac way_to_server_{};        // the server's MAC, or its relay's
};

}  // namespace loadline
