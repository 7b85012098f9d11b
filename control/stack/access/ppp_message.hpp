// PPPoE's packets (RFC 2516 4) and PPP's control packets (RFC 1661 5) on the wire.
#pragma once

#include "control/stack/option_list.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {

// PADI, PADO, PADR, PADS and PADT (RFC 2516 5).
namespace pppoe_code {
inline constexpr std::uint8_t initiation = 0x09, offer = 0x07, request = 0x19, confirmation = 0x65,
                              termination = 0xA7;
}

// RFC 2516 appendix A.
inline constexpr OptionFormat pppoe_tags{.field_size = 2};
namespace pppoe_tag {
inline constexpr std::uint16_t service = 0x0101, host_unique = 0x0103, cookie = 0x0104, relay = 0x0110,
                               service_error = 0x0201, system_error = 0x0202, generic_error = 0x0203;
}

struct PppoePacket {
    std::uint8_t code = pppoe_header::session_data;
    std::uint16_t session = 0;
    Bytes payload;
};

// `bytes` is the whole frame, which must be of the kind `pppoe`.
std::optional<PppoePacket> decode_pppoe(const Frame& frame, Bytes bytes);
Buffer make_pppoe_frame(const Envelope& envelope, std::uint8_t code, Bytes payload);

namespace ppp_protocol {
inline constexpr std::uint16_t lcp = 0xC021, pap = 0xC023, chap = 0xC223, ipcp = 0x8021, ipv6cp = 0x8057;
}

// LCP has all of these, and IPCP and IPv6CP the first seven.
namespace ppp_code {
inline constexpr std::uint8_t configure_request = 1, configure_ack = 2, configure_nak = 3,
                              configure_reject = 4, terminate_request = 5, terminate_ack = 6, code_reject = 7,
                              protocol_reject = 8, echo_request = 9, echo_reply = 10, discard_request = 11;
}

inline constexpr OptionFormat ppp_options{.counts_header = true};

// A packet of LCP, PAP, CHAP, IPCP or IPv6CP.
struct PppPacket {
    // The code, the identifier and the length, which the length includes.
    static constexpr std::size_t header_size = 4;

    std::uint16_t protocol = 0;
    std::uint8_t code = 0;
    std::uint8_t id = 0;
    Buffer data;
};

// From and to the payload of a session's frame.
std::optional<PppPacket> decode_ppp(Bytes payload);
Buffer encode(const PppPacket& packet);

}  // namespace loadline
