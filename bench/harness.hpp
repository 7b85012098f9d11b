// What the benchmarks share: interleaved rounds, medians, and a port's workers without a protocol.
#pragma once

#include <functional>

#include "control/runtime/worker_pool.hpp"

namespace loadline::bench {

struct Contender {
    std::string name;
    std::function<double()> measure;
};

// Runs each in turn, round after round, and prints the median and range of each, and of the first one's ratio
// to it.
void compare(const std::string& work, const char* unit, const std::vector<Contender>& contenders,
             unsigned rounds = 5);

// Calls `turn`, which returns how many packets it handled, for a second. Returns Mpps.
double packet_rate(const std::function<std::size_t()>& turn);

void start_dpdk();

// Flow `index` of a benchmark, from 198.18.0.1 to 198.18.1.1. Both of its ports are `first_port + index`.
inline constexpr std::uint16_t first_port = 50'000;
SenderConfig sender_config(std::size_t index, Rate rate, unsigned packet_size);
ReceiverConfig receiver_config(std::size_t index);

// Does for workers what the control lcore would: gives their histograms back.
void drain(WorkerPool& workers);

// The benchmarks. Each prints its own rows.
void send_into_null();
void receive_in_cache();
void core_to_core();
void access_loads();
void many_flows();
void pacing();
void over_memif();
void over_veth();
void searches();
void recorded_traces();
void through_shaper();
void under_flood();
void many_clients();
void many_tests();
void long_history();
void fleet_at_scale();
void while_scraped();
void past_the_wrap();

}  // namespace loadline::bench
