// The verb `serve`.
#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"
#include "control/service/rig.hpp"

namespace loadline {

int run_serve(const Settings& settings, const Arguments& /*arguments*/) {
    const KeyTable keys = load_keys(settings.auth);
    if (keys.empty() && !settings.auth.no_auth) throw UsageError("a server needs keys; add --key or --key-file, or --no-auth to serve anyone");
    const Layout layout = lay_out(settings, true);
    Signals signals;
    Mailbox mail{16383};
    Rig rig{settings, layout};
    bool first = true;
    ServerObserver observer{[&](std::string line) { mail.post([line] { log_line(line); }); },
                            [&](Result result) { mail.post([&, result] { print(render(result, settings.output.format, true, std::exchange(first, false))); }); }};
    rig.controller().serve(rig.near_site(), settings, keys, observer);
    rig.start();
    log_line("ready");
    while (signals.wait(mail.run() ? 0ms : 10ms) == 0) {}
    return exit_status::done;
}

}  // namespace loadline
