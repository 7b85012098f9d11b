// A trial beside what was offered when its packets were sent.
#pragma once

#include "control/search/fast/model/rate_log.hpp"
#include "control/search/search.hpp"

namespace loadline::fast {

// Delays come in whole milliseconds above a minimum that was rounded too, so this much may be rounding.
inline constexpr double delay_rounding_s = 0.002;
// A trial's two ends can put its rate out by so many packets.
inline constexpr double grain_slack = 1.5;

struct Reading {
    Instant first_sent{};  // these two by the search's own clock: when it chose the rates of these packets
    Instant last_sent{};
    double seconds = 0;
    double offered_bps = 0;
    double received_bps = 0;
    double packets = 0;  // received or lost
    double lost = 0;
    double maybe_late = 0;  // about so many of the lost may be on a slower lane
    double reordered_share = 0;
    double marked_share = 0;
    double least_delay_s = 0;  // these three above the flow's minimum
    double mean_delay_s = 0;
    double most_delay_s = 0;

    [[nodiscard]] double loss_ratio() const { return lost / packets; }
    [[nodiscard]] double packet_bits() const { return received_bps * seconds / (packets - lost); }
    // The share of the trial that one packet is, which is the least error of its rate.
    [[nodiscard]] double grain() const { return 1 / packets; }
};

// The trial must have received something. `before` is the reading of the one before it.
Reading read(const Feedback& trial, const Reading& before, const RateLog& offers, Duration rtt, Instant now);

}  // namespace loadline::fast
