// The result of RFC 2544's throughput test.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

// The second goal of the search, beside no loss at all.
inline constexpr double partial_loss = 0.005;

// Where the ends have separate clocks, latency can only be the round trip.
struct Latency {
    bool round_trip = false;
    Number min_s, mean_s, max_s;
};

// What the trial that confirmed a rate measured. In duplex the rates are those of each direction.
struct RateDetail {
    double ip_mbps = 0;
    double ethernet_mbps = 0;  // with tags and FCS; no preamble or gap
    Number line_share;
    bool lower_bound = false;  // the tester or --max-rate held it back, and not the device
    Latency latency;
    Number upper_fps;  // the least rate at which the device was shown to lose more
};

struct SizeThroughput {
    unsigned frame_size = 0;
    Direction direction = Direction::down;
    unsigned packet_size = 0;
    Number line_fps;                   // the most that the medium carries, if its rate is known
    Number lossless_fps, partial_fps;  // empty if no rate kept to that goal
    std::optional<RateDetail> lossless, partial;
    unsigned trials = 0;
    std::optional<Fault> error;  // why this size could not be tested
};

struct ThroughputResult : ResultHead {
    std::vector<SizeThroughput> sizes;

    [[nodiscard]] bool has_passed() const {
        return std::ranges::none_of(sizes,
                                    [](const SizeThroughput& size) { return size.error || !size.partial; });
    }
};

}  // namespace loadline
