// One queue for many lines of the emulated link: an uplink, or a radio channel that both directions share.
#pragma once

#include <atomic>

#include "dataplane/link/line_time.hpp"

namespace loadline {

// The workers of both ends enter it, so its whole state is one word: when it is next free.
class SharedMedium {
public:
    SharedMedium(const SharedQueue& spec, Instant now)
        : per_byte_(time_per_byte(spec.rate)), buffer_(ticks_of(fine(spec.buffer))), origin_(now) {}

    // When the packet leaves; nothing if there is no room for it.
    std::optional<Instant> enter(std::uint32_t ip_size, Instant now) {
        const std::int64_t time = ticks_of(fine(now - origin_));
        const std::int64_t cost = ticks_of(Fine{per_byte_} * ip_size);
        std::int64_t free_at = free_at_.load(std::memory_order_relaxed);
        for (;;) {
            const std::int64_t start = std::max(free_at, time);
            if (start - time > buffer_) return std::nullopt;
            if (free_at_.compare_exchange_weak(free_at, start + cost, std::memory_order_relaxed))
                return origin_ + Duration{(start + cost) >> tick_bits};
        }
    }

private:
    // Ticks of 1/32 ns last for nine years, and round the time of a packet at 100 Gbit/s by 0.03%.
    static constexpr int tick_bits = 5;
    static std::int64_t ticks_of(Fine time) {
        return static_cast<std::int64_t>(time >> (fine_bits - tick_bits));
    }

    std::int64_t per_byte_;
    std::int64_t buffer_;
    Instant origin_;
    std::atomic<std::int64_t> free_at_ = 0;
};

}  // namespace loadline
