// Round trips, from the Load PDUs that echo our Status PDUs (RFC 9946 8.2).
#pragma once

#include <array>
#include <optional>

#include "dataplane/load/load_pdu.hpp"

namespace loadline {

class EchoReader {
public:
    struct Peer {
        bool precise_echo = false;  // the peer gives its response delay in nanoseconds
        bool has_short_header = false;
        Duration wall_offset{};  // converts the times in our Status PDUs
    };

    explicit EchoReader(Peer peer) : peer_(peer) {}

    // The Status PDU that carries `time` left at `now`. RTT runs from here, without our own queueing.
    void on_status_sent(WireTime time, Instant now);

    // Whether `pdu`, with either kind of header, is the first to echo a Status PDU.
    [[nodiscard]] bool is_new_echo(Bytes pdu) const;
    // The round trip that a new echo shows. Each echo is read once.
    std::optional<Duration> round_trip_of(Bytes pdu, Instant arrival);

private:
    // Enough for a round trip of 800 ms, at the default trial.
    static constexpr std::size_t statuses_kept = 16;

    struct SentStatus {
        WireTime time;
        Instant left{};
    };

    std::optional<Duration> read_whole(const std::uint8_t* pdu, Instant arrival);
    Duration read_compact(const std::uint8_t* pdu, Instant arrival);
    [[nodiscard]] const SentStatus* status_tagged_in(const std::uint8_t* compact) const;
    [[nodiscard]] const SentStatus* newest_status(const auto& is_echoed) const;

    Peer peer_;
    // Only the nanoseconds of the echoed time, since a precise echo's seconds differ in each packet.
    std::optional<std::uint32_t> last_echo_;
    std::size_t statuses_sent_ = 0;
    std::array<SentStatus, statuses_kept> statuses_{};
};

}  // namespace loadline
