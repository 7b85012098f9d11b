// Whose line a test ran on, and how it did against the plan that held at its time.
#pragma once

#include <optional>
#include <string>

#include "config/choices.hpp"

namespace loadline {

struct PlanShare {
    std::optional<double> plan_mbps;
    std::optional<double>
        share;  // the search's Maximum over the plan, or what it sustained if that was clearly less
    bool at_least = false;  // the line may carry more, so this can count for it and never against it
};

struct SubscriptionResult {
    std::optional<std::string> id;  // where the file of subscribers has one
    std::string name;
    std::string group;
    std::string prefix;
    PlanShare down, up;

    [[nodiscard]] const PlanShare& in(Direction direction) const {
        return direction == Direction::up ? up : down;
    }
};

}  // namespace loadline
