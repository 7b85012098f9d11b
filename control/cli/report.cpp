// The verb `report`.
#include "control/cli/console.hpp"
#include "control/cli/stores.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/long_term.hpp"

namespace loadline {

int run_report(const Settings& settings, const Arguments& arguments) {
    refuse_idle_choices(settings.report, arguments.assignments);
    const OutputFile page{settings.output.html, {settings.store.path, settings.config}};
    const LongTermReport report = history_for(settings.store, arguments).report(settings.report);
    print(render(report, settings.output.format));
    if (page) page.write(long_term_html(report));
    return exit_status::done;
}

}  // namespace loadline
