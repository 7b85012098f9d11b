// Runs the benchmarks that are named, or all of them.
#include <fmt/core.h>

#include "bench/harness.hpp"
#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline::bench {

namespace {

// The median, and then the range.
std::string spread_text(std::vector<double> figures, const std::string& unit) {
    std::ranges::sort(figures);
    return fmt::format("{:>9.2f}{} ({:.2f} to {:.2f})", figures[figures.size() / 2], unit, figures.front(),
                       figures.back());
}

}  // namespace

// A shared host changes speed from second to second, so a ratio is taken within each round.
void compare(const std::string& work, const char* unit, const std::vector<Contender>& contenders,
             unsigned rounds) {
    std::vector<std::vector<double>> figures(contenders.size());
    for (unsigned round = 0; round < rounds; ++round) {
        for (std::size_t i = 0; i < contenders.size(); ++i) figures[i].push_back(contenders[i].measure());
    }
    fmt::print("{}\n", work);
    for (std::size_t i = 0; i < contenders.size(); ++i) {
        std::vector<double> ratios(rounds);
        std::ranges::transform(figures[0], figures[i], ratios.begin(), std::divides{});
        fmt::print("  {:<34}{}{}\n", contenders[i].name, spread_text(figures[i], std::string{" "} + unit),
                   i == 0 ? "" : "   ratio" + spread_text(ratios, "x"));
    }
    static_cast<void>(std::fflush(stdout));  // only so that rows show as they come
}

double packet_rate(const std::function<std::size_t()>& turn) {
    const HostClock clock;
    const Instant start = clock.now();
    constexpr int turns_per_reading = 64;  // so that the clock's cost is lost among them
    std::size_t packets = 0;
    while (clock.now() - start < 1s) {
        for (int i = 0; i < turns_per_reading; ++i) packets += turn();
    }
    return static_cast<double>(packets) / to_seconds(clock.now() - start) / 1e6;
}

// The calling thread keeps every CPU, so that the programs which it starts have them too.
void start_dpdk() {
    static bool started = false;
    if (started) return;
    const CpuSet cpus = allowed_cpus();
    start_eal({.lcores = {cpus, {cpus.front()}, {cpus.back()}}, .heap_bytes = 128 * mebibyte});
    started = true;
}

SenderConfig sender_config(std::size_t index, Rate rate, unsigned packet_size) {
    const ReceiverConfig far = receiver_config(index);
    return {.envelope = {.source = far.remote, .destination = far.local},
            .schedule = even_schedule(rate, static_cast<std::uint16_t>(packet_size)),
            .timeout = 1h};
}

ReceiverConfig receiver_config(std::size_t index) {
    const auto port = static_cast<std::uint16_t>(first_port + index);
    return {.local = {parse_address("198.18.1.1"), port}, .remote = {parse_address("198.18.0.1"), port}};
}

void drain(WorkerPool& workers) {
    workers.collect([](const Report& report) {
        const auto* interval = std::get_if<SubIntervalReport>(&report.body);
        if (interval != nullptr && interval->histogram != nullptr) interval->histogram->give_back();
    });
}

}  // namespace loadline::bench

int main(int argc, char** argv) {
    using namespace loadline::bench;
    const std::vector<std::pair<std::string, void (*)()>> benchmarks{
        {"send", send_into_null},    {"receive", receive_in_cache}, {"link", core_to_core},
        {"flows", many_flows},       {"access", access_loads},      {"pacing", pacing},
        {"memif", over_memif},       {"veth", over_veth},           {"search", searches},
        {"shaper", through_shaper},  {"flood", under_flood},        {"clients", many_clients},
        {"churn", many_tests},       {"history", long_history},     {"scrape", while_scraped},
        {"traces", recorded_traces}, {"wrap", past_the_wrap},       {"fleet", fleet_at_scale}};
    std::vector<std::string> names{argv + 1, argv + argc};
    std::string known;
    for (const auto& [name, run] : benchmarks) {
        known += " " + name;
        if (argc == 1) names.push_back(name);
    }
    int status = 0;
    for (const std::string& name : names) {
        const auto found = std::ranges::find(benchmarks, name, [](const auto& each) { return each.first; });
        try {
            if (found == benchmarks.end())
                throw std::invalid_argument("there is no such benchmark; use any of" + known);
            loadline::bench::start_dpdk();
            found->second();
        } catch (const std::exception& error) {
            fmt::print("{}: not measured: {}\n", name, error.what());
            status = 1;
        }
    }
    return status;
}
