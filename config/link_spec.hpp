// The settings of the emulated link, as --link spells them.
#pragma once

#include <optional>

#include "config/units.hpp"

namespace loadline {

// Both directions get the same settings and their own queues and random streams.
struct LinkSpec {
    struct Turbo {
        Rate rate;
        Duration time;
    };
    struct Policer {
        Rate rate;
        std::uint32_t burst_packets;
    };

    // A clock by which the link stamps and schedules packets, as a NIC does.
    struct NicClock {
        std::uint64_t hertz;
        double ppm;  // how much faster it really runs
        unsigned bits;
    };

    std::optional<Rate> rate;
    Duration delay{};
    Duration buffer = 5ms;
    std::optional<std::uint32_t> buffer_packets;  // stands in for `buffer`
    Duration burst{};                             // credit that an idle shaper saves up, in time at `rate`
    Duration jitter{};
    double loss = 0;
    double reorder = 0;
    double duplicate = 0;
    double corrupt = 0;
    std::optional<Turbo> turbo;
    std::optional<Policer> policer;
    std::optional<Duration> mark;  // ECN-capable packets that wait longer than this are marked CE
    std::optional<NicClock> clock;
    std::uint64_t seed = 1;
};

LinkSpec parse_link_spec(std::string_view text);

}  // namespace loadline
