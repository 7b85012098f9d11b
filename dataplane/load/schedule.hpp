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
};

// Three, because a UDPSTP sending rate has two transmitters and an add-on packet. Even pacing needs one.
using Schedule = std::array<Train, 3>;

constexpr Schedule even_schedule(Rate rate, std::uint16_t ip_size) {
    return {Train{Gap::of(ip_size, rate), rate == Rate{} ? 0U : 1U, ip_size}};
}

}  // namespace loadline
