// NIC timestamps in mbufs: converts RX timestamps to arrival times, and launch times to TX timestamps.
#pragma once

#include <memory>

#include "dataplane/nic/nic_clock.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/ring.hpp"
#include "dataplane/worker/counters.hpp"

namespace loadline {

// DPDK's dynamic field and flags. mlx5 looks them up as its port starts, so they are registered first.
struct TimestampField {
    TimestampField();
    [[nodiscard]] std::uint64_t& in(rte_mbuf* buffer) const {
        return *reinterpret_cast<std::uint64_t*>(reinterpret_cast<std::uint8_t*>(buffer) + offset);
    }

    int offset = 0;
    std::uint64_t received = 0;
    std::uint64_t launch = 0;
};

// One worker's side.
class QueueTimestamps {
public:
    // A timestamp is believed only if its flag is set, and it lies between this poll and the last empty one.
    // The poll came after `polled`, and before `now`; the thread may have stood still between the two.
    void timestamp(std::span<Arrival> arrivals, Instant polled, Instant now);
    [[nodiscard]] bool is_fitted() const { return fit_.ns_per_tick != 0; }
    // Whether recent packets bore out all 64 bits of the fit, as a launch time needs.
    [[nodiscard]] bool is_confirmed() const { return is_confirmed_; }

    // Sets a frame's launch time, which also holds back the frames behind it. The clock must be fitted.
    void mark(rte_mbuf* frame, Instant launch) const;
    void unmark(std::span<rte_mbuf*> frames) const;

private:
    friend class PortTimestamps;

    struct News {
        ClockFit fit;
        bool is_confirmed = false;
    };

    TimestampField field_;
    ClockFit fit_;
    bool is_confirmed_ = false;
    Instant empty_at_{};
    Instant read_at_{};
    static constexpr std::size_t backlog = 7;  // each ring gets one or two in a period
    Ring<News> news_{backlog};
    Ring<ClockReading> readings_{backlog};
    Counter believed_;
    Counter unbelieved_;
    Counter whole_;  // bursts in which a timestamp matched the fit in every bit
};

// The side of the one thread that reads the NIC's clock.
class PortTimestamps {
public:
    static constexpr Duration period = 50ms;
    // Two readings give a line, and the workers get it in the period after.
    static constexpr Duration settling_time = 3 * period;

    explicit PortTimestamps(std::size_t queues);
    [[nodiscard]] QueueTimestamps& queue(std::size_t index) const { return *queues_[index]; }

    // Once each period. With no reading of the clock, or one that the timestamps do not follow, the packets
    // themselves are the readings: each was timestamped between two polls.
    void refit(std::optional<ClockReading> reading);

    // Whether nearly all recent packets had a timestamp that was believed. From any thread.
    [[nodiscard]] bool in_use() const { return in_use_; }
    // Counts every packet so far. Any thread may call this.
    [[nodiscard]] FeatureUse use() const;
    // How often a confirmed fit turned out to be wrong, as when someone sets the NIC's clock. From any
    // thread.
    [[nodiscard]] std::uint64_t steps() const { return steps_.value(); }

private:
    void take_packet_readings();
    void check_timestamps();
    void confirm(const std::optional<ClockFit>& fit, bool has_stepped);

    std::vector<std::unique_ptr<QueueTimestamps>> queues_;
    NicClock from_readings_;
    NicClock from_packets_;
    std::uint64_t believed_ = 0;
    std::uint64_t unbelieved_ = 0;
    Instant last_packet_reading_{};
    unsigned disagreements_ = 0;
    std::optional<ClockFit> fit_;  // the last that the workers were given
    std::uint64_t whole_ = 0;
    unsigned confirmed_periods_ = 0;  // still to come
    Counter steps_;
    std::atomic<bool> in_use_ = false;
};

}  // namespace loadline
