#include "control/procedure/procedures.hpp"

#include "config/test_order.hpp"
#include "control/procedure/calibration.hpp"
#include "control/procedure/capacity.hpp"
#include "control/procedure/diagnosis.hpp"
#include "control/procedure/throughput.hpp"
#include "control/procedure/y1564.hpp"

namespace loadline {
namespace {

struct ProcedureRow {
    const char* noun;
    void (*prepare)(Settings&);
    std::unique_ptr<Procedure> (*make)(const Request&, const PortInfo&, const FarEnd::Abilities&);
};

template <class Kind>
constexpr ProcedureRow row_for(const char* noun) {
    return {.noun = noun,
            .prepare = Kind::prepare,
            .make = [](const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end)
                -> std::unique_ptr<Procedure> { return std::make_unique<Kind>(request, port, far_end); }};
}

// In the order of ProcedureKind.
constexpr std::array procedure_table{
    row_for<CapacityTest>("test"),        row_for<Diagnosis>("diagnosis"),
    row_for<Calibration>("calibration"),  row_for<Throughput>("throughput test"),
    row_for<Throughput>("RFC 2544 test"), row_for<Y1564>("Y.1564 test"),
    row_for<ServiceProcedure>("soak"),
};
static_assert(procedure_table.size() == count_of(ProcedureKind{}));

const ProcedureRow& row_of(ProcedureKind procedure) {
    return procedure_table.at(static_cast<std::size_t>(procedure));
}

}  // namespace

Settings prepared(Settings settings) {
    reset_unused_settings(settings);
    row_of(settings.procedure).prepare(settings);
    return settings;
}

std::unique_ptr<Procedure> make_procedure(const Request& request, const PortInfo& port,
                                          const FarEnd::Abilities& far_end) {
    return row_of(request.procedure).make(request, port, far_end);
}

Fault interruption_of(ProcedureKind procedure) {
    return {Code::interrupted, std::string{"the "} + row_of(procedure).noun + " was interrupted"};
}

}  // namespace loadline
