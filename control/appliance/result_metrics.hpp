// The Prometheus metrics that results add to. Every label has a bounded set of values.
#pragma once

#include <map>
#include <memory>
#include <set>

#include "config/subscriber_table.hpp"
#include "control/result/result.hpp"

namespace loadline {

// Thread-safe. Each series is created at zero, since rate() misses the event that creates a series.
class ResultMetrics {
public:
    // The first `target_labels` targets get a series of their own.
    explicit ResultMetrics(unsigned target_labels);
    ~ResultMetrics();

    // Replaces the subscriber groups that were expected before.
    void expect_groups(const SubscriberTable& subscribers);
    // Takes the schedules' targets. A new one's age runs from now, so that one which never answers shows too.
    void expect_targets(const std::map<std::string, std::set<Direction>>& scheduled);
    void observe(const Result& result, double plan_threshold);
    [[nodiscard]] std::string exposition() const;

private:
    struct Families;
    std::unique_ptr<Families> families_;
};

}  // namespace loadline
