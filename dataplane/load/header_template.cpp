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
    store_be<std::uint16_t>(pdu(), is_compact_ ? compact_pdu::id : load_pdu::id);
    if (!is_compact_)
        store_be<std::uint16_t>(pdu() + load_pdu::payload_size, static_cast<std::uint16_t>(payload_size));
    envelope_sum_ = pseudo_header_sum(envelope, ip_protocol::udp, udp_header_size + payload_size) +
                    word_sum({pdu() - udp_header_size, udp_header_size}) + fill_sum(payload, padding_size_);
}

void HeaderTemplate::stamp(const Stamp& stamp) {
    const auto held_ns = static_cast<std::uint32_t>(std::min<std::int64_t>(stamp.held.count(), UINT32_MAX));
    pdu()[load_pdu::action] = static_cast<std::uint8_t>(stamp.action);
    if (is_compact_) {
        compact_pdu::write_time(pdu(), stamp.time);
        store_be<std::uint16_t>(pdu() + compact_pdu::echo_tag, stamp.status_tag);
        store_be<std::uint32_t>(pdu() + compact_pdu::held, held_ns);
    } else {
        load_pdu::write_time(pdu() + load_pdu::send_time, WireTime::from(stamp.time));
        pdu()[load_pdu::rx_stopped] = stamp.rx_stopped ? 1 : 0;
    }
    if (!is_compact_ && stamp.status_time != WireTime{}) {
        const std::int64_t milliseconds = (stamp.held + 500us) / 1ms;  // to the nearest
        store_be<std::uint16_t>(pdu() + load_pdu::response_delay, static_cast<std::uint16_t>(milliseconds));
        store_be<std::uint16_t>(pdu() + load_pdu::status_errors, stamp.status_errors);
        load_pdu::write_time(
            pdu() + load_pdu::status_time,
            {stamp.precise_echo ? held_ns : stamp.status_time.seconds, stamp.status_time.nanoseconds});
    }
    pdu_sum_ = 0;
    for (std::size_t at = 0; at < load_pdu::header_size; at += 4)
        pdu_sum_ += load_raw<std::uint32_t>(pdu() + at);
}

}  // namespace loadline
