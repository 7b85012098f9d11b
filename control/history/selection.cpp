#include "control/history/selection.hpp"

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {

void refuse_empty_range(const Selection& selection) {
    if (selection.from && selection.to && *selection.from >= *selection.to)
        throw UsageError("the range is empty; give a `to` after `from`");
}

Selection selection_of(const ReportSettings& settings) {
    Selection selection{.from = settings.from,
                        .to = settings.to,
                        .target = settings.target,
                        .subscriber = settings.subscriber,
                        .group = settings.group,
                        .appliance = settings.appliance,
                        .labels = settings.labels};
    refuse_empty_range(selection);
    return selection;
}

void refuse_idle_choices(const ReportSettings& settings, const std::vector<Assignment>& asked) {
    constexpr std::array of_series{"objective", "nominal", "waiting_time", "average_over", "change"};
    for (const Assignment& each : asked) {
        if (settings.under_plan && std::ranges::count(of_series, each.setting->key) != 0)
            throw UsageError(each.origin + " has no effect on a list of who is under plan; leave it out");
    }
}

std::string stored_labels(const LabelSet& labels) {
    return labels.empty() ? "" : "\n" + joined(spelt_labels(labels), "\n") + "\n";
}

LabelSet labels_in(std::string_view stored) {
    std::vector<std::string> texts;
    for (const std::string_view line : split(stored, '\n')) {
        if (!line.empty()) texts.emplace_back(line);
    }
    return parse_labels(texts);
}

std::string condition_of(const Selection& selection, const Dialect& dialect, Query& query) {
    std::string condition = "true";
    // SQLite estimates an open-ended range at a quarter of the table, and then does not use the index.
    if (selection.from || selection.to) {
        condition = fmt::format("{0} >= {1} AND {0} < {2}", dialect.time,
                                query.bind(selection.from.value_or(WallTime::min() + 24h)),
                                query.bind(selection.to.value_or(WallTime::max() - 24h)));
    }
    for (const auto& [column, value] : {std::pair{"target", selection.target},
                                        {"subscriber_group", selection.group},
                                        {"appliance", selection.appliance}}) {
        if (!value.empty()) condition += fmt::format(" AND r.{} = {}", column, query.bind(value));
    }
    if (!selection.subscriber.empty())
        condition += fmt::format(" AND (r.subscriber = {0} OR r.subscriber_name = {0})",
                                 query.bind(selection.subscriber));
    for (const auto& label : selection.labels)
        condition +=
            fmt::format(" AND {}(r.labels, {}) > 0", dialect.position, query.bind(stored_labels({label})));
    return condition;
}

}  // namespace loadline
