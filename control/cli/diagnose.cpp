// The verb `diagnose`.
#include "control/cli/client.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/procedure/diagnosis.hpp"
#include "control/report/formats.hpp"

namespace loadline {

int run_diagnose(const Settings& settings, const Arguments& /*arguments*/) {
    refuse_format(settings.output.format, {Format::tr181}, "diagnosis");
    if (!settings.output.plan) return run_client(ProcedureKind::diagnosis, settings);

    const Result plan = preview_of_diagnosis(settings);
    const OutputFile page{settings.output.html,
                          {settings.config, settings.auth.key_file, settings.store.path}};
    print(render(plan, settings.output.format));
    if (page) page.write(render_html(plan));
    return exit_status::done;
}

}  // namespace loadline
