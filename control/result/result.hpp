// The one value that leaves the measuring code. In this folder, members are named as their JSON keys, which
// docs/results.md defines. Times are seconds, and rates Mbit/s.
#pragma once

#include <variant>

#include "control/result/calibration.hpp"
#include "control/result/capacity.hpp"
#include "control/result/diagnosis.hpp"
#include "control/result/service.hpp"
#include "control/result/throughput.hpp"

namespace loadline {

// A run that failed before it began is a CapacityResult with no phases.
using Result =
    std::variant<CapacityResult, DiagnosisResult, CalibrationResult, ThroughputResult, ServiceResult>;

inline const ResultHead& head_of(const Result& result) {
    return std::visit([](const ResultHead& head) -> const ResultHead& { return head; }, result);
}

// A server's result of any stream is a capacity test's, whatever its purpose.
inline ProcedureKind kind_of(const Result& result) {
    const Purpose purpose = head_of(result).purpose;
    if (std::holds_alternative<ServiceResult>(result))
        return purpose == Purpose::soak ? ProcedureKind::soak : ProcedureKind::y1564;
    if (std::holds_alternative<ThroughputResult>(result))
        return purpose == Purpose::rfc2544 ? ProcedureKind::rfc2544 : ProcedureKind::throughput;
    if (std::holds_alternative<CalibrationResult>(result)) return ProcedureKind::calibration;
    return std::holds_alternative<DiagnosisResult>(result) ? ProcedureKind::diagnosis
                                                           : ProcedureKind::capacity;
}

inline ResultHead& head_of(Result& result) {
    return std::visit([](ResultHead& head) -> ResultHead& { return head; }, result);
}

}  // namespace loadline
