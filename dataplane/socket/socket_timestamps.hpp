// Arrival times from a socket's timestamps: the kernel's, or the NIC's where the interface has them on.
#pragma once

#include "dataplane/nic/nic_clock.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/ring.hpp"
#include "dataplane/socket/socket_message.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

// Reading a NIC's clock takes a privilege. But each packet has both timestamps, so in each period the one
// that reached the kernel soonest serves as a reading.
class SocketTimestamps {
public:
    static constexpr Duration period = 50ms;

    // For the worker. The message was read at `now`, and `wall_offset` is UTC minus the timeline.
    Instant arrival_of(const SocketMessage& message, Duration wall_offset, Instant now);

    // For the control lcore, once in each period. Returns the clock that most recent packets had, if there
    // were any.
    std::optional<Timestamps> refit();
    [[nodiscard]] std::uint64_t packets_by(Timestamps clock) const {
        return packets_.at(static_cast<std::size_t>(clock)).value();
    }

private:
    static constexpr std::size_t clocks = static_cast<std::size_t>(Timestamps::kernel) + 1;

    void note_reading(const ClockReading& reading);

    // The worker's.
    ClockFit fit_;
    std::optional<ClockReading> best_;
    Instant period_start_{};
    // Shared by the worker and the control lcore.
    static constexpr std::size_t backlog = 7;
    Ring<ClockFit> fits_{backlog};
    Ring<ClockReading> readings_{backlog};
    std::array<Counter, clocks> packets_;  // by their clock
    // The control lcore's.
    NicClock nic_clock_;
    std::array<std::uint64_t, clocks> counted_{};
};

}  // namespace loadline
