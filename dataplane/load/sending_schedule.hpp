// What a sender is to send: up to three trains of packets, side by side.
#pragma once

#include <array>

#include "dataplane/load/pacer.hpp"

namespace loadline {

// `burst` packets of `ip_size` bytes, once in each gap.
struct Train {
    Gap gap;
    std::uint32_t burst = 0;
    std::uint16_t ip_size = 0;
    std::uint16_t min_ip_size = 0;  // if set, each burst draws its size between this and ip_size
    // The sender's mix, with no packet above ip_size. The gap is then that of one byte.
    bool is_mixed = false;
};

// Three, because a UDPSTP sending rate has two transmitters and an add-on packet. Even pacing needs one.
using Schedule = std::array<Train, 3>;

// The first train stops after this many packets, and starts again once in each period.
struct Cycle {
    std::uint32_t packets = 0;
    Duration period{};
};

// Limits the first train to this many unacknowledged packets. After the first window it runs at `gap`.
struct AckWindow {
    std::uint32_t packets = 0;
    std::uint64_t growth_step = 0;  // if set, the window gains one packet in this many
    Gap gap;
};

constexpr Schedule even_schedule(Rate rate, std::uint16_t ip_size) {
    return {Train{.gap = Gap::of(ip_size, rate), .burst = rate == Rate{} ? 0U : 1U, .ip_size = ip_size}};
}

constexpr Schedule mixed_schedule(Rate rate, std::uint16_t largest) {
    Schedule schedule = even_schedule(rate, 1);
    schedule[0].ip_size = largest;
    schedule[0].is_mixed = true;
    return schedule;
}

}  // namespace loadline
