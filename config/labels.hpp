// Named text that a user attaches to a test, such as customer=ACME.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace loadline {

using LabelSet = std::map<std::string, std::string>;

// Each of `texts` is NAME=TEXT. Throws UsageError, also for a name that comes twice.
LabelSet parse_labels(const std::vector<std::string>& texts);
std::vector<std::string> spelt_labels(const LabelSet& labels);

}  // namespace loadline
