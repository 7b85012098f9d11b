// The one value that leaves the measuring code. In this folder, members are named as their JSON keys, which
// docs/results.md defines. Times are seconds, and rates Mbit/s.
#pragma once

#include <variant>

#include "control/result/calibration.hpp"
#include "control/result/capacity.hpp"
#include "control/result/diagnosis.hpp"
#include "control/result/throughput.hpp"

namespace loadline {

// A run that failed before it began is a CapacityResult with no phases.
using Result = std::variant<CapacityResult, DiagnosisResult, CalibrationResult, ThroughputResult>;

inline const ResultHead& head_of(const Result& result) {
    return std::visit([](const ResultHead& head) -> const ResultHead& { return head; }, result);
}

inline ResultHead& head_of(Result& result) {
    return std::visit([](ResultHead& head) -> ResultHead& { return head; }, result);
}

}  // namespace loadline
