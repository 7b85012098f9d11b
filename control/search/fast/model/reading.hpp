// One trial's feedback, matched with the rate that was offered when its packets were sent.
#pragma once

#include "control/search/fast/model/rate_log.hpp"
#include "control/search/search.hpp"

namespace loadline::fast {

// Delays come in whole milliseconds above a minimum that was rounded too, so this much may be rounding.
inline constexpr Seconds delay_rounding = 2ms;
// A trial's two ends can put its count out by a packet each, and its rate usually by somewhat less.
inline constexpr double edge_packets = 2;
inline constexpr double grain_slack = 1.5;
// With fewer packets in a trial, its rate tells little, and any delay may be jitter.
inline constexpr double few_packets = 15;

struct Reading {
    // When the search chose the rates of the first and the last packet, by its own clock.
    Instant first_sent{};
    Instant last_sent{};
    Seconds length{};
    BitRate offered;
    BitRate received;
    double packets = 0;  // received or lost
    double lost = 0;
    double maybe_late = 0;  // about so many of the lost may still be on a slower path
    double flows = 1;
    double reordered_share = 0;
    double marked_share = 0;
    // One-way delays, above the flow's minimum.
    Seconds least_delay{};
    Seconds mean_delay{};
    Seconds most_delay{};

    [[nodiscard]] double loss_ratio() const { return lost / packets; }
    [[nodiscard]] Bits packet_size() const { return received * length / (packets - lost); }
    // The share of the trial that one packet is, which is the least error of its rate.
    [[nodiscard]] double grain() const { return 1 / packets; }
};

// The trial must have received something. `before` is the reading of the trial before it.
Reading read(const Feedback& trial, const Reading& before, const RateLog& offers, Duration rtt, Instant now);

}  // namespace loadline::fast
