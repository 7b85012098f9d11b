#include "control/stack/access/ppp_message.hpp"

#include "control/protocol/wire.hpp"

namespace loadline {

std::optional<PppoePacket> decode_pppoe(const Frame& frame, Bytes bytes) {
    const Bytes rest = bytes.subspan(static_cast<std::size_t>(frame.network - bytes.data()));
    if (rest.size() < pppoe_header::size ||
        rest[pppoe_header::version_and_type] != pppoe_header::only_version_and_type)
        return std::nullopt;
    const std::size_t length = load_be<std::uint16_t>(&rest[pppoe_header::length]);
    const bool is_data = rest[pppoe_header::code] == pppoe_header::session_data;
    if (pppoe_header::size + length > rest.size() ||
        is_data != (ether_type_before(frame.network) == ether_type::pppoe_session))
        return std::nullopt;
    return PppoePacket{.code = rest[pppoe_header::code],
                       .session = load_be<std::uint16_t>(&rest[pppoe_header::session]),
                       .payload = rest.subspan(pppoe_header::size, length)};
}

Buffer make_pppoe_frame(const Envelope& envelope, std::uint8_t code, Bytes payload) {
    Buffer frame(envelope.tagged_header_size() + pppoe_header::size + payload.size());
    store_bytes(write_pppoe_headers(frame.data(), envelope, code, payload.size()), payload);
    return frame;
}

std::optional<PppPacket> decode_ppp(Bytes payload) {
    PppPacket packet;
    std::uint16_t length = 0;
    WireReader{payload}(packet.protocol, packet.code, packet.id, length);
    if (length < PppPacket::header_size || sizeof packet.protocol + length > payload.size())
        return std::nullopt;
    packet.data = buffer_of(
        payload.subspan(sizeof packet.protocol + PppPacket::header_size, length - PppPacket::header_size));
    return packet;
}

Buffer encode(const PppPacket& packet) {
    WireWriter writer;
    writer(packet.protocol, packet.code, packet.id,
           static_cast<std::uint16_t>(PppPacket::header_size + packet.data.size()));
    append(writer.bytes, packet.data);
    return writer.bytes;
}

}  // namespace loadline
