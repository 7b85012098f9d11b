// DPDK's environment: memory, lcores and log. A process has one, for the rest of its life.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <vector>

namespace loadline {

using CpuSet = std::vector<unsigned>;

// The CPUs in this process's affinity mask.
CpuSet allowed_cpus();

// Sets the calling thread's CPU affinity.
void run_on(const CpuSet& cpus);

struct EalConfig {
    std::vector<CpuSet> lcores;  // lcore 0 is the calling thread
    std::vector<std::string> pci_devices;
    std::size_t heap_bytes = 0;  // RX pools and drivers
    std::size_t tx_pool_bytes = 0;
    std::size_t device_pool_bytes = 0;  // the part of the TX pools that a device may have to read
    std::size_t other_bytes = 0;        // what the process takes outside DPDK
    bool takes_hugepages = true;        // if there are enough
    bool verbose = false;
};

// Uses hugepages if there are enough. Throws RunError if memory is short, or DPDK does not start.
void start_eal(const EalConfig& config);

// The last errors that DPDK logged, on one line, for a message that would otherwise lack its cause.
std::string take_dpdk_errors();

// Runs a function on an lcore, and waits for it to return when destroyed.
class Lcore {
public:
    Lcore(unsigned id, const char* name, std::function<void()> main);
    Lcore(const Lcore&) = delete;
    Lcore& operator=(const Lcore&) = delete;
    ~Lcore();

private:
    unsigned id_;
    const char* name_;
    std::function<void()> main_;
    std::atomic<bool> running_ = false;
};

// Raises this thread's nice value, so that a competing thread gets three quarters of a shared CPU.
void give_way();

// Asks the scheduler for short slices, so that this thread preempts a polling worker as soon as it wakes.
void prefer_prompt_wakeups();

}  // namespace loadline
