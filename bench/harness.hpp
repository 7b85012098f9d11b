// What the benchmarks share: lcores, and a port's workers without a protocol.
#pragma once

#include "bench/findings.hpp"
#include "control/runtime/worker_pool.hpp"

namespace loadline::bench {

// On the first and the last CPU that this process may use.
inline constexpr unsigned sending_lcore = 1, receiving_lcore = 2;
void start_dpdk();
void on_lcore(unsigned id, const std::function<void()>& work);
// Returns what `receive` does, on its lcore. `send` runs on the other until its flag is set.
double across_cores(const std::function<void(const std::atomic<bool>&)>& send,
                    const std::function<double()>& receive);

// A shared host changes speed within a second, so loops in this process take many short turns in a round.
// Their next round is in another process.
inline constexpr Duration slice = 50ms;
inline constexpr Pace in_slices{.rounds = 1, .turns = 4, .warms_up = true};

// Calls `turn`, which returns how many packets it handled, for `time`. Returns Mpps.
double packet_rate(const std::function<std::size_t()>& turn, Duration time = slice);
// Turns a worker as its lcore would, and counts what `counter` gains.
double worker_rate(WorkerPool& workers, const Counter& counter, Duration time = slice);
// Does for workers what the control lcore would: gives their histograms back.
void drain(WorkerPool& workers);

// More than any core can send, so the sender never waits.
inline constexpr Rate flat_out = Rate::gbps(10'000);

// Flow `index` of a benchmark, from 198.18.0.1 to 198.18.1.1. Both of its ports are `first_port + index`.
inline constexpr std::uint16_t first_port = 50'000;
SenderConfig sender_config(std::size_t index, Rate rate, unsigned packet_size);
ReceiverConfig receiver_config(std::size_t index);

// In a frame of IPv4 with no tag.
inline constexpr std::size_t udp_offset = ethernet_header_size + ip_header_size(false);
inline constexpr std::size_t pdu_offset = udp_offset + udp_header_size;

using FreeFrames = void (*)(std::span<rte_mbuf*>);
void free_by_dpdk(std::span<rte_mbuf*> frames);
// The least that a receiver can do. Returns their number.
std::size_t read_and_free(std::span<rte_mbuf*> frames, FreeFrames free = free_by_dpdk);

// These change a benchmark's sender.
using Load = void (*)(SenderConfig&);
void plain(SenderConfig& config);
void in_pppoe(SenderConfig& config);
void as_imix(SenderConfig& config);

}  // namespace loadline::bench
