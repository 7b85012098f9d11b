// docs/loadline.1.
#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/manual/manual.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {
namespace {

constexpr const char* opening = R"(.\" scripts/manual writes this page from the tables of verbs and settings.
.TH LOADLINE 1 2026-12-23 loadline "User Commands"
.ad l
.SH NAME
loadline \- measure the Maximum IP-Layer Capacity of a network path
.SH SYNOPSIS
.B loadline
.I verb
.RI [ server ...]
.RI [ flags ]
.br
.B loadline check
.I file
.SH DESCRIPTION
.B loadline
sends UDP load, adjusts its rate from the receiver's feedback, and reports capacity with loss and delay
(RFC 9097, TR-471).
It is a client and a server of UDPSTP (RFC 9946), and runs on DPDK or on the kernel's sockets.
Rates are IP-layer bits per second, like
.BR 950M .
.PP
.BI \-\-config " file"
makes every verb but check read settings from a YAML file, and flags override it.
SIGHUP makes a server reload its keys, limits and schedules.
.SH VERBS
)";

constexpr const char* closing = R"(.SH EXAMPLES
.EX
loadline test \-\-link rate=10G,delay=1ms \-\-verify
loadline test 198.18.0.1 \-\-key\-file keys.csv \-\-format json
loadline test \-\-device 3b:00.0 \-\-far\-device 3b:00.1
loadline serve \-\-key\-file keys.csv
.EE
.SH EXIT STATUS
0 when done; 1 if an expectation, a diagnosis or a check of the host failed or was inconclusive; 2 for bad usage or
configuration; 3 if the test could not run or finish.
.SH FILES
.TP
.I /etc/loadline/loadline.yaml
The service's configuration.
Copy one of
.IR /usr/share/doc/loadline/examples .
.TP
.I /usr/share/loadline/scripts/host\-setup
Reserves hugepages and binds NICs.
.TP
.I /usr/share/doc/loadline
The manual.
)";

std::string roff_text(const std::string& text) {
    std::string escaped;
    for (const char letter : text) escaped += letter == '-' ? "\\-" : std::string{letter};
    return escaped;
}

std::string entry_for(const Setting& setting) {
    const std::vector<std::string> flags = setting.flags();
    const std::string name = flags.empty() ? "" : "\\fB" + roff_text(joined(flags, ", ")) + "\\fR ";
    const std::string value =
        setting.kind == Setting::Kind::on_off ? "" : "\\fI" + roff_text(setting.form) + "\\fR";
    const std::string fallback = setting.spell(Settings{});
    return fmt::format(".TP\n{}\n{}.\n{}For {}.\n", trimmed(name + value), roff_text(setting.help),
                       fallback.empty() ? "" : "The default is " + roff_text(fallback) + ".\n",
                       joined(verbs_that_take(setting), ", "));
}

}  // namespace

std::string man_page() {
    std::string page = opening;
    for (const Verb& verb : verbs()) page += fmt::format(".TP\n.B {}\n{}.\n", verb.name, verb.help);
    page += ".SH FLAGS\n";
    for (const std::string& section : section_names()) {
        if (section.empty() || section == "stream" || section == "service") continue;
        page += ".SS " + section + "\n";
        for (const Setting& setting : setting_table()) {
            if (setting.section == section) page += entry_for(setting);
        }
    }
    return page + closing;
}

}  // namespace loadline
