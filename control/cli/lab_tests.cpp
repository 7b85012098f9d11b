// The verbs `throughput`, `rfc2544`, `y1564` and `soak`.
#include "control/cli/client.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"

namespace loadline {

int run_lab_test(const Settings& settings, const Arguments& /*arguments*/) {
    refuse_format(settings.output.format, {Format::tr181}, word_for(settings.procedure) + " test");
    return run_client(settings.procedure, settings);
}

}  // namespace loadline
