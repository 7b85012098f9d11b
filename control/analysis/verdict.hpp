// The verdict on a capacity test: each thing that was asked, held against the phases that can tell.
#pragma once

#include "control/result/capacity.hpp"
#include "control/result/diagnosis.hpp"

namespace loadline {

// What one stream is to meet.
struct Terms {
    TestSettings test;  // the settings of this one stream
    Number plan_mbps;   // the least that its subscriber's plan allows
    bool has_judged_sibling = false;

    [[nodiscard]] bool are_asked() const {
        return test.is_judged() || plan_mbps || (has_judged_sibling && (test.has_limits() || test.verify));
    }
    // The highest rate that is asked for; zero if none is.
    [[nodiscard]] double needed_mbps() const {
        return std::max(test.expect.value_or(Rate{}).in_mbps(), plan_mbps.value_or(0));
    }
};

// The phases must already have their validity.
std::vector<Check> checks_of(const CapacityResult& result, const Terms& terms);

// One for each test that ran. Its limit is the acceptance line, where it has one.
std::vector<Check> checks_of(const DiagnosisResult& result);

// Empty if no check was available.
std::optional<Verdict> verdict_on(const std::vector<Check>& checks);

// For a result of a release that stored neither validities nor checks. It keeps the verdict that it was
// given.
void complete_stored_result(CapacityResult& result);

}  // namespace loadline
