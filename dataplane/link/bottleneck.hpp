// The queue of one emulated line. It is first in, first out, so a packet's fate is known as it enters.
#pragma once

#include <algorithm>

#include "dataplane/link/codel.hpp"
#include "dataplane/link/line_time.hpp"

namespace loadline {

class Bottleneck {
public:
    struct Passage {
        Instant leaves{};  // for a dropped packet, when those ahead of it have left
        bool dropped = false;
        bool congested = false;  // waited long enough to be marked CE
    };

    // `spec` has a rate, and outlives this.
    explicit Bottleneck(const LineSpec& spec)
        : spec_(&spec),
          time_(spec),
          per_byte_(time_per_byte(*spec.rate)),
          turbo_per_byte_(spec.turbo ? time_per_byte(spec.turbo->rate) : per_byte_),
          per_packet_(spec.packet_rate ? static_cast<std::int64_t>(fine(1s) / *spec.packet_rate) : 0),
          peak_per_byte_(spec.peak ? time_per_byte(*spec.peak) : 0),
          watches_sojourn_(!spec.has_several_queues() && (spec.codel || spec.mark)) {
        if (spec.codel) codel_.emplace(*spec.codel);
    }

    // `now` never decreases.
    Passage enter(std::uint32_t ip_size, Instant now) {
        const Fine time = time_.at(now);
        const Fine start = std::max(free_at_, time - fine(spec_->burst));
        const Fine cost = start < turbo_end_ ? turbo_per_byte_ : per_byte_;
        largest_ = std::max(largest_, ip_size);
        const Fine limit =
            spec_->buffer_packets ? time_of(largest_, cost) * *spec_->buffer_packets : fine(spec_->buffer);
        if (start - time > limit) return {.leaves = time_.instant_of(start), .dropped = true};

        // While a shaper has credit, its queue drains at the peak rate.
        const Fine peak_start = std::max(peak_free_at_, time);
        if (peak_per_byte_ != 0 && start < time && (peak_start - time) / peak_per_byte_ * cost > limit)
            return {.leaves = time_.instant_of(peak_start), .dropped = true};

        bool congested = false;
        if (watches_sojourn_) [[unlikely]] {
            const Instant head = std::max(now, time_.instant_of(start));
            if (codel_ && codel_->drops(head, head - now, start - time <= cost * largest_))
                return {.leaves = head, .dropped = true};
            congested = spec_->mark && head - now > *spec_->mark;
        }
        free_at_ = start + time_of(ip_size, cost);
        if (peak_per_byte_ != 0)
            peak_free_at_ = std::max(free_at_, peak_start + Fine{peak_per_byte_} * ip_size);
        return {.leaves = std::max(now, time_.instant_of(peak_per_byte_ != 0 ? peak_free_at_ : free_at_)),
                .congested = congested};
    }

    // Turbo, pauses and the trace start anew from `origin`. What is queued at `now` stays queued.
    void start_phase(Instant origin, Instant now) {
        const Fine backlog = free_at_ - time_.at(now);
        const Fine peak_backlog = peak_free_at_ - time_.at(now);
        time_.restart(origin);
        free_at_ = time_.at(now) + backlog;
        peak_free_at_ = time_.at(now) + peak_backlog;
        if (spec_->turbo) turbo_end_ = time_.at(origin + spec_->turbo->time);
    }

    void set_rate(Rate rate) { per_byte_ = time_per_byte(rate); }

private:
    [[nodiscard]] Fine time_of(std::uint32_t ip_size, Fine per_byte) const {
        return std::max<Fine>(per_byte * ip_size, per_packet_);
    }

    const LineSpec* spec_;
    LineTime time_;
    Fine free_at_ = 0;
    Fine peak_free_at_ = 0;
    Fine turbo_end_ = 0;
    std::int64_t per_byte_;
    std::int64_t turbo_per_byte_;
    std::int64_t per_packet_;
    std::int64_t peak_per_byte_;
    std::uint32_t largest_ = 0;
    bool watches_sojourn_;
    std::optional<Codel> codel_;
};

}  // namespace loadline
