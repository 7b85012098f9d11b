#include "dataplane/port/eal.hpp"

#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>
#include <mutex>
#include <utility>

#include <fmt/core.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_launch.h>
#include <rte_log.h>

#include "config/text.hpp"
#include "dataplane/host/pci.hpp"
#include "dataplane/port/memory.hpp"
#include "dataplane/port/tx_pool.hpp"

namespace loadline {
namespace {

// DPDK's log is one stream for the process, so this catcher is a singleton.
struct CaughtLog {
    static constexpr std::size_t lines_kept = 3;  // few enough for one message

    std::mutex mutex;
    std::vector<std::string> lines;

    static CaughtLog& instance() {
        static auto* const log = new CaughtLog;  // DPDK's threads may log while the process exits
        return *log;
    }

    static ssize_t write(void* /*cookie*/, const char* text, std::size_t size) {
        CaughtLog& log = instance();
        const std::lock_guard lock(log.mutex);
        if (log.lines.size() == lines_kept) log.lines.erase(log.lines.begin());
        log.lines.push_back(without_device_secrets(printable(trimmed({text, size}))));
        return static_cast<ssize_t>(size);
    }
};

std::string lcore_map(const std::vector<CpuSet>& lcores) {
    std::vector<std::string> entries;
    for (const CpuSet& cpus : lcores) {
        std::vector<std::string> numbers;
        for (const unsigned cpu : cpus) numbers.push_back(std::to_string(cpu));
        entries.push_back(fmt::format("{}@({})", entries.size(), joined(numbers, ",")));
    }
    return joined(entries, ",");
}

// Sockets, and a borrowed address, take a descriptor for each connection.
void raise_descriptor_limit() {
    if (rlimit limit{}; getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        // Under the old limit fewer ports can be claimed, and a connection that gets none says so.
        static_cast<void>(setrlimit(RLIMIT_NOFILE, &limit));
    }
}

}  // namespace

CpuSet allowed_cpus() {
    cpu_set_t mask;
    CPU_ZERO(&mask);
    if (sched_getaffinity(0, sizeof mask, &mask) != 0) {
        throw RunError(
            Code::unsupported_cpu,
            fmt::format("the CPU mask cannot be read; on a host with over {0} CPUs, boot with nr_cpus={0}",
                        CPU_SETSIZE));
    }
    CpuSet cpus;
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET(cpu, &mask)) cpus.push_back(cpu);
    }
    return cpus;
}

void run_on(const CpuSet& cpus) {
    cpu_set_t mask;
    CPU_ZERO(&mask);
    for (const unsigned cpu : cpus) CPU_SET(cpu, &mask);
    // If those CPUs have been taken from the process, the thread runs on where it is.
    static_cast<void>(sched_setaffinity(0, sizeof mask, &mask));
}

void give_way() {
    constexpr int nice_steps = 5;  // each takes a fifth off a thread's weight, so five leave a third
    // Lowering one's own priority needs no privilege.
    static_cast<void>(setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + nice_steps));
}

void start_eal(const EalConfig& config) {
    const std::size_t dpdk_bytes = config.heap_bytes + config.tx_pool_bytes;
    // An eighth more, for what DPDK's allocator loses to alignment and to the ends of pages.
    const std::size_t huge_bytes = dpdk_bytes + dpdk_bytes / 8;
    const bool huge = config.takes_hugepages && free_hugepage_memory() >= huge_bytes;
    if (!huge && !config.pci_devices.empty()) {
        constexpr std::size_t spare_mebibytes = 64;  // so that the advice is not just short after rounding
        const std::size_t wanted = huge_bytes / mebibyte + spare_mebibytes;
        throw RunError(
            Code::no_hugepages,
            fmt::format("these PCI ports need more hugepages, and {} MB are free; run: "
                        "{} hugepages {} ({})",
                        free_hugepage_memory() / mebibyte, host_setup_script(), wanted, usable_ports()));
    }
    const std::size_t needed = config.other_bytes + (huge ? 0 : dpdk_bytes);
    if (needed > available_memory()) throw out_of_memory(needed);

    std::vector<std::string> words{"loadline", "--no-telemetry", "--lcores", lcore_map(config.lcores),
                                   config.verbose ? "--log-level=*:info" : "--log-level=*:error"};
    if (huge) {
        words.emplace_back("--in-memory");
    } else {
        words.insert(words.end(),
                     {"--no-huge", "--no-shconf", "-m",
                      std::to_string((config.heap_bytes + config.device_pool_bytes) / mebibyte)});
    }
    if (config.pci_devices.empty()) words.insert(words.end(), {"--no-pci", "--iova-mode=va"});
    for (const std::string& device : config.pci_devices) words.insert(words.end(), {"-a", device});

    FILE* log = config.verbose ? stderr : fopencookie(nullptr, "w", {.write = CaughtLog::write});
    if (log == nullptr) throw std::bad_alloc{};
    static_cast<void>(rte_openlog_stream(log));  // only stores the pointer
    raise_descriptor_limit();
    TxPool::register_handler();
    std::vector<char*> argv;
    argv.reserve(words.size());
    for (std::string& word : words) argv.push_back(word.data());
    if (rte_eal_init(static_cast<int>(argv.size()), argv.data()) >= 0) return;
    if (rte_errno == ENOMEM) throw out_of_memory(needed);
    // DPDK looks there for VFIO, whatever the ports are.
    if (!std::filesystem::exists("/sys/module"))
        throw RunError(Code::dpdk_failed,
                       "DPDK does not start without /sys/module; give the container that folder, read-only");
    throw RunError(Code::dpdk_failed, fmt::format("DPDK did not start ({}); run with --verbose for its log",
                                                  take_dpdk_errors()));
}

std::string take_dpdk_errors() {
    CaughtLog& log = CaughtLog::instance();
    const std::lock_guard lock(log.mutex);
    return log.lines.empty() ? rte_strerror(rte_errno) : joined(std::exchange(log.lines, {}), "; ");
}

Lcore::Lcore(unsigned id, const char* name, std::function<void()> main)
    : id_(id), name_(name), main_(std::move(main)) {
    const auto enter = [](void* self) {
        auto* lcore = static_cast<Lcore*>(self);
        lcore->running_.wait(false);
        static_cast<void>(pthread_setname_np(pthread_self(), lcore->name_));  // only tools show the name
        lcore->main_();
        lcore->running_ = false;
        lcore->running_.notify_one();
        return 0;
    };
    running_ = true;
    if (rte_eal_remote_launch(enter, this, id) != 0) {
        throw RunError(Code::dpdk_failed,
                       fmt::format("lcore {} did not start; run with --verbose for DPDK's log", id));
    }
}

// DPDK's own wait spins, and its ordering is out of ThreadSanitizer's sight.
Lcore::~Lcore() {
    running_.wait(true);
    static_cast<void>(rte_eal_wait_lcore(id_));  // returns what `enter` did, which is 0
}

// Kernels before 6.12 accept the slice and ignore it; their wake-up preemption does the same job.
void prefer_prompt_wakeups() {
    struct SchedulerAttributes {
        std::uint32_t size = sizeof(SchedulerAttributes);
        std::uint32_t policy = SCHED_OTHER;
        std::uint64_t flags = 0;
        std::int32_t nice = getpriority(PRIO_PROCESS, 0);
        std::uint32_t priority = 0;
        std::uint64_t slice_ns = 100'000;  // the shortest that the kernel gives
        std::uint64_t deadline = 0;
        std::uint64_t period = 0;
    } attributes;
    // Both are hints. Without them wake-ups are later, and a test that suffers by it says `tester_limited`.
    if (sched_getscheduler(0) == SCHED_OTHER)
        static_cast<void>(syscall(SYS_sched_setattr, 0, &attributes, 0));
    constexpr unsigned long timer_slack_ns = 10'000;  // a fifth of the kernel's default
    static_cast<void>(prctl(PR_SET_TIMERSLACK, timer_slack_ns));
}

}  // namespace loadline
