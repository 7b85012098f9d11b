#include "control/history/plan_queries.hpp"

#include <map>

#include <fmt/core.h>
#include <fmt/format.h>

#include "control/history/history.hpp"
#include "control/history/selection.hpp"

namespace loadline {
namespace {

// Shares are summed in millionths, and rates in kbit/s.
constexpr double share_parts = 1e6;
constexpr double rate_parts = 1e3;
// A thousand groups, in both directions, for each week of two years.
constexpr std::size_t longest_series = 250'000;

// The two databases round a half differently, and sum floating-point numbers in no fixed order.
std::string whole_sum(const std::string& column, double parts, const std::string& condition) {
    return fmt::format("CAST(sum(CAST(floor({} * {:.0f} + 0.5) AS BIGINT)) FILTER (WHERE {}) AS BIGINT)",
                       column, parts, condition);
}

std::string none_of(const std::vector<std::int64_t>& ids) {
    return ids.empty() ? "" : fmt::format(" AND r.id NOT IN ({})", fmt::join(ids, ","));
}

// Conditions on one direction of the table `r`.
struct Verdicts {
    Verdicts(const History& history, const Selection& selection, Direction direction,
             const std::string& threshold)
        : share(fmt::format("r.{}_share", word_for(direction))),
          exact(fmt::format("{} IS NOT NULL AND NOT r.{}_at_least{}", share, word_for(direction),
                            none_of(history.newly_excused(selection, direction)))),
          met(fmt::format("{} >= {}", share, threshold)),
          under(fmt::format("{} < {} AND {}", share, threshold, exact)) {}

    std::string share, exact, met, under;
};

std::string subscribers_in(const History& history, const Selection& selection, Query& query) {
    return condition_of(selection, history.source().dialect(), query) + " AND r.subscriber IS NOT NULL";
}

struct PlanTally {
    static std::string columns(Direction direction, const Verdicts& is) {
        const std::string& way = word_for(direction);
        return fmt::format(
            R"(count(*) FILTER (WHERE {1} IS NOT NULL OR r.{0}_at_least) AS {0}_tests,
               count(*) FILTER (WHERE {2}) AS {0}_met, count(*) FILTER (WHERE {3}) AS {0}_under,
               count(*) FILTER (WHERE {4}) AS {0}_exact, {5} AS {0}_shares, {6} AS {0}_rates, {7} AS {0}_plans)",
            way, is.share, is.met, is.under, is.exact, whole_sum(is.share, share_parts, is.exact),
            whole_sum("r." + way + "_mbps", rate_parts, is.exact),
            whole_sum("r." + way + "_plan_mbps", rate_parts, is.exact));
    }

    void add(const SqlRow& row, Direction direction) {
        const auto column = [&](const char* name) { return row.count(word_for(direction) + "_" + name); };
        tests += column("tests");
        met += column("met");
        under += column("under");
        exact += column("exact");
        shares += column("shares");
        rates += column("rates");
        plans += column("plans");
    }

    [[nodiscard]] PlanFigures figures(const std::string& group, Direction direction, Number time_s) const {
        const auto mean = [&](std::uint64_t sum, double parts) {
            return exact == 0 ? Number{} : Number{share_of(sum, exact) / parts};
        };
        return {.group = group,
                .direction = direction,
                .time_s = time_s,
                .met = met,
                .under = under,
                .inconclusive = tests - met - under,
                .mean_share = mean(shares, share_parts),
                .mean_mbps = mean(rates, rate_parts),
                .mean_plan_mbps = mean(plans, rate_parts)};
    }

    std::uint64_t tests = 0, met = 0, under = 0, exact = 0, shares = 0, rates = 0, plans = 0;
};

// A test dated by a clock that was ahead would stay its line's latest for years. This host's clock may be the
// wrong one, so the time of the last stored result counts too.
double latest_credible_s(const History& history) {
    double latest_s = to_seconds(std::chrono::system_clock::now().time_since_epoch());
    history.source().each_row(
        {"SELECT time_s FROM results ORDER BY id DESC LIMIT 1"},
        [&](const SqlRow& row) { latest_s = std::max(latest_s, row.number("time_s").value_or(0)); });
    return latest_s + to_seconds(24h);
}

// The selection picks the lines, and one index lookup each keeps those whose latest test was under plan,
// which avoids a scan of all results. Then come each line's tests since the last that met its plan, wherever
// and whenever they ran. A line known by its name alone ends where that name got an ID. A line with an ID is
// not listed while it still meets its plan under the name, as at an appliance that has no IDs.
Query shortfall_query(const History& history, const ReportSettings& settings, Direction direction,
                      double until_s, std::int64_t most) {
    Query query;
    const std::string selected = subscribers_in(history, selection_of(settings), query);
    const Verdicts is{history, {}, direction, query.bind(Number{settings.plan_threshold})};
    const std::string counts =
        fmt::format("{} AND r.time_s < {}", history.counts(query), query.bind(Number{until_s}));
    query.text = fmt::format(
        R"(WITH picked AS (SELECT DISTINCT r.subscriber FROM results r WHERE {selected} AND r.{way}_plan_mbps IS NOT NULL),
           lines AS MATERIALIZED (
               SELECT subscriber, coalesce((SELECT {time} FROM results r WHERE r.subscriber = picked.subscriber
                                            AND {met} AND {counts} ORDER BY {time} DESC LIMIT 1), {never}) AS last_met
               FROM picked
               WHERE (SELECT CAST({under} AS INTEGER) FROM results r WHERE r.subscriber = picked.subscriber
                      AND ({met} OR {under}) AND {counts} ORDER BY {time} DESC LIMIT 1) = 1),
           runs AS MATERIALIZED (
               SELECT r.subscriber, count(*) AS tests, min(r.time_s) AS since, max({time}) AS last_under,
                      min({time}) AS first_under,
                      {shares} / count(*) AS mean_parts, max({share}) AS best_share
               FROM lines CROSS JOIN results r
               WHERE r.subscriber = lines.subscriber AND {time} > lines.last_met AND {under} AND {counts}
               GROUP BY r.subscriber HAVING count(*) >= {tests})
           SELECT runs.subscriber, coalesce(max(r.subscriber_name), runs.subscriber) AS name, tests, since, mean_parts,
                  best_share, max(r.time_s) AS last_time, max(r.subscriber_group) AS subscriber_group,
                  max(r.{way}_plan_mbps) AS plan_mbps
           FROM runs CROSS JOIN results r
           WHERE r.subscriber = runs.subscriber AND {time} = runs.last_under
             AND NOT EXISTS (SELECT 1 FROM results r WHERE r.subscriber_name = runs.subscriber AND {time} > runs.first_under)
             AND NOT EXISTS (SELECT 1 FROM (SELECT r.subscriber_name AS name) AS own CROSS JOIN results r
                             WHERE r.subscriber = own.name AND {time} > runs.first_under AND r.subscriber_name IS NULL AND {met})
           GROUP BY runs.subscriber, tests, since, mean_parts, best_share ORDER BY mean_parts, runs.subscriber LIMIT {most})",
        fmt::arg("selected", selected), fmt::arg("met", is.met), fmt::arg("under", is.under),
        fmt::arg("counts", counts), fmt::arg("time", history.source().dialect().time),
        fmt::arg("never", query.bind(WallTime::min() + 24h)), fmt::arg("share", is.share),
        fmt::arg("shares", whole_sum(is.share, share_parts, "true")), fmt::arg("way", word_for(direction)),
        fmt::arg("tests", settings.plan_tests), fmt::arg("most", most));
    return query;
}

}  // namespace

PlanSeries plan_figures(const History& history, const ReportSettings& settings,
                        std::optional<Duration> period) {
    SqlSource& source = history.source();
    Query query;
    const Selection selection = selection_of(settings);
    const std::string selected = subscribers_in(history, selection, query) + " AND " + history.counts(query);
    const std::string threshold = query.bind(Number{settings.plan_threshold});
    const std::string start = period ? fmt::format("floor(r.time_s / {0}) * {0}", *period / 1s) : "NULL";
    query.text = fmt::format(
        "SELECT r.subscriber_group, {} AS start_s, {}, {} FROM results r "
        "WHERE {} GROUP BY 1, 2 ORDER BY 1, 2",
        start, PlanTally::columns(Direction::down, {history, selection, Direction::down, threshold}),
        PlanTally::columns(Direction::up, {history, selection, Direction::up, threshold}), selected);
    PlanSeries series;
    std::map<std::pair<std::string, Direction>, PlanTally> totals;
    source.each_row(query, [&](const SqlRow& row) {
        if (series.periods.size() >= longest_series)
            throw UsageError("the series is too long; give a longer period, a shorter range or a group");
        const std::string group = row.text("subscriber_group");
        for (const Direction direction : directions_of(Direction::both)) {
            PlanTally tally;
            tally.add(row, direction);
            if (tally.tests == 0) continue;
            totals[{group, direction}].add(row, direction);
            if (period) series.periods.push_back(tally.figures(group, direction, row.number("start_s")));
        }
    });
    for (const auto& [key, tally] : totals) series.totals.push_back(tally.figures(key.first, key.second, {}));
    return series;
}

std::vector<Shortfall> shortfalls(const History& history, const ReportSettings& settings, std::int64_t most) {
    std::vector<Shortfall> lines;
    const double until_s = latest_credible_s(history);
    for (const Direction direction : directions_of(Direction::both)) {
        history.source().each_row(
            shortfall_query(history, settings, direction, until_s, most), [&](const SqlRow& row) {
                lines.push_back({.subscriber = row.text("name"),
                                 .subscriber_id = row.text("subscriber"),
                                 .group = row.text("subscriber_group"),
                                 .direction = direction,
                                 .plan_mbps = row.number("plan_mbps").value_or(0),
                                 .mean_share = static_cast<double>(row.integer("mean_parts")) / share_parts,
                                 .best_share = row.number("best_share").value_or(0),
                                 .tests = row.count("tests"),
                                 .since = to_string(row.time("since")),
                                 .last_time = to_string(row.time("last_time"))});
            });
    }
    std::ranges::stable_sort(lines, {}, &Shortfall::mean_share);
    lines.resize(std::min(lines.size(), static_cast<std::size_t>(most)));
    return lines;
}

}  // namespace loadline
