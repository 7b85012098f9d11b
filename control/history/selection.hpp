// Which results a query is about.
#pragma once

#include "config/setting.hpp"
#include "control/history/sql.hpp"

namespace loadline {

// An empty field selects everything.
struct Selection {
    std::optional<WallTime> from, to;
    std::string target, subscriber, group, appliance;
    LabelSet labels;

    bool operator==(const Selection&) const = default;
};

// Both throw UsageError for an empty range.
void refuse_empty_range(const Selection& selection);
Selection selection_of(const ReportSettings& settings);

// Throws UsageError if something was `asked` for that a report of plans alone would not show. A file may hold
// such settings for other reports.
void refuse_idle_choices(const ReportSettings& settings, const std::vector<Assignment>& asked);

// As a store keeps them: each on a line of its own, with a line end before the first too.
std::string stored_labels(const LabelSet& labels);
LabelSet labels_in(std::string_view stored);

// The condition on the table `r`, with its values bound in `query`.
std::string condition_of(const Selection& selection, const Dialect& dialect, Query& query);

}  // namespace loadline
