// The two stores and the table of subscribers, at a million and at a tenth of that.
#include <fmt/core.h>

#include "bench/benchmarks.hpp"
#include "config/subscriber_file.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/history/fleet/fleet_copier.hpp"
#include "control/report/table.hpp"
#include "tests/support/postgres_server.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

constexpr int days_stored = 10;
constexpr int groups_stored = 10;
constexpr int results_made = 2000;

// Each a name and a figure, in the order in which they were taken.
using Measures = std::vector<std::pair<std::string, double>>;

double seconds_taken_by(const std::function<void()>& work) {
    const Instant start = std::chrono::steady_clock::now();
    work();
    return to_seconds(std::chrono::steady_clock::now() - start);
}

// The median of five runs, and the memory of the last.
void time_command(Measures& figures, const std::string& name, const std::string& arguments) {
    std::vector<double> times;
    double kibibytes = 0;
    for (unsigned run = 0; run < Pace{}.rounds; ++run) {
        Process process{"/usr/bin/time -f '%e %M' " + program() + " " + arguments};
        if (process.wait(30min) != 0) throw std::runtime_error(process.errors());
        std::size_t end = 0;
        times.push_back(std::stod(process.errors(), &end));
        kibibytes = std::stod(process.errors().substr(end));
    }
    figures.emplace_back(name + ", s", median_of(times));
    figures.emplace_back("Its memory, MB", kibibytes / 1024);
}

// What a server stores of a gateway's ten seconds, in each direction.
std::vector<Result> served_results() {
    VirtualLab lab{"--link rate=100M,delay=5ms,jitter=1ms,buffer=20ms --extensions false",
                   "--no-auth --search fast"};
    lab.run();
    lab.pass(3s);
    const SubscriberTable table = parse_subscribers("198.18.1.1,line,100M,100M,area", "");
    std::vector<Result> results;
    for (int index = 0; index < results_made; ++index)
        attribute(results.emplace_back(lab.server_results.at(index % 2 == 0 ? 0 : 1)), "edge", table);
    return results;
}

// Copies of those rows, since encoding a million results would take most of the benchmark's time. Each line
// has a test a day, in turn down and up, and one in fifty gets half of its plan.
void multiply(const std::string& path, int results, WallTime start) {
    Database database{path, Database::Mode::write, 1s};
    const std::string script = fmt::format(
        R"(PRAGMA cache_size = -1000000; PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF;
           CREATE TEMP TABLE copies AS
               WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {results})
               SELECT {made} + i + 1 AS new_id, 1 + i / {lines} % 2 AS id, i * 7919 % {lines} AS line,
                      {start} + i * 86400.0 / {lines} AS moment FROM n;
           CREATE TEMP TABLE r AS SELECT * FROM results WHERE id <= 2;
           CREATE TEMP TABLE d AS SELECT * FROM documents WHERE id <= 2;
           CREATE TEMP TABLE s AS SELECT * FROM samples WHERE id <= 2;
           DELETE FROM documents; DELETE FROM samples; DELETE FROM results;
           INSERT INTO results(id, time_s, target, subscriber, subscriber_group, down_share, up_share, {kept})
               SELECT new_id, moment, printf('2001:2:0:%x:%x::1', line / 65536, line % 65536), 'line ' || line,
                      'area ' || (line % {groups}), down_share / (1 + (line % 50 = 0)), up_share, {kept}
               FROM copies CROSS JOIN r USING (id);
           INSERT INTO documents SELECT new_id, size, zlib_json FROM copies CROSS JOIN d USING (id);
           INSERT INTO samples SELECT new_id, target, direction, dscp, moment, kind, is_search, capacity_mbps, received,
               lost, errored, least_delay_s, one_clock, mean_above_minimum_s, delay_samples, histogram, stream
               FROM copies CROSS JOIN s USING (id);
           PRAGMA journal_mode = WAL)",
        fmt::arg("results", results), fmt::arg("made", results_made),
        fmt::arg("lines", results / days_stored), fmt::arg("groups", groups_stored),
        fmt::arg("start", start.time_since_epoch() / 1s),
        fmt::arg("kept",
                 "start_time, role, status, error, verdict, note, ignored, down_mbps, up_mbps, warnings, "
                 "appliance, down_plan_mbps, up_plan_mbps"));
    database.run_script(script);
}

void time_subscribers(Measures& figures, int rows) {
    const TemporaryFolder folder;
    std::string text = "prefix,name,down,up,group\n";
    for (std::int64_t row = 0; row < rows; ++row) {
        const std::int64_t line = row * 7919 % rows;
        text += fmt::format("2001:2:{:x}:{:x}::/64,\"Subscriber, {}\",1G,500 Mbit/s,area {}\n", line >> 16,
                            line & 0xFFFF, line, line % 100);
    }
    const std::string yaml =
        folder.write("a.yaml", "history: {subscribers: " + folder.write("s.csv", text) + "}");
    time_command(figures, "Loading as many subscribers", "check " + yaml);
}

Measures figures_for(int results) {
    const PostgresServer server;
    const TemporaryFolder folder;
    const StoreSettings settings{
        .path = folder / "results.db", .appliance = "edge", .fleet_store = server.url};
    const WallTime start =
        std::chrono::floor<std::chrono::days>(std::chrono::system_clock::now()) - days_stored * 24h;
    Measures figures;
    const std::vector<Result> made = served_results();
    Store{settings.path, Store::Access::write}.add(made);
    multiply(settings.path, results, start);
    shell("sync");
    {
        Store store{settings.path, Store::Access::serve};
        const FleetCopier copier{store, settings, [](const std::string&) {}};
        const auto has_ended = [&] {
            return std::cmp_equal(copier.counts().copied, results) || copier.counts().failures != 0;
        };
        figures.emplace_back("Results a second into the fleet's store",
                             results / seconds_taken_by([&] { eventually(1h, has_ended); }));
        if (copier.counts().failures != 0) throw std::runtime_error("the copy failed");
    }
    figures.emplace_back("Bytes for each result, locally",
                         static_cast<double>(std::filesystem::file_size(settings.path)) / results);
    figures.emplace_back("Bytes for each result, in the fleet's store",
                         std::stod(server.sql("SELECT pg_database_size('postgres')")) / results);
    const std::string day =
        fmt::format(" --from {} --to {}", to_string(start + 4 * 24h), to_string(start + 5 * 24h));
    for (const auto& [name, flag] :
         {std::pair{"Fleet", "--fleet-store " + server.url}, {"Local", "--store " + settings.path}}) {
        const std::string report = "report " + flag;
        time_command(figures, fmt::format("{}: one subscriber's history", name),
                     report + " --subscriber 'line 50'");
        time_command(figures, fmt::format("{}: one group's day", name), report + " --group 'area 0'" + day);
        time_command(figures, fmt::format("{}: all who are under plan", name), report + " --under-plan");
        time_command(figures, fmt::format("{}: a report on everything", name), report);
    }
    time_subscribers(figures, results);
    Store store{settings.path, Store::Access::write};
    figures.emplace_back("Results a second into the full local store, in one transaction",
                         results_made / seconds_taken_by([&] { store.add(made); }));
    return figures;
}

}  // namespace

void fleet_at_scale(Findings& findings) {
    const Measures tenth = figures_for(100'000);
    const Measures all = figures_for(1'000'000);
    Table table{{"Results", "100,000", "1,000,000", "Ratio"}};
    for (std::size_t index = 0; index < all.size(); ++index) {
        const auto& [name, figure] = all[index];
        const int places = name.ends_with(", s") ? 2 : 0;
        table.rows.push_back({name, decimal(tenth[index].second, places), decimal(figure, places),
                              decimal(figure / tenth[index].second, 2)});
    }
    findings.tabulate("stores", table);
}

}  // namespace loadline::bench
