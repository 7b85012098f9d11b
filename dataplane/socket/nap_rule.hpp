// When a socket's receiver may sleep through arrivals. The kernel timestamps each packet, so load loses
// nothing by waiting, and waking for each would take most of the CPU time.
#pragma once

#include <algorithm>
#include <bit>

#include "config/units.hpp"

namespace loadline {

inline constexpr Duration receiver_nap = 500us;

// What a datagram may take of its socket. The kernel rounds a buffer up to a power of two, and a driver gives
// even the smallest packet half a page.
constexpr std::size_t most_memory_of(std::size_t payload_size) {
    constexpr std::size_t headers_and_tail = 512;
    constexpr std::size_t least_buffer = 2048;
    constexpr std::size_t sk_buff_size = 256;
    return std::max(std::bit_ceil(payload_size + headers_and_tail), least_buffer) + sk_buff_size;
}

class NapRule {
public:
    // `fill` is the share of a socket that the load since the last call took.
    bool allows_nap(double fill, Instant now) {
        fill_ += fill;
        const bool was_too_full = fill > fullest_after_nap;
        if (was_too_full || now - since_ >= review_period) {
            is_heavy_ = was_too_full ||
                        fill_ * to_seconds(receiver_nap) > fullest_after_nap * to_seconds(now - since_);
            fill_ = 0;
            since_ = now;
        }
        return fill > 0 && !is_heavy_;
    }

private:
    // The rest is for a late wake-up.
    static constexpr double fullest_after_nap = 1.0 / 3;
    // A receiver that does not nap reads little at a time, so load is judged by its mean over this long.
    static constexpr Duration review_period = 10ms;

    double fill_ = 0;
    Instant since_{};
    bool is_heavy_ = false;
};

}  // namespace loadline
