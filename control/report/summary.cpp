#include "control/report/summary.hpp"

#include <map>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/head.hpp"
#include "control/report/json.hpp"
#include "control/report/junit.hpp"
#include "control/report/page.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

// The summary names this many of the clients that failed alike. Each has its own result too.
constexpr std::size_t failures_named = 5;

std::string rate_text(const std::optional<ClientRates>& rates) {
    if (!rates) return "-";
    return (rates->lower_bound ? "at least " : "") + decimal(rates->ip_mbps, 2);
}

std::string headline_of(const Summary& summary) {
    std::string counts = fmt::format("{} of {} subscribers came up, and {} completed the test",
                                     summary.came_up, summary.clients.size(), summary.complete);
    if (!summary.verdict) return counts;
    const auto count = [&](Verdict verdict) {
        return std::ranges::count(summary.clients, verdict, &ClientSummary::verdict);
    };
    return fmt::format("{}: {} passed, {} failed and {} inconclusive. {}", verdict_word(*summary.verdict),
                       count(Verdict::pass), count(Verdict::fail), count(Verdict::inconclusive), counts);
}

// Every client that failed, and then the first of those that could not be judged.
std::vector<std::string> verdict_lines(const Summary& summary) {
    std::vector<std::string> lines;
    for (const Verdict verdict : {Verdict::fail, Verdict::inconclusive}) {
        std::size_t count = 0;
        for (const ClientSummary& client : summary.clients) {
            if (client.verdict != verdict || client.error) continue;
            ++count;
            if (verdict == Verdict::fail || count <= failures_named)
                lines.push_back(name_of(client) + ": " + verdict_line(verdict, client.checks));
        }
        if (verdict == Verdict::inconclusive && count > failures_named)
            lines.push_back(fmt::format("{} more were inconclusive", count - failures_named));
    }
    return lines;
}

std::vector<Table> summary_tables(const Summary& summary) {
    std::vector<Table> tables;
    if (const Spread& setup = summary.setup_s; setup.min) {
        tables.push_back({{"", "Least", "Median", "95%", "Most"},
                          {{"Set-up time, ms", milliseconds(setup.min), milliseconds(setup.median),
                            milliseconds(setup.p95), milliseconds(setup.max)}}});
    }
    if (summary.directions.empty()) return tables;
    Table rates{{"IP Mbit/s", "Measured", "Lower bounds", "Total at once", "Sum of maxima", "Least", "Median",
                 "Most", "Fairness", "Fairness of means"}};
    Table worst{{"Worst", "Verdict", "Subscriber", "Maximum IP Mbit/s", "Of plan"}, {}, 3};
    for (const DirectionSummary& each : summary.directions) {
        const Spread& spread = each.maximum_ip_mbps;
        rates.rows.push_back({word_for(each.direction), whole(each.measured), whole(each.lower_bounds),
                              decimal(each.total_ip_mbps, 2), decimal(each.sum_of_maxima_ip_mbps, 2),
                              decimal(spread.min, 2), decimal(spread.median, 2), decimal(spread.max, 2),
                              decimal(each.fairness, 3), decimal(each.fairness_of_means, 3)});
        for (const unsigned number : each.worst) {
            const ClientSummary& client = summary.clients.at(number - 1);
            worst.rows.push_back({word_for(each.direction), word_or(client.verdict, "-"), name_of(client),
                                  rate_text(client.rates(each.direction)),
                                  percent(client.rates(each.direction).value().plan_share)});
        }
    }
    tables.push_back(rates);
    tables.push_back(worst);
    return tables;
}

std::vector<std::string> failure_lines(const Summary& summary) {
    std::map<std::pair<std::optional<SetupStep>, Code>, std::size_t> counts;
    std::vector<std::string> lines;
    for (const ClientSummary& client : summary.clients) {
        if (!client.error || client.error->code == Code::interrupted) continue;
        std::size_t& count = counts[{client.subscriber.failed_step, client.error->code}];
        ++count;
        if (count <= failures_named) lines.push_back(failure_of(client.subscriber, *client.error));
    }
    for (const auto& [kind, count] : counts) {
        if (count <= failures_named) continue;
        lines.push_back(fmt::format("{} more failed {}with {}", count - failures_named,
                                    kind.first ? "at " + word_for(*kind.first) + " " : "",
                                    word_for(kind.second)));
    }
    return lines;
}

std::string summary_text(const Summary& summary) {
    std::string out = "\n" + headline_of(summary) + ".\n";
    for (const std::string& line : verdict_lines(summary)) out += printable(line) + "\n";
    out += labels_text(summary.labels);
    for (const Table& table : summary_tables(summary)) out += "\n" + table.text();
    const std::vector<std::string> failures = failure_lines(summary);
    if (!failures.empty()) out += "\n";
    for (const std::string& line : failures) out += printable(line) + "\n";
    return out;
}

Table::NamedCells client_cells(const ClientSummary& client, const LabelSet& labels) {
    const AccessSessionResult& own = client.subscriber;
    Table::NamedCells cells{{"number", exact_count(own.number)},
                            {"mac", own.mac},
                            {"vlans", vlans_text(own)},
                            {"pppoe_user", own.pppoe_user.value_or("")},
                            {"addresses", joined(own.addresses, " ")},
                            {"failed_step", word_or(own.failed_step, "")},
                            {"error", client.error ? word_for(client.error->code) : ""},
                            {"setup_s", exact(own.setup_s)}};
    for (const Direction direction : {Direction::down, Direction::up}) {
        const auto& rates = client.rates(direction);
        cells.emplace_back(word_for(direction) + "_ip_mbps", rates ? exact(rates->ip_mbps) : "");
        cells.emplace_back(word_for(direction) + "_lower_bound", rates ? text_of(rates->lower_bound) : "");
        cells.emplace_back(word_for(direction) + "_mean_ip_mbps", rates ? exact(rates->mean_ip_mbps) : "");
    }
    cells.emplace_back("name", client.name.value_or(""));
    std::ranges::move(verdict_cells({.verdict = client.verdict, .checks = client.checks, .labels = labels}),
                      std::back_inserter(cells));
    return cells;
}

Table client_table(const Summary& summary) {
    Table table{{"Verdict", "Subscriber", "State", "Set-up ms", "Down, IP Mbit/s", "Up, IP Mbit/s"}, {}, 3};
    for (const ClientSummary& client : summary.clients) {
        table.rows.push_back({word_or(client.verdict, "-"), name_of(client),
                              client.error ? word_for(client.error->code) : "complete",
                              milliseconds(client.subscriber.setup_s), rate_text(client.down),
                              rate_text(client.up)});
    }
    return table;
}

std::vector<Plot> client_plots(const Summary& summary) {
    std::vector<Plot> plots;
    for (const DirectionSummary& each : summary.directions) {
        Plot::Series maxima{"Maximum", Plot::Style::points};
        Plot::Series means{"Mean", Plot::Style::points};
        for (const ClientSummary& client : summary.clients) {
            const auto& rates = client.rates(each.direction);
            if (rates && rates->ip_mbps)
                maxima.points.emplace_back(client.subscriber.number, *rates->ip_mbps);
            if (rates && rates->mean_ip_mbps)
                means.points.emplace_back(client.subscriber.number, *rates->mean_ip_mbps);
        }
        plots.push_back({"Rate " + word_for(each.direction), "Subscriber", "IP Mbit/s", {maxima, means}});
    }
    Plot::Series setups{"Set-up", Plot::Style::points};
    for (const ClientSummary& client : summary.clients) {
        if (client.subscriber.setup_s)
            setups.points.emplace_back(client.subscriber.number, *client.subscriber.setup_s * 1e3);
    }
    plots.push_back({"Set-up time", "Subscriber", "ms", {setups}});
    return plots;
}

}  // namespace

std::string render(const Summary& summary, Format format) {
    if (format == Format::text) return summary_text(summary);
    if (format == Format::junit) return summary_junit(summary);
    if (format != Format::csv) return summary_json(summary);
    Table table = Table::headed_as(client_cells({}, {}));
    for (const ClientSummary& client : summary.clients) table.add(client_cells(client, summary.labels));
    return table.csv();
}

std::string render_html(const Summary& summary) {
    Page page{"Subscribers",
              fmt::format("{} at {}", summary.target, summary.start_time.value_or("an unknown time"))};
    const auto is_sure = [&](const DirectionSummary& each) {
        return each.lower_bounds == 0 && each.measured == summary.complete;
    };
    Page::Tone tone =
        std::ranges::all_of(summary.directions, is_sure) ? Page::Tone::good : Page::Tone::doubtful;
    if (summary.complete != summary.clients.size()) tone = Page::Tone::bad;
    std::vector<std::string> lines = verdict_lines(summary);
    std::ranges::move(failure_lines(summary), std::back_inserter(lines));
    page.verdict(summary.verdict ? tone_of(*summary.verdict) : tone, headline_of(summary), lines);
    page.labels(summary.labels);
    for (const Table& table : summary_tables(summary)) page.table(table);
    page.plots(client_plots(summary));
    page.folded_table("Each subscriber", client_table(summary));
    add_closing(page, summary.parameters);
    return page.html();
}

}  // namespace loadline
