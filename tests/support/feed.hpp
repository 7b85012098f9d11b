// A receiver, fed with numbered packets.
#pragma once

#include "dataplane/load/receiver.hpp"

namespace loadline::testing {

inline constexpr Instant feed_start{1h};

struct Feed final : ReportSink {
    explicit Feed(std::uint64_t first = 1) : receiver({.first_sequence = first}, *this, fast_path) {}

    bool push(const Report& report) override {
        if (const auto* interval = std::get_if<SubIntervalReport>(&report.body)) {
            intervals.push_back(*interval);
            interval->histogram->give_back();
        }
        if (const auto* amendment = std::get_if<LossAmendment>(&report.body))
            intervals.at(amendment->index).counts.lost += static_cast<std::uint64_t>(amendment->packets);
        if (const auto* trial = std::get_if<TrialReport>(&report.body))
            trial_losses.push_back(trial->counts.lost);
        return true;
    }

    void arrive(std::uint64_t sequence, Duration at = {}, Duration delay = {}) {
        Buffer pdu(72);
        store_be<std::uint16_t>(pdu.data(), load_pdu::id);
        store_be<std::uint32_t>(&pdu[load_pdu::sequence], static_cast<std::uint32_t>(sequence));
        store_be<std::uint16_t>(&pdu[load_pdu::payload_size], 72);
        load_pdu::write_time(&pdu[load_pdu::send_time], WireTime::from(to_wall(feed_start + at - delay, {})));
        load_pdu::write_time(&pdu[load_pdu::status_time], echo);
        const Buffer frame = make_udp_frame({}, pdu);
        receiver.on_load(parse_frame(frame), {feed_start + at, feed_start + at});
    }

    WireTime echo;  // in each packet
    FastPath fast_path;
    LoadReceiver receiver;
    std::vector<SubIntervalReport> intervals;
    std::vector<std::uint64_t> trial_losses;
};

}  // namespace loadline::testing
