#include "dataplane/load/echo_reader.hpp"

namespace loadline {

void EchoReader::on_status_sent(WireTime time, Instant now) {
    statuses_[statuses_sent_ % statuses_.size()] = {.time = time, .left = now};
    ++statuses_sent_;
}

bool EchoReader::is_new_echo(Bytes pdu) const {
    if (compact_pdu::is_compact(pdu)) {
        const SentStatus* status = status_tagged_in(pdu.data());
        return status != nullptr && last_echo_ != status->time.nanoseconds;
    }
    const WireTime echoed = load_pdu::read_time(&pdu[load_pdu::status_time]);
    return echoed != WireTime{} && last_echo_ != echoed.nanoseconds;
}

std::optional<Duration> EchoReader::round_trip_of(Bytes pdu, Instant arrival) {
    return compact_pdu::is_compact(pdu) ? read_compact(pdu.data(), arrival) : read_whole(pdu.data(), arrival);
}

const EchoReader::SentStatus* EchoReader::newest_status(const auto& is_echoed) const {
    for (std::size_t age = 1; age <= std::min(statuses_sent_, statuses_.size()); ++age) {
        const SentStatus& status = statuses_[(statuses_sent_ - age) % statuses_.size()];
        if (is_echoed(status.time)) return &status;
    }
    return nullptr;
}

std::optional<Duration> EchoReader::read_whole(const std::uint8_t* pdu, Instant arrival) {
    const WireTime echoed = load_pdu::read_time(pdu + load_pdu::status_time);
    last_echo_ = echoed.nanoseconds;
    Duration held{};
    if (!peer_.has_short_header)
        held = std::chrono::milliseconds{load_be<std::uint16_t>(pdu + load_pdu::response_delay)};
    if (peer_.precise_echo) held = Duration{echoed.seconds};

    // Takes the newest Status PDU whose time has these nanoseconds, or else the time as the PDU gives it.
    const SentStatus* status = newest_status([&](WireTime sent) {
        return (peer_.precise_echo || sent.seconds == echoed.seconds) &&
               sent.nanoseconds == echoed.nanoseconds;
    });
    if (status == nullptr && peer_.precise_echo) return std::nullopt;
    const Instant left =
        status != nullptr ? status->left : Instant{echoed.wall().time_since_epoch() - peer_.wall_offset};
    return arrival - left - held;
}

const EchoReader::SentStatus* EchoReader::status_tagged_in(const std::uint8_t* compact) const {
    const auto tag = load_be<std::uint16_t>(compact + compact_pdu::echo_tag);
    return newest_status([&](WireTime sent) { return compact_pdu::tag_of(sent) == tag; });
}

Duration EchoReader::read_compact(const std::uint8_t* pdu, Instant arrival) {
    const SentStatus* status = status_tagged_in(pdu);
    last_echo_ = status->time.nanoseconds;
    return arrival - status->left - Duration{load_be<std::uint32_t>(pdu + compact_pdu::held)};
}

}  // namespace loadline
