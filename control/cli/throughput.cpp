// The verb `throughput`.
#include "control/cli/client.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"

namespace loadline {

int run_throughput(const Settings& settings, const Arguments& /*arguments*/) {
    refuse_format(settings.output.format, {Format::tr181}, "throughput test");
    return run_client(ProcedureKind::throughput, settings);
}

}  // namespace loadline
