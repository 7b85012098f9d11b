// Results as JUnit's XML, which CI systems show: a test case for each check.
#pragma once

#include "control/result/result.hpp"
#include "control/result/summary.hpp"

namespace loadline {

std::string result_junit(const Result& result);
// With a suite for each client.
std::string summary_junit(const Summary& summary);

}  // namespace loadline
