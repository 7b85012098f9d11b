#include "dataplane/load/header_template.hpp"

#include <algorithm>

namespace loadline {
namespace {

std::uint64_t fill_sum(Payload payload, std::size_t size) {
    const std::uint64_t byte = fill_byte(payload);
    return size / 2 * (byte << 8 | byte) + size % 2 * byte;
}

}  // namespace

void HeaderTemplate::set_size(const Envelope& envelope, std::uint16_t ip_size, Payload payload) {
    const std::size_t payload_size = ip_size - udp_overhead(envelope.v6());
    ip_size_ = ip_size;
    frame_size_ = static_cast<std::uint16_t>(envelope.link_header_size() + ip_size);
    is_compact_ = payload_size < load_pdu::header_size;
    padding_size_ = static_cast<std::uint16_t>(is_compact_ ? 0 : payload_size - load_pdu::header_size);
    write_udp_headers(pdu() - envelope.udp_headers_size(), envelope, payload_size);
    std::fill_n(pdu(), load_pdu::header_size, 0);

    envelope_sum_ = pseudo_header_sum(envelope, ip_protocol::udp, udp_header_size + payload_size) +
                    word_sum({pdu() - udp_header_size, udp_header_size}) + fill_sum(payload, padding_size_);
}

}  // namespace loadline
