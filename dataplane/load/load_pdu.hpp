// The Load PDU's 32-byte header (RFC 9946 8.1): the one part of UDPSTP that workers read and write.
#pragma once

#include "config/units.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {

enum class TestAction : std::uint8_t { test = 0, stop1 = 1, stop2 = 2 };

// Seconds and nanoseconds of UTC, as PDUs carry them.
struct WireTime {
    std::uint32_t seconds = 0;
    std::uint32_t nanoseconds = 0;

    static constexpr WireTime from(WallTime time) {
        const auto count = static_cast<std::uint64_t>(time.time_since_epoch().count());
        return {static_cast<std::uint32_t>(count / 1'000'000'000),
                static_cast<std::uint32_t>(count % 1'000'000'000)};
    }
    [[nodiscard]] constexpr WallTime wall() const {
        return WallTime{Duration{std::int64_t{seconds} * 1'000'000'000 + nanoseconds}};
    }
    bool operator==(const WireTime&) const = default;
};

namespace load_pdu {

inline constexpr std::uint16_t id = 0xBEEF;
inline constexpr std::size_t header_size = 32;
// Versions 8 and 9 have no response delay and no checksum.
inline constexpr std::size_t short_header_size = 28;

// Offsets of the fields.
inline constexpr std::size_t action = 2, rx_stopped = 3, sequence = 4, payload_size = 8, status_errors = 10,
                             status_time = 12, send_time = 20, response_delay = 28, checksum = 30;
// Within a time, after its seconds.
inline constexpr std::size_t nanoseconds = 4;

inline bool is_load(Bytes payload) {
    return payload.size() >= short_header_size && load_be<std::uint16_t>(payload.data()) == id;
}

inline WireTime read_time(const std::uint8_t* at) {
    return {load_be<std::uint32_t>(at), load_be<std::uint32_t>(at + nanoseconds)};
}

inline void write_time(std::uint8_t* at, WireTime time) {
    store_be<std::uint32_t>(at, time.seconds);
    store_be<std::uint32_t>(at + nanoseconds, time.nanoseconds);
}

}  // namespace load_pdu

// loadline's own header, for packets with no room for a Load PDU's: a frame of 64 bytes has 18 for it. The
// action and the sequence number are where a Load PDU has them.
namespace compact_pdu {

inline constexpr std::uint16_t id = 0xBEE5;
inline constexpr std::size_t header_size = 18;
// The send time is the low 40 bits of its nanoseconds. The echo names a Status PDU by its tag, and says for
// how many nanoseconds that was held.
inline constexpr std::size_t time_high = 3, time_low = 8, echo_tag = 12, held = 14;
inline constexpr std::uint16_t no_echo = 0;

inline bool is_compact(Bytes payload) {
    return payload.size() >= header_size && load_be<std::uint16_t>(payload.data()) == id;
}

// A Status PDU's tag is its time in milliseconds, modulo about a minute.
constexpr std::uint16_t tag_of(WireTime status_time) {
    return status_time == WireTime{}
               ? no_echo
               : static_cast<std::uint16_t>(status_time.wall().time_since_epoch() / 1ms % UINT16_MAX + 1);
}

// The PDU has only a time's low bits, so this takes the time within nine minutes of `near`.
inline Instant read_time(const std::uint8_t* pdu, Instant near) {
    constexpr int spare_bits = 64 - 40;
    const std::uint64_t bits = std::uint64_t{pdu[time_high]} << 32 | load_be<std::uint32_t>(pdu + time_low);
    const std::uint64_t ahead = bits - static_cast<std::uint64_t>(near.time_since_epoch().count());
    return near + Duration{static_cast<std::int64_t>(ahead << spare_bits) >> spare_bits};
}

}  // namespace compact_pdu

// Whether the payload starts with a Load PDU's header or the compact one.
inline bool carries_load(Bytes payload) {
    return load_pdu::is_load(payload) || compact_pdu::is_compact(payload);
}

// loadline's acknowledgement of one Load PDU, which clocks a windowed stream.
namespace ack_pdu {

inline constexpr std::uint16_t id = 0xACE4;
inline constexpr std::size_t size = 8;
inline constexpr std::size_t sequence = 4;

inline bool is_ack(Bytes payload) {
    return payload.size() == size && load_be<std::uint16_t>(payload.data()) == id;
}

}  // namespace ack_pdu
}  // namespace loadline
