// Runs the benchmarks that are named, or all of them. With --write, it renews their tables in the manual.
#include <sys/utsname.h>

#include <fstream>
#include <regex>

#include <fmt/core.h>
#include <rte_version.h>

#include "bench/benchmarks.hpp"
#include "bench/harness.hpp"
#include "bench/rounds_apart.hpp"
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
    unsigned rounds_apart = 0;  // if `run` takes only one
    bool crosses_cpus = false;  // in those rounds
};

constexpr std::array benchmarks{
    Benchmark{"host", describe_host},
    Benchmark{"send", send_into_null, 9},
    Benchmark{"flows", send_many_flows, 9},
    Benchmark{"access", send_access_loads, 9},
    Benchmark{"pacing", pacing, 5},
    Benchmark{"receive", receive_replayed, 15},
    Benchmark{"link", core_to_core, 9, true},
    Benchmark{"services", eight_services, 9, true},
    Benchmark{"100g", search_at_100g},
    Benchmark{"memif", over_memif},
    Benchmark{"veth", over_veth},
    Benchmark{"loopback", over_loopback},
    Benchmark{"shaper", through_shaper},
    Benchmark{"flood", under_flood},
    Benchmark{"scrape", while_scraped},
    Benchmark{"clients", many_clients},
    Benchmark{"churn", many_tests},
    Benchmark{"history", long_history},
    Benchmark{"wrap", past_the_wrap},
    Benchmark{"fleet", fleet_at_scale},
    Benchmark{"search", searches},
    Benchmark{"traces", recorded_traces},
};

const Benchmark& benchmark_named(std::string_view name) {
    const auto* found = std::ranges::find(benchmarks, name, &Benchmark::name);
    if (found == benchmarks.end()) {
        std::string known;
        for (const Benchmark& benchmark : benchmarks) known += fmt::format(" {}", benchmark.name);
        throw std::invalid_argument("there is no such benchmark; use --write, and any of" + known);
    }
    return *found;
}

void run_one_round(const Benchmark& benchmark) {
    Findings findings{std::string{benchmark.name}};
    benchmark.run(findings);
    print_round(findings);
}

void run(const Benchmark& benchmark, bool writes) {
    Findings findings{std::string{benchmark.name}};
    if (benchmark.rounds_apart == 0) {
        benchmark.run(findings);
    } else if (benchmark.crosses_cpus) {
        take_rounds_apart_across_cpus(benchmark.name, benchmark.rounds_apart, findings);
    } else {
        take_rounds_apart(benchmark.name, benchmark.rounds_apart, findings);
    }
    if (!writes) return;
    const std::string path = testing::source("docs/performance.md");
    const std::string page = findings.written_into(testing::content_of(path));
    if (!(std::ofstream{path} << page << std::flush)) throw std::runtime_error(path + " cannot be written");
}

int run_all(std::vector<std::string_view> names) {
    const bool writes = std::erase(names, "--write") != 0;
    const bool is_one_round = std::erase(names, one_round_flag) != 0;
    if (names.empty()) {
        for (const Benchmark& benchmark : benchmarks) {
            if (benchmark.name != "traces" || std::getenv("TRACES") != nullptr)
                names.push_back(benchmark.name);
        }
    }
    start_dpdk();
    if (names.front() == hard_lines_flag) {
        run_hard_lines(parse_count(names.at(1)), parse_count(names.at(2)), std::string{names.at(3)});
        return 0;
    }
    int status = 0;
    for (const std::string_view name : names) {
        try {
            if (is_one_round) {
                run_one_round(benchmark_named(name));
            } else {
                run(benchmark_named(name), writes);
            }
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
