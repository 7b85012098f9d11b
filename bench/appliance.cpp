// The whole program at scale and over time.
#include <fmt/core.h>

#include "bench/benchmarks.hpp"
#include "bench/commands.hpp"
#include "config/text.hpp"
#include "control/history/store.hpp"
#include "tests/support/history.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

double seconds_since(Instant start) {
    return to_seconds(std::chrono::steady_clock::now() - start);
}

// A process's peak memory can be read only while it lives.
std::size_t peak_megabytes(Process& process) {
    std::size_t peak = 0;
    for (; contains(content_of(fmt::format("/proc/{}/status", process.id())), "VmHWM");
         std::this_thread::sleep_for(100ms)) {
        try {
            peak = process.memory("VmHWM");
        } catch (const std::logic_error&) {
            break;
        }
    }
    process.wait();
    return peak / 1024;
}

}  // namespace

void many_clients(Findings& findings) {
    for (const auto& [clients, megabits] : {std::pair{2000, 10}, {4096, 2}}) {
        Process test{fmt::format("{} test --link rate={}M --clients {} --direction down --format json",
                                 program(), megabits, clients)};
        const std::size_t peak = peak_megabytes(test);
        const std::string output = test.output();
        int complete = 0;
        int silently_off = 0;
        double worst = 0;
        for (const std::string_view line : split(trimmed(output), '\n')) {
            const CapacityResult result = parse_capacity(line);
            const Phase phase = result.phases.empty() ? Phase{} : result.phases[0];
            const double off = std::abs(phase.maximum.value_or(SubInterval{}).ip_mbps / megabits - 1);
            complete += result.error ? 0 : 1;
            silently_off += off > 0.01 && !result.error && phase.warnings.empty() ? 1 : 0;
            worst = std::max(worst, off);
        }
        findings.note(fmt::format("{} clients on emulated lines of {} Mbit/s", clients, megabits),
                      fmt::format("{} complete, in {} MB. The worst Maximum is {:.2f}% off, and {} are over "
                                  "1% off with no warning",
                                  complete, peak, worst * 100, silently_off));
    }
}

void many_tests(Findings& findings) {
    const KernelLab lab;
    const Process server{lab.router + serve("--device to-home --address 198.19.0.2/16")};
    server.wait_for("ready");
    std::vector<std::string> sizes;
    for (int round = 1; round <= 100; ++round) {
        Process{lab.home + program() +
                " test 198.19.0.2 --device home --address 198.19.1.1/16 --clients 1000 --rate 500k "
                "--packet-size 1500 "
                "--duration 100ms --sub-interval 100ms --direction down"}
            .wait();
        if (round != 5 && round != 20 && round != 100) continue;
        sizes.push_back(fmt::format("{} MB after {}", server.memory("VmRSS") / 1024,
                                    std::ranges::count(server.output(), '\n')));
    }
    findings.note("A server's memory, over short tests", joined(sizes, ", "));
}

void long_history(Findings& findings) {
    const TemporaryFolder folder;
    Store store{folder / "results.db", Store::Access::write};
    for (int batch = 0; batch < 100; ++batch) {
        std::vector<Result> results;
        for (int line = 0; line < 1000; ++line) {
            CapacityResult result =
                past_result(fmt::format("line {}", line), batch * 1h, 900 + (line + batch) % 50);
            DelaySummary& delay = result.phases[0].delay;
            delay.histogram.clear();
            for (int bin = 0; bin < 200; ++bin) delay.histogram.emplace_back(bin * 25e-6, 5);
            results.emplace_back(std::move(result));
        }
        store.add(results);
    }
    const auto seconds_as = [&](const char* format) {
        const Instant start = std::chrono::steady_clock::now();
        shell(fmt::format("{} report --store {} --format {}", program(), folder / "results.db", format));
        return seconds_since(start);
    };
    const auto figures = take_turns(
        {{"", [&] { return seconds_as("json"); }}, {"as text", [&] { return seconds_as("text"); }}});
    findings.compare({.name = "A report over 100,000 results, as JSON", .unit = "s"}, figures[0], figures[1]);
}

void while_scraped(Findings& findings) {
    const ServedApi api{"--link rate=10G,delay=1ms,buffer=5ms"};
    const double before = to_seconds(api.process.cpu_time());
    std::this_thread::sleep_for(3s);
    findings.note("An idle server with two workers",
                  fmt::format("{:.1f}% of a core", (to_seconds(api.process.cpu_time()) - before) / 3 * 100));
    int tests = 0;
    const auto calm = [&] {
        static_cast<void>(api.post("/api/v1/tests", R"({"direction": "down", "duration": "4s"})"));
        std::this_thread::sleep_for(4500ms);
        api.wait_until("/api/v1/results", fmt::format(".results | length == {}", ++tests));
        return std::stod(api.query("/api/v1/results", ".results[0].down_mbps")) / 1e3;
    };
    const auto scraped = [&] {
        const auto loop_on = [&](const char* path) {
            return fmt::format("curl -s --noproxy '*' -o /dev/null '{}/{}=[1-10000000]'", api.url, path);
        };
        const Process metrics{loop_on("metrics?")};
        const Process results{loop_on("api/v1/results?search")};
        return calm();
    };
    const auto figures = take_turns({{"", scraped}, {"with none", calm}});
    findings.compare({.name = "A search beside two loops of HTTP requests", .unit = "Gbit/s", .places = 4},
                     figures[0], figures[1]);
}

void past_the_wrap(Findings& findings) {
    Process test{program() +
                 " test --link delay=0 --rate 100G --direction down --duration 440s --format json"};
    const std::size_t peak = peak_megabytes(test);
    const Phase phase = parse_capacity(test.output()).phases.at(0);
    const Totals& totals = phase.totals;
    findings.note(
        "A fixed 100 Gbit/s for 440 s, past the wrap of its numbers",
        fmt::format(
            "{} packets sent and {} received, of which {} reordered. The mean was {:.1f} Gbit/s, in {} MB",
            totals.sent.value(), totals.received.value(), totals.reordered.value(),
            phase.averages.mean_ip_mbps.value() / 1e3, peak));
}

}  // namespace loadline::bench
