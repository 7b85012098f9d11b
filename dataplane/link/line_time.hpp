// A line's own time, which passes only while the line can send. In that time, a queue's arithmetic is the
// same whether the line is steady, pauses, or follows a trace.
#pragma once

#include "config/link_spec.hpp"

namespace loadline {

// Times on a line are in 2^-24 ns, so that rounding stays under a part per million at 400 Gbit/s.
__extension__ using Fine = __int128;
inline constexpr int fine_bits = 24;

constexpr Fine fine(Duration time) {
    return Fine{time.count()} * (1 << fine_bits);
}
constexpr Duration coarse(Fine time) {
    return Duration{static_cast<std::int64_t>(time >> fine_bits)};
}
constexpr std::int64_t time_per_byte(Rate rate) {
    return static_cast<std::int64_t>((fine(8s) + rate.bits_per_second() - 1) / rate.bits_per_second());
}

class LineTime {
public:
    explicit LineTime(const LineSpec& spec)
        : pause_(spec.pause),
          trace_(spec.trace.get()),
          steady_(!spec.pause && !spec.trace),
          per_chance_(spec.trace ? Fine{time_per_byte(*spec.rate)} * RateTrace::bytes_per_chance : 0) {}

    // Pauses and the trace start anew. No instant before this may be asked for.
    void restart(Instant origin) { origin_ = origin; }

    [[nodiscard]] Fine at(Instant now) const {
        if (steady_) [[likely]] {
            return fine(now.time_since_epoch());
        }
        Duration time = std::max(now - origin_, Duration::zero());
        if (pause_) time = time / pause_->period * active() + std::min(time % pause_->period, active());
        return trace_ != nullptr ? trace_->chances_before(time) * per_chance_ : fine(time);
    }

    // When the line's time reaches `line_time`.
    [[nodiscard]] Instant instant_of(Fine line_time) const {
        if (steady_) [[likely]] {
            return Instant{coarse(line_time)};
        }
        if (line_time <= 0) return origin_;
        Duration time = trace_ != nullptr
                            ? trace_->time_of(static_cast<std::int64_t>((line_time - 1) / per_chance_))
                            : coarse(line_time);
        if (pause_) time += std::max(time - 1ns, 0ns) / active() * pause_->length;
        return origin_ + time;
    }

private:
    [[nodiscard]] Duration active() const { return pause_->period - pause_->length; }

    std::optional<LineSpec::Pause> pause_;
    const RateTrace* trace_;
    bool steady_;
    Fine per_chance_;
    Instant origin_{};
};

}  // namespace loadline
