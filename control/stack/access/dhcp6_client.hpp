// A DHCPv6 client (RFC 8415): gets an address (IA_NA), or a delegated prefix (IA_PD) in which it makes one.
#pragma once

#include "control/stack/access/dhcp6_message.hpp"
#include "control/stack/access/lease_client.hpp"

namespace loadline {

class Dhcp6Client final : public LeaseClient {
public:
    explicit Dhcp6Client(Uplink& uplink);

    void on_frame(const Frame& frame, Bytes bytes, Instant now) override;

private:
    void send(Instant now) override;
    [[nodiscard]] Dhcp6Message::Type type_to_send() const;
    void on_advertise(const OptionList& options, Instant now);
    void on_reply(const OptionList& options, Instant now);

    Buffer client_;  // client and server are DUIDs
    Buffer server_;
    Association association_;    // our IA, without lifetimes
    bool is_forgotten_ = false;  // the server answered NoBinding for a lease that we hold
};

}  // namespace loadline
