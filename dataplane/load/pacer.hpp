// An absolute sending schedule with bounded catch-up.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline {

// The time between two bursts, to 2^-32 ns: a whole number of nanoseconds would be 2% off at 400 Gbit/s.
class Gap {
public:
    static constexpr int fraction_bits = 32;
    // A gap's whole nanoseconds must fit the upper 32 bits.
    static constexpr Duration longest = 2s;

    constexpr Gap() = default;
    static constexpr Gap of(Duration time) {
        return Gap{static_cast<std::uint64_t>(std::min(time, longest).count()) << fraction_bits};
    }
    static constexpr Gap of(std::uint64_t bytes, Rate rate) {
        const Wide exact = (Wide{bytes} * 8'000'000'000U << fraction_bits) /
                           std::max<std::uint64_t>(rate.bits_per_second(), 1);
        return Gap{static_cast<std::uint64_t>(std::clamp<Wide>(exact, shortest_fixed, of(longest).fixed_))};
    }

    [[nodiscard]] constexpr std::uint64_t fixed() const { return fixed_; }
    [[nodiscard]] constexpr Duration whole() const { return Duration{fixed_ >> fraction_bits}; }
    [[nodiscard]] constexpr Gap plus(std::uint32_t fraction) const { return Gap{fixed_ + fraction}; }
    bool operator==(const Gap&) const = default;

private:
    // Less than a byte takes on any port, and not the zero that stops a pacer.
    static constexpr std::uint64_t shortest_fixed = (std::uint64_t{1} << fraction_bits) / 256;

    constexpr explicit Gap(std::uint64_t fixed) : fixed_(fixed) {}
    std::uint64_t fixed_ = 0;
};

// Says how many packets are due, for bursts at a fixed gap; even pacing is a burst of one. Send times do
// not depend on when it is asked, so lateness never lowers the rate, up to the catch-up bound. Bursts older
// than that are skipped: sending them all would put the time of a stall into the next sub-interval.
class Pacer {
public:
    // Catching up then adds at most 0.1% to a sub-interval of a second.
    static constexpr Duration catch_up = 1ms;

    // A new schedule starts at once. A running one keeps its phase, so a change adds no burst and no hole.
    void set(Gap gap, std::uint32_t burst, Instant now) {
        if (!running()) {
            next_ = now;
            fraction_ = 0;
        } else if (next_ > now && gap != gap_) {
            const Wide ahead =
                Wide{static_cast<std::uint64_t>((next_ - now).count())} * gap.fixed() / gap_.fixed();
            next_ = now + Duration{static_cast<std::int64_t>(ahead)};
        }
        gap_ = gap;
        if (burst != burst_) sent_of_burst_ = 0;
        burst_ = gap.fixed() == 0 ? 0 : burst;
    }

    // Moves the schedule by about `time`, but makes no burst overdue. Returns how far it moved.
    Duration shift(Duration time, Instant now) {
        const Duration moved = std::max(time, std::min(now - next_, Duration::zero()));
        next_ += moved;
        return moved;
    }

    void restart_at(Instant time) {
        next_ = time;
        fraction_ = 0;
        sent_of_burst_ = 0;
    }

    [[nodiscard]] bool running() const { return burst_ != 0; }
    [[nodiscard]] Instant next() const { return running() ? next_ : never; }

    [[nodiscard]] Gap gap() const { return gap_; }
    // The wait until the next burst, which must be after `now`.
    [[nodiscard]] Gap wait_from(Instant now) const { return Gap::of(next_ - now).plus(fraction_); }

    // The packets due by `now`. Those that the catch-up bound passes over are added to `skipped`.
    std::uint64_t due(Instant now, std::uint64_t& skipped) {
        if (now < next()) return 0;
        std::uint64_t bursts = bursts_until(now);
        if (now - next_ > catch_up) [[unlikely]] {
            const std::uint64_t stale = std::min(bursts_until(now - catch_up - 1ns), bursts - 1);
            if (stale != 0) {
                skipped += stale * burst_ - sent_of_burst_;
                sent_of_burst_ = 0;
            }
            advance(stale);
            bursts -= stale;
        }
        return bursts * burst_ - sent_of_burst_;
    }

    void on_sent(std::uint32_t packets) {
        if (burst_ == 1) {
            advance(packets);
            return;
        }
        sent_of_burst_ += packets;
        advance(sent_of_burst_ / burst_);
        sent_of_burst_ %= burst_;
    }

private:
    [[nodiscard]] std::uint64_t bursts_until(Instant time) const {
        const Wide nanoseconds = static_cast<std::uint64_t>((time - next_).count()) + 1;
        const Wide late = (nanoseconds << Gap::fraction_bits) - 1 - fraction_;
        return late < gap_.fixed() ? 1 : static_cast<std::uint64_t>(late / gap_.fixed()) + 1;
    }

    void advance(std::uint64_t bursts) {
        const Wide step = Wide{bursts} * gap_.fixed() + fraction_;
        next_ += Duration{static_cast<std::int64_t>(step >> Gap::fraction_bits)};
        fraction_ = static_cast<std::uint32_t>(step);
    }

    Instant next_{};
    Gap gap_;
    std::uint32_t fraction_ = 0;
    std::uint32_t burst_ = 0;
    std::uint32_t sent_of_burst_ = 0;
};

}  // namespace loadline
