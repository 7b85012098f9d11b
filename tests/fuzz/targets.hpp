// Each parser as a function of arbitrary bytes. It may refuse them with a UsageError, and must do nothing
// worse.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace loadline::testing {

struct FuzzTarget {
    void (*parse)(std::string_view input);
    std::vector<std::string> seeds;
};

const std::map<std::string, FuzzTarget>& fuzz_targets();

// Throws whatever the target does, but a UsageError.
void feed(const FuzzTarget& target, std::string_view input);

}  // namespace loadline::testing
