// The verb `throughput`.
#include "control/cli/client.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"

namespace loadline {

int run_throughput(const Settings& settings, const Arguments& /*arguments*/) {
    refuse_tr181(settings.output.format, "throughput test");
    return run_client(ProcedureKind::throughput, settings);
}

}  // namespace loadline
