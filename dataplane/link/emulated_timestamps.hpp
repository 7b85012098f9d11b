// A NIC's clock at one end of the emulated link. Times cross to the worker only as its ticks, in the mbuf.
#pragma once

#include <rte_mbuf.h>

#include "config/link_spec.hpp"
#include "dataplane/clock.hpp"
#include "dataplane/nic/timestamps.hpp"

namespace loadline {

class EmulatedTimestamps {
public:
    EmulatedTimestamps(const LinkSpec::NicClock& spec, const Clock& clock)
        : clock_(clock),
          powered_on_(clock.now() - uptime),
          ticks_per_ns_(static_cast<double>(spec.hertz) * (1 + spec.ppm / 1e6) / 1e9),
          mask_(~std::uint64_t{0} >> (64 - spec.bits)) {}

    Duration maintain() {
        const Instant before = clock_.now();
        const std::uint64_t ticks = ticks_at(clock_.now());
        timestamps_.refit(ClockReading{ticks, before, clock_.now()});
        return PortTimestamps::period;
    }

    void on_received(std::span<Arrival> arrivals, Instant now) {
        for (const Arrival& arrival : arrivals) {
            field_.in(arrival.frame) = ticks_at(arrival.time);
            arrival.frame->ol_flags |= field_.received;
        }
        timestamps_.queue(0).timestamp(arrivals, now, now);
    }

    void describe(PortCondition& condition) const {
        condition.timestamps = timestamps_.use();
        condition.scheduling = {.is_asked = true, .good = scheduled_.value(), .note = ""};
    }

    [[nodiscard]] bool schedules() const { return timestamps_.queue(0).is_fitted(); }

    // When the frames really leave, if the worker asks for `launch`.
    Instant launch_of(std::span<rte_mbuf*> frames, Instant launch) {
        if (schedules() && !frames.empty()) {
            timestamps_.queue(0).mark(frames.front(), launch);
            scheduled_.add(frames.size());
            const auto error = static_cast<std::int32_t>(field_.in(frames.front()) - ticks_at(launch));
            launch += Duration{std::llround(error / ticks_per_ns_)};
        }
        last_launch_ = std::max(last_launch_, launch);
        return last_launch_;
    }

private:
    // So that the count does not start at zero, and a narrow counter has wrapped.
    static constexpr Duration uptime = 1h;

    [[nodiscard]] std::uint64_t ticks_at(Instant time) const {
        return static_cast<std::uint64_t>(static_cast<double>((time - powered_on_).count()) * ticks_per_ns_) &
               mask_;
    }

    const Clock& clock_;
    Instant powered_on_;
    double ticks_per_ns_;
    std::uint64_t mask_;
    TimestampField field_;
    PortTimestamps timestamps_{1};
    Instant last_launch_{};
    Counter scheduled_;
};

}  // namespace loadline
