// The verb `test`.
#include "control/cli/client.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {

int run_test(const Settings& settings, const Arguments& /*arguments*/) {
    return run_client(ProcedureKind::capacity, settings);
}

}  // namespace loadline
