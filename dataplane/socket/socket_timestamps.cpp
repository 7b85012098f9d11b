#include "dataplane/socket/socket_timestamps.hpp"

namespace loadline {
namespace {

// No stop timer outlasts this wait in a socket, so an older timestamp is from before a step of the clock.
constexpr Duration oldest_timestamp = longest_timeout;
// The kernel timestamps a packet after the NIC does, by the interrupt moderation time at most. The fit is not
// perfect.
constexpr Duration longest_nic_lead = 2ms;
constexpr Duration fit_error = 50us;

// The time from the NIC's timestamp to the kernel's, plus an unknown constant.
std::int64_t lag_of(const ClockReading& reading) {
    return static_cast<std::int64_t>(static_cast<std::uint64_t>(reading.after.time_since_epoch().count()) -
                                     reading.ticks);
}

}  // namespace

Instant SocketTimestamps::arrival_of(const SocketMessage& message, Duration wall_offset, Instant now) {
    const auto by = [&](Timestamps clock, Instant time) {
        packets_[static_cast<std::size_t>(clock)].add();
        return time;
    };
    const Instant kernel{message.kernel_timestamp.value_or(WallTime{}).time_since_epoch() - wall_offset};
    if (!message.kernel_timestamp || kernel > now + fit_error || kernel < now - oldest_timestamp)
        return by(Timestamps::software, untimed);
    if (!message.nic_timestamp) return by(Timestamps::kernel, kernel);

    note_reading({.ticks = *message.nic_timestamp, .before = kernel, .after = kernel});
    while (!fits_.empty()) fits_.pop(fit_);
    if (fit_.ns_per_tick == 0) return by(Timestamps::kernel, kernel);
    const Instant nic = fit_.time_of(*message.nic_timestamp, fit_.ticks_at(kernel));
    const bool is_believed = nic <= kernel + fit_error && nic >= kernel - longest_nic_lead;
    return is_believed ? by(Timestamps::nic, nic) : by(Timestamps::kernel, kernel);
}

void SocketTimestamps::note_reading(const ClockReading& reading) {
    if (best_ && reading.after - period_start_ >= period) {
        readings_.push(*best_);
        best_.reset();
    }
    if (!best_) period_start_ = reading.after;
    if (!best_ || lag_of(reading) < lag_of(*best_)) best_ = reading;
}

std::optional<Timestamps> SocketTimestamps::refit() {
    for (ClockReading reading; readings_.pop(reading);) {
        nic_clock_.add(reading);
        fits_.push(nic_clock_.fit().value_or(ClockFit{}));
    }
    std::optional<Timestamps> commonest;
    std::uint64_t most = 0;
    for (const Timestamps clock : values_of<Timestamps>()) {
        const auto index = static_cast<std::size_t>(clock);
        const std::uint64_t recent = packets_[index].value() - counted_[index];
        counted_[index] += recent;
        if (recent > most) commonest = clock;
        most = std::max(most, recent);
    }
    return commonest;
}

}  // namespace loadline
