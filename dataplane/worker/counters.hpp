// Counters that one thread writes and any may read, and a name for each way to drop a frame.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "config/words.hpp"

namespace loadline {

class Counter {
public:
    void add(std::uint64_t count = 1) { set(value() + count); }
    void set(std::uint64_t value) { value_.store(value, std::memory_order_relaxed); }
    [[nodiscard]] std::uint64_t value() const { return value_.load(std::memory_order_relaxed); }

private:
    std::atomic<std::uint64_t> value_ = 0;
};

LOADLINE_SPELT_ENUM(Drop, malformed, truncated, bad_checksum, unfinished_checksum, fragment, other_protocol,
                    other_vlan, other_address, closed_port, wrong_peer, oversized, control_queue_full,
                    handoff_full, send_refused, no_next_hop);

class DropCounters {
public:
    void count(Drop reason) { counters_[static_cast<std::size_t>(reason)].add(); }
    [[nodiscard]] std::uint64_t operator[](Drop reason) const {
        return counters_[static_cast<std::size_t>(reason)].value();
    }

private:
    std::array<Counter, count_of(Drop{})> counters_;
};

struct WorkerCounters {
    Counter received;
    Counter sent;
    Counter handed_off;
    Counter load_handed_off;
    Counter busy_ns;  // in polls that had work
    Counter stalls;
    Counter longest_stall_ns;
    DropCounters drops;
};

}  // namespace loadline
