// Finding things in the result of a Y.1564 test or a soak.
#pragma once

#include "control/report/services.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

inline const ServiceReport& service_named(const ServiceResult& result, const std::string& name) {
    const auto found = std::ranges::find(result.services, name, &ServiceReport::name);
    REQUIRE(found != result.services.end());
    return *found;
}

// The last one of that kind.
inline const ServiceStep& step_of(const ServiceReport& service, StepKind kind,
                                  Direction direction = Direction::down) {
    const auto found = std::find_if(
        service.steps.rbegin(), service.steps.rend(),
        [&](const ServiceStep& step) { return step.name == kind && step.direction == direction; });
    REQUIRE(found != service.steps.rend());
    return *found;
}

inline std::vector<Event> events_of(const ServiceResult& result, EventKind kind) {
    std::vector<Event> events = result.events;
    std::erase_if(events, [&](const Event& event) { return event.kind != kind; });
    return events;
}

}  // namespace loadline::testing
