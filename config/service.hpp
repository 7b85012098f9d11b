// A service that a carrier sells, as ITU-T Y.1564 describes one: marks, sizes, a bandwidth profile and
// limits.
#pragma once

#include "config/stream.hpp"

namespace loadline {

inline constexpr unsigned max_services = 16;

// One direction of it. Rates and sizes count Ethernet frames, with their tags and FCS.
struct Service {
    static constexpr unsigned default_frame_size = 512;  // Y.1564 8.1.1

    std::string name;
    Direction direction = Direction::both;
    unsigned dscp = 0;
    std::optional<unsigned> vlan, priority;
    std::optional<unsigned> frame_size;
    std::string emix;

    std::optional<Rate> cir;
    Rate eir;
    std::optional<std::uint64_t> cbs, ebs;
    bool policing = false;
    std::optional<unsigned> yellow_dscp, yellow_priority;
    bool yellow_dei = false;

    std::optional<double> max_loss, min_availability;
    std::optional<Duration> max_delay, max_jitter;

    [[nodiscard]] bool is_colour_aware() const { return yellow_dscp || yellow_priority || yellow_dei; }
    [[nodiscard]] Rate peak_rate() const { return cir.value_or(Rate{}) + eir; }
};

}  // namespace loadline
