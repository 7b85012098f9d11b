// Reading stored results, from either store.
#pragma once

#include <memory>

#include "control/history/exclusions.hpp"
#include "control/history/long_term.hpp"
#include "control/history/plan_queries.hpp"
#include "control/history/selection.hpp"

namespace loadline {

struct ResultFilter {
    enum class Order : std::uint8_t { stored, started };

    Selection selection;
    std::optional<Ending> status;
    std::string search;                  // a part of the target, the note, the subscriber or a label
    std::optional<std::int64_t> before;  // an ID, for paging
    unsigned limit = 50;
    Order order = Order::stored;
};

// What kind of figure a result's rates are.
LOADLINE_SPELT_ENUM(Figure, none, capacity, fixed_rate, duplex, small_packets, verification, diagnosis,
                    calibration, throughput, streams, soak, y1564, rfc2544);

struct ResultSummary {
    std::int64_t id = 0;
    std::optional<Verdict> verdict;
    std::vector<Check> checks;
    Figure figure = Figure::none;
    std::optional<Validity> down_validity, up_validity;
    LabelSet labels;
    std::string start_time, target, role, status, error, note;
    bool ignore = false, excluded = false;
    Number down_mbps, up_mbps;
    std::uint64_t warnings = 0;
    bool down_lower_bound = false, up_lower_bound = false;
    std::optional<std::string> appliance, subscriber, subscriber_id, group;
    Number down_plan_mbps, up_plan_mbps, down_share, up_share;
    bool down_at_least = false, up_at_least = false;
};

struct SubscriberName {
    std::string id, name;
    auto operator<=>(const SubscriberName&) const = default;
};

// A snapshot of a store, for one thread. Each call throws RunError if the store cannot be used.
class History {
public:
    // Up to that ID, the rows are an earlier release's, and only their documents tell their validity.
    explicit History(std::shared_ptr<SqlSource> source, std::int64_t unmarked_through = 0)
        : source_(std::move(source)), unmarked_through_(unmarked_through) {}

    // Newest first.
    [[nodiscard]] std::vector<ResultSummary> list(const ResultFilter& filter) const;
    [[nodiscard]] std::optional<Result> find(std::int64_t id) const;
    [[nodiscard]] LongTermReport report(const ReportSettings& settings) const;
    // Roughly the peak memory, in bytes, of building and writing such a report.
    [[nodiscard]] std::uint64_t memory_for_report(const ReportSettings& settings) const;
    // Finds the subscribers with `text` as their whole ID, name or address, at any time; or else those of the
    // selection with it in their ID or name.
    [[nodiscard]] std::vector<SubscriberName> find_subscribers(const std::string& text,
                                                               const Selection& selection,
                                                               unsigned most) const;
    // The IDs of an earlier release's rows that counted against a plan then, and no longer do.
    [[nodiscard]] std::vector<std::int64_t> newly_excused(const Selection& selection,
                                                          Direction direction) const;

    [[nodiscard]] std::vector<Exclusion> exclusions() const;
    // Conditions on the table `r`.
    std::string is_excluded(Query& query) const;
    std::string counts(Query& query) const { return "NOT r.ignored AND NOT " + is_excluded(query); }
    // Counts the results in the selection that the exclusion covers.
    [[nodiscard]] std::uint64_t covered_by(const Exclusion& exclusion, const Selection& selection = {}) const;

    [[nodiscard]] bool has_present_tables() const { return unmarked_through_ != INT64_MAX; }
    [[nodiscard]] SqlSource& source() const { return *source_; }

private:
    void each_earlier_result(const Selection& selection, const char* condition,
                             const std::function<void(std::int64_t, const CapacityResult&)>& visit) const;
    void note_gaps(const Selection& selection, LongTermReport& report) const;
    void add_samples(const Selection& selection, LongTermBuilder& builder) const;

    std::shared_ptr<SqlSource> source_;
    std::int64_t unmarked_through_;
};

}  // namespace loadline
