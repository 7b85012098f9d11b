#include "control/history/history.hpp"

#include <map>

#include <fmt/core.h>

#include "control/history/store_rows.hpp"

namespace loadline {
namespace {

std::string holds(const char* column, const std::string& part, const Dialect& dialect) {
    return fmt::format("{}(lower(r.{}), lower({}{})) > 0", dialect.position, column, part, dialect.as_bytes);
}

Query document_query(const Dialect& dialect, std::int64_t id) {
    return {fmt::format("SELECT r.id, r.appliance, d.size, d.zlib_json FROM results r {} WHERE r.id = $1",
                        dialect.its_document),
            {id}};
}

}  // namespace

std::vector<ResultSummary> History::list(const ResultFilter& filter) const {
    const Dialect& dialect = source_->dialect();
    Query query;
    std::string where = condition_of(filter.selection, dialect, query);
    if (filter.status) where += " AND r.status = " + query.bind(word_for(*filter.status));
    if (!filter.search.empty()) {
        const std::string part = query.bind(filter.search);
        where += fmt::format(" AND ({} OR {} OR {} OR {} OR {})", holds("labels", part, dialect),
                             holds("subscriber_name", part, dialect), holds("target", part, dialect),
                             holds("note", part, dialect), holds("subscriber", part, dialect));
    }
    const bool by_time = filter.order == ResultFilter::Order::started;
    const std::string key = by_time ? std::string{dialect.time} + ", r.id" : "r.id";
    if (filter.before) {
        const std::string id = query.bind(*filter.before);
        where += by_time ? fmt::format(" AND ({0}) < (SELECT {0} FROM results r WHERE r.id = {1})", key, id)
                         : " AND r.id < " + id;
    }
    query.text = fmt::format(
        "SELECT {}, {} AS excluded FROM results r WHERE {} ORDER BY {}r.id DESC LIMIT {}", summary_columns,
        is_excluded(query), where, by_time ? std::string{dialect.time} + " DESC, " : "", filter.limit);
    std::vector<ResultSummary> summaries;
    std::vector<std::size_t> earlier;
    source_->each_row(query, [&](const SqlRow& row) {
        if (row.is_null("figure")) earlier.push_back(summaries.size());
        summaries.push_back(summary_in(row));
    });
    for (const std::size_t index : earlier) {
        ResultSummary& summary = summaries[index];
        source_->each_row(document_query(dialect, summary.id), [&](const SqlRow& row) {
            if (const std::optional<Result> result = sound_result_in(row)) add_validity(*result, summary);
        });
    }
    return summaries;
}

std::optional<Result> History::find(std::int64_t id) const {
    std::optional<Result> result;
    source_->each_row(document_query(source_->dialect(), id), [&](const SqlRow& row) {
        result = result_in(row);
        ResultHead& head = head_of(*result);
        if (!head.appliance) head.appliance = row.text_if_any("appliance");
    });
    return result;
}

void History::each_earlier_result(
    const Selection& selection, const char* condition,
    const std::function<void(std::int64_t, const CapacityResult&)>& visit) const {
    if (unmarked_through_ == 0) return;
    Query query;
    const std::string where = condition_of(selection, source_->dialect(), query);
    query.text = fmt::format(
        "SELECT r.id, d.size, d.zlib_json FROM results r {} WHERE {} AND {} AND r.id <= {} AND NOT r.ignored",
        source_->dialect().its_document, where, condition, unmarked_through_);
    source_->each_row(query, [&](const SqlRow& row) {
        const std::optional<Result> result = sound_result_in(row);
        if (const auto* capacity = result ? std::get_if<CapacityResult>(&*result) : nullptr)
            visit(row.integer("id"), *capacity);
    });
}

std::vector<std::int64_t> History::newly_excused(const Selection& selection, Direction direction) const {
    std::vector<std::int64_t> ids;
    const std::string counts =
        fmt::format("r.{0}_share IS NOT NULL AND NOT r.{0}_at_least", word_for(direction));
    each_earlier_result(selection, counts.c_str(), [&](std::int64_t id, const CapacityResult& result) {
        if (result.subscription && result.subscription->in(direction).at_least) ids.push_back(id);
    });
    return ids;
}

// The database selects and sorts, and the sums are made here. PostgreSQL took over ten times as long to
// unpack and merge the histograms as to send them.
void History::add_samples(const Selection& selection, LongTermBuilder& builder) const {
    // The samples of one result and direction come in the order in which they were made.
    std::multimap<std::pair<std::int64_t, Direction>, std::pair<Sample::Kind, Number>> judged;
    each_earlier_result(selection, "true", [&](std::int64_t id, const CapacityResult& result) {
        for (const Sample& sample : samples_of(result))
            judged.insert({{id, sample.direction}, {sample.kind, sample.capacity_mbps}});
    });
    const Dialect& dialect = source_->dialect();
    Query query;
    const std::string where = condition_of(selection, dialect, query) + " AND NOT " + is_excluded(query);
    query.text = fmt::format(
        "SELECT {} FROM results r {} WHERE {} ORDER BY r.target, s.direction, s.dscp, r.time_s, {}",
        sample_columns, dialect.its_samples, where, dialect.stored_order);
    source_->each_row(query, [&](const SqlRow& row) {
        Sample sample = sample_in(row);
        if (const auto [own, end] = judged.equal_range({row.integer("id"), sample.direction}); own != end) {
            std::tie(sample.kind, sample.capacity_mbps) = own->second;
            judged.erase(own);
        }
        builder.add(sample);
    });
}

std::vector<Exclusion> History::exclusions() const {
    return has_present_tables() ? exclusions_in(*source_) : std::vector<Exclusion>{};
}

std::string History::is_excluded(Query& query) const {
    std::string any = "(false";
    for (const Exclusion& exclusion : exclusions())
        any += " OR " + exclusion.condition(source_->dialect(), query);
    return any + ")";
}

// The selections come first, for the indexes.
std::uint64_t History::covered_by(const Exclusion& exclusion, const Selection& selection) const {
    const Dialect& dialect = source_->dialect();
    Query query;
    query.text =
        fmt::format("SELECT count(*) AS results FROM results r WHERE {} AND {} AND {}",
                    condition_of(selection, dialect, query),
                    condition_of(exclusion.selection, dialect, query), exclusion.condition(dialect, query));
    std::uint64_t count = 0;
    source_->each_row(query, [&](const SqlRow& row) { count = row.count("results"); });
    return count;
}

// Notes what the report leaves out: excluded results, and any time before the oldest result.
void History::note_gaps(const Selection& selection, LongTermReport& report) const {
    for (const Exclusion& exclusion : report.excluded == 0 ? std::vector<Exclusion>{} : exclusions()) {
        if (const std::uint64_t results = covered_by(exclusion, selection))
            report.exclusions.push_back({exclusion.id, exclusion.reason, results});
    }
    source_->each_row(
        {fmt::format("SELECT r.time_s FROM results r ORDER BY {} LIMIT 1", source_->dialect().time)},
        [&](const SqlRow& row) {
            report.oldest_time = to_string(row.time("time_s"));
            report.starts_before_oldest = selection.from && *selection.from < row.time("time_s");
        });
}

LongTermReport History::report(const ReportSettings& settings) const {
    const Selection selection = selection_of(settings);
    LongTermBuilder builder{settings};
    if (!settings.under_plan) add_samples(selection, builder);
    LongTermReport report = builder.finish();
    report.is_of_plans_alone = settings.under_plan;

    Query counts;
    counts.text = fmt::format(R"(
        SELECT count(*) FILTER (WHERE NOT r.ignored AND NOT {0}) AS counted, count(*) FILTER (WHERE r.ignored) AS left_out,
               count(*) FILTER (WHERE NOT r.ignored AND {0}) AS excluded,
               count(r.subscriber) AS named, min(r.time_s) AS first_s, max(r.time_s) AS last_s
        FROM results r WHERE (coalesce(r.verdict, '') = '' OR r.figure <> 'diagnosis') AND {1})",
                              is_excluded(counts), condition_of(selection, source_->dialect(), counts));
    bool has_subscribers = false;
    source_->each_row(counts, [&](const SqlRow& row) {
        report.results = row.count("counted");
        report.ignored = row.count("left_out");
        report.excluded = row.count("excluded");
        has_subscribers = row.count("named") != 0;
        if (!settings.under_plan || row.is_null("first_s")) return;
        report.first_time = to_string(row.time("first_s"));
        report.last_time = to_string(row.time("last_s"));
    });
    note_gaps(selection, report);
    if (!has_subscribers) return report;
    report.plans = plan_figures(*this, settings).totals;
    report.under_plan = shortfalls(*this, settings);
    return report;
}

// Worst cases: a target's two rows are largest as HTML, and a result's points in the series as JSON.
std::uint64_t History::memory_for_report(const ReportSettings& settings) const {
    constexpr std::uint64_t bytes_per_target = 13'000;
    constexpr std::uint64_t bytes_per_result = 1'000;
    if (settings.under_plan) return 0;
    Query query;
    query.text = "SELECT count(*) AS results, count(DISTINCT r.target) AS targets FROM results r WHERE " +
                 condition_of(selection_of(settings), source_->dialect(), query);
    std::uint64_t bytes = 0;
    source_->each_row(query, [&](const SqlRow& row) {
        bytes = row.count("targets") * bytes_per_target + row.count("results") * bytes_per_result;
    });
    return bytes;
}

std::vector<SubscriberName> History::find_subscribers(const std::string& text, const Selection& selection,
                                                      unsigned most) const {
    std::vector<SubscriberName> names;
    const auto look = [&](Query& query, const std::string& where) {
        query.text = fmt::format(
            "SELECT r.subscriber, coalesce(max(r.subscriber_name), r.subscriber) AS name FROM results r "
            "WHERE r.subscriber IS NOT NULL AND {} GROUP BY 1 ORDER BY 2, 1 LIMIT {}",
            where, most);
        source_->each_row(query, [&](const SqlRow& row) {
            names.push_back({row.text("subscriber"), row.text("name")});
        });
    };
    // An address is stored in one spelling.
    const std::optional<IpAddress> address = read_address(text);
    for (const Selection& whole :
         {Selection{.subscriber = text}, {.target = address ? to_string(*address) : text}}) {
        Query query;
        if (names.empty() && !text.empty()) look(query, condition_of(whole, source_->dialect(), query));
    }
    if (!names.empty()) return names;
    Query query;
    const std::string selected = condition_of(selection, source_->dialect(), query);
    const std::string part = query.bind(text);
    look(query, fmt::format("{} AND ({} OR {})", selected, holds("subscriber", part, source_->dialect()),
                            holds("subscriber_name", part, source_->dialect())));
    return names;
}

}  // namespace loadline
