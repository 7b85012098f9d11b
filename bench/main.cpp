// Runs the benchmarks that are named, or all of them. With --write, it renews their tables in the manual.
#include <sys/utsname.h>

#include <fstream>
#include <regex>

#include <fmt/core.h>
#include <rte_version.h>

#include "bench/benchmarks.hpp"
#include "bench/harness.hpp"
#include "dataplane/port/eal.hpp"
#include "tests/support/process.hpp"

namespace loadline::bench {
namespace {

void describe_host(Findings& findings) {
    const std::string cpus = testing::content_of("/proc/cpuinfo");
    const auto field = [&](const std::string& name) {
        std::smatch match;
        return std::regex_search(cpus, match, std::regex{"\n" + name + "\t+: (.*)"}) ? match.str(1)
                                                                                     : "unknown";
    };
    utsname host{};
    static_cast<void>(uname(&host));  // it fails only for a bad pointer
    const std::string_view kernel = host.release;
    findings.tabulate("host",
                      {{"CPUs", "Kernel", "Libraries", "Compiler"},
                       {{fmt::format("{} of {}, family {}", allowed_cpus().size(), field("model name"),
                                     field("cpu family")),
                         fmt::format("Linux {}", kernel.substr(0, kernel.find('.', kernel.find('.') + 1))),
                         rte_version(), __VERSION__}},
                       4});
}

struct Benchmark {
    std::string_view name;
    void (*run)(Findings&);
};

constexpr std::array<Benchmark, 21> benchmarks{
    {{"host", describe_host},       {"send", send_into_null},    {"flows", send_many_flows},
     {"access", send_access_loads}, {"pacing", pacing},          {"receive", receive_replayed},
     {"link", core_to_core},        {"100g", search_at_100g},    {"memif", over_memif},
     {"veth", over_veth},           {"loopback", over_loopback}, {"shaper", through_shaper},
     {"flood", under_flood},        {"scrape", while_scraped},   {"clients", many_clients},
     {"churn", many_tests},         {"history", long_history},   {"wrap", past_the_wrap},
     {"fleet", fleet_at_scale},     {"search", searches},        {"traces", recorded_traces}}};

void run(std::string_view name, bool writes) {
    const auto* found = std::ranges::find(benchmarks, name, &Benchmark::name);
    if (found == benchmarks.end()) {
        std::string known;
        for (const Benchmark& benchmark : benchmarks) known += fmt::format(" {}", benchmark.name);
        throw std::invalid_argument("there is no such benchmark; use --write, and any of" + known);
    }
    Findings findings{std::string{name}};
    found->run(findings);
    if (!writes) return;
    const std::string path = testing::source("docs/performance.md");
    const std::string page = findings.written_into(testing::content_of(path));
    if (!(std::ofstream{path} << page << std::flush)) throw std::runtime_error(path + " cannot be written");
}

int run_all(std::vector<std::string_view> names) {
    const bool writes = std::erase(names, "--write") != 0;
    if (names.empty()) {
        for (const Benchmark& benchmark : benchmarks) {
            if (benchmark.name != "traces" || std::getenv("TRACES") != nullptr)
                names.push_back(benchmark.name);
        }
    }
    start_dpdk();
    int status = 0;
    for (const std::string_view name : names) {
        try {
            run(name, writes);
        } catch (const std::exception& error) {
            fmt::print("{}: not measured: {}\n", name, error.what());
            status = 1;
        }
    }
    return status;
}

}  // namespace
}  // namespace loadline::bench

int main(int argc, char** argv) {
    return loadline::bench::run_all({argv + 1, argv + argc});
}
