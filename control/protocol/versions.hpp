// The versions of UDPSTP in the field, and every way in which they differ. docs/protocol.md has the layouts.
#pragma once

#include <algorithm>
#include <array>

#include "config/settings.hpp"

namespace loadline {

// Each value is the size in bytes by which that layout is recognised. A server reads the version only then.
enum class SetupLayout : std::uint8_t { single_connection = 48, multi_connection = 52, with_key_id = 56 };

enum class StatusLayout : std::uint8_t {
    narrow,    // 156 bytes, in which a sub-interval's byte count has 32 bits
    padded,    // 168 bytes
    signable,  // 204 bytes, with a trailer
};

// The defaults are version 20's, which is RFC 9946.
struct Version {
    std::uint16_t number = 20;
    std::uint16_t control_port = default_control_port;  // where its own servers listen
    SetupLayout setup = SetupLayout::with_key_id;
    StatusLayout status = StatusLayout::signable;
    // Derived keys sign each control PDU, there is a mode 2, and a Null Request follows the Setup. Otherwise
    // the shared key itself signs the Setup Request alone.
    bool has_trailers = true;
    // Sub-intervals in milliseconds, a held start, a CE threshold, and loadline's extensions.
    bool has_fine_parameters = true;
    bool has_checksums = true;
    // Otherwise a Load header has 28 bytes, and a round trip includes the sender's hold.
    bool has_response_delay = true;
    // A bandwidth and the traditional-MTU bit; a start row, a random payload and algorithm C.
    bool has_options = true;
    // Row 0 is one packet of a random size in each 50 ms, and not 0.5 Mbit/s.
    bool trickles_at_row_0 = true;
    // How far a signed time may be from the receiver's clock.
    std::chrono::seconds clock_window = 5s;

    [[nodiscard]] constexpr bool has_key_id() const { return setup == SetupLayout::with_key_id; }
    [[nodiscard]] constexpr bool has_test_id() const { return setup != SetupLayout::single_connection; }
    [[nodiscard]] constexpr Duration least_sub_interval() const {
        return has_fine_parameters ? shortest_sub_interval : 1s;
    }
    // The highest rate whose bytes a Status PDU can count.
    [[nodiscard]] constexpr Rate top_rate(Duration sub_interval) const {
        return status == StatusLayout::narrow ? Rate::of(UINT32_MAX, sub_interval) : highest_rate;
    }
};

// Newest first. Each is a copy of the next newer version, less what it lacks.
inline constexpr std::array versions = [] {
    const Version v20;

    Version v11 = v20;  // OB-UDPST 8.2
    v11.number = 11;
    v11.control_port = legacy_control_port;
    v11.status = StatusLayout::padded;
    v11.has_trailers = false;
    v11.has_fine_parameters = false;
    v11.clock_window = 150s;

    Version v10 = v11;  // 8.0 and 8.1
    v10.number = 10;
    v10.setup = SetupLayout::multi_connection;
    v10.has_checksums = false;

    Version v9 = v10;  // 7.4 and 7.5
    v9.number = 9;
    v9.setup = SetupLayout::single_connection;
    v9.status = StatusLayout::narrow;
    v9.has_response_delay = false;
    v9.trickles_at_row_0 = false;

    Version v8 = v9;  // 7.0 to 7.3
    v8.number = 8;
    v8.has_options = false;

    return std::array{v20, v11, v10, v9, v8};
}();
static_assert(versions.front().number == newest_protocol && versions.back().number == oldest_protocol);

// Null for one that loadline does not speak.
constexpr const Version* find_version(std::uint16_t number) {
    const auto* found = std::ranges::find(versions, number, &Version::number);
    return found == versions.end() ? nullptr : found;
}

// One that loadline does not speak is read as the newest.
constexpr const Version& version_of(std::uint16_t number) {
    const Version* found = find_version(number);
    return found != nullptr ? *found : versions.front();
}

}  // namespace loadline
