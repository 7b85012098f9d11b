// The verb `calibrate`.
#include "control/cli/client.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"

namespace loadline {

int run_calibrate(const Settings& settings, const Arguments& /*arguments*/) {
    refuse_format(settings.output.format, {Format::tr181}, "calibration");
    const OutputFile file{settings.output.calibration, {settings.config}};
    // The verb has no --store, so a store in the configuration file is another verb's.
    Settings unstored = settings;
    unstored.store = {};
    std::string json;
    const int status = run_client(ProcedureKind::calibration, unstored,
                                  [&](const Result& result) { json = render(result, Format::json); });
    if (file && status == exit_status::done) file.write(json);
    return status;
}

}  // namespace loadline
