// The verb `report`.
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/store.hpp"
#include "control/report/long_term.hpp"

namespace loadline {

int run_report(const Settings& settings, const Arguments& /*arguments*/) {
    if (settings.store.path.empty()) throw UsageError("no store is named; add --store FILE");
    const OutputFile page{settings.output.html, {settings.store.path, settings.config}};
    const LongTermReport report =
        Store{settings.store.path, Store::Access::read}.history().report(settings.report);
    print(render(report, settings.output.format));
    if (page) page.write(long_term_html(report));
    return exit_status::done;
}

}  // namespace loadline
