// Results and samples as rows of a store, and back.
#pragma once

#include "control/history/database.hpp"
#include "control/history/history.hpp"

namespace loadline {

// Returns its ID.
std::int64_t insert_result(Database& database, const Result& result);
// Reads the columns id, size and zlib_json.
Result result_in(const SqlRow& row);
// Nothing for a damaged document, which must not block the others. result_in() reports the damage.
std::optional<Result> sound_result_in(const SqlRow& row);

// Adds the fields that depend on the rules of validity, and so differ in an earlier release's rows.
void add_validity(const Result& result, ResultSummary& summary);
// The columns of `results` that depend on the rules of validity. A flag is an integer.
Database::NamedValues validity_columns(const Result& result);
void revalidate(Database& database, std::int64_t id, const Result& result);

inline constexpr const char* summary_columns =
    "r.id, r.time_s, r.target, r.role, r.status, r.error, r.verdict, r.note, r.ignored, r.down_mbps, "
    "r.up_mbps, "
    "r.warnings, r.down_lower_bound, r.up_lower_bound, r.appliance, r.subscriber, r.subscriber_group, "
    "r.down_plan_mbps, r.up_plan_mbps, r.down_share, r.up_share, r.down_at_least, r.up_at_least, "
    "r.subscriber_name, r.figure, r.checks, r.labels, r.down_validity, r.up_validity";
// Reads summary_columns, and `excluded`.
ResultSummary summary_in(const SqlRow& row);

inline constexpr const char* sample_columns =
    "r.id, r.target, r.time_s, s.direction, s.dscp, s.kind, s.is_search, s.capacity_mbps, s.received, "
    "s.lost, "
    "s.errored, s.least_delay_s, s.one_clock, s.mean_above_minimum_s, s.delay_samples, s.histogram, s.stream";
Sample sample_in(const SqlRow& row);

}  // namespace loadline
