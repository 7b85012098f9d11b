// Results as JUnit's XML, which CI systems show: a test case for each check.
#pragma once

#include "control/result/result.hpp"
#include "control/result/summary.hpp"

namespace loadline {

std::string result_junit(const Result& result);
// With a suite for each client.
std::string summary_junit(const Summary& summary);

struct JunitCase {
    std::string name;
    Verdict verdict = Verdict::pass;
    std::string message;
};
std::string cases_junit(const std::string& name, const std::vector<JunitCase>& cases);

}  // namespace loadline
