// What must hold of every result, whatever the line did. docs/results.md lists it.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

// A sentence for each broken invariant. `test` has the criteria that the result was judged by.
std::vector<std::string> broken_invariants(const CapacityResult& result, const TestSettings& test);

std::vector<std::string> broken_invariants(const DiagnosisResult& result);

// The error to report if the counts of a finished phase contradict each other.
std::optional<Fault> inconsistency_of(const Phase& phase);

// A result that contradicts itself says so, and passes nothing.
void void_if_inconsistent(CapacityResult& result, const TestSettings& test);
void void_if_inconsistent(DiagnosisResult& result);

}  // namespace loadline
