#include "control/cli/verbs.hpp"

#include "config/test_order.hpp"
#include "config/text.hpp"

namespace loadline {

bool Verb::takes(const Setting& setting) const {
    if (setting.is_in_an_entry()) return false;
    const auto names = split(settings, ' ');
    const auto has = [&](const std::string& word) {
        return !word.empty() && std::ranges::count(names, word) != 0;
    };
    return (procedure && setting.is_used_by(*procedure)) || has("+" + setting.flag) ||
           has("+" + setting.section + "." + setting.flag) ||
           (has(setting.section) && !has("-" + setting.flag));
}

std::span<const Verb> verbs() {
    static constexpr std::array table{
        Verb{.name = "test",
             .help = "Measure a path's capacity",
             .settings =
                 "port far_port host auth output -plan -checkpoint +store +history.appliance +subscribers "
                 "+subscriber-column +plan-threshold",
             .run = run_test,
             .procedure = ProcedureKind::capacity},
        Verb{.name = "serve",
             .help = "Answer UDPSTP clients",
             .settings =
                 "port far_port host -clients auth server history http +format +packet-size +payload +bursts "
                 "+header-checksum +tmax +tmax-rtt +high-speed +max-loss +max-rtt +max-pdv +max-reordering "
                 "+until-stable +plan-threshold +plan-tests",
             .run = run_serve},
        Verb{.name = "diagnose",
             .help = "Tell whether a path can carry a TCP service (RFC 8337)",
             .settings = "port far_port host -clients auth output -calibration -summary -checkpoint +store "
                         "+history.appliance",
             .run = run_diagnose,
             .procedure = ProcedureKind::diagnosis},
        Verb{.name = "throughput",
             .help = "Find a device's highest frame rates without loss, in a lab (RFC 2544)",
             .settings = "port far_port host -clients auth +format +html +store +history.appliance",
             .run = run_lab_test,
             .procedure = ProcedureKind::throughput},
        Verb{.name = "rfc2544",
             .help =
                 "Benchmark a device in a lab: throughput, latency, frame loss, bursts, recovery and reset",
             .settings = "port far_port host -clients auth +format +html +store +history.appliance",
             .run = run_lab_test,
             .procedure = ProcedureKind::rfc2544},
        Verb{.name = "y1564",
             .help = "Check the configuration and the performance of services, to sign them off (Y.1564)",
             .settings =
                 "port far_port host -clients auth +format +html +checkpoint +store +history.appliance",
             .run = run_lab_test,
             .procedure = ProcedureKind::y1564},
        Verb{.name = "soak",
             .help = "Run services or one rate for up to 30 days, and list each outage",
             .settings =
                 "port far_port host -clients auth +format +html +checkpoint +store +history.appliance",
             .run = run_lab_test,
             .procedure = ProcedureKind::soak},
        Verb{.name = "compare",
             .help = "Set two results side by side, and exit with 1 if the new one is worse",
             .settings = "compare +format",
             .run = run_compare,
             .files = "OLD.json NEW.json"},
        Verb{.name = "show",
             .help = "Print a saved result or a checkpoint, in any format",
             .settings = "+format +html",
             .run = run_show,
             .files = "RESULT.json"},
        Verb{.name = "calibrate",
             .help = "Find the tester's own limits, over a cable or the emulated link",
             .settings =
                 "port -pppoe -pppoe-user -pppoe-password -pppoe-service -setup-rate -setup-timeout far_port "
                 "host -clients output -plan -summary -checkpoint",
             .run = run_calibrate,
             .procedure = ProcedureKind::calibration},
        Verb{.name = "doctor",
             .help = "Check this host and its ports",
             .settings = "+device +far-device +cpus +far-cpus +verbose",
             .run = run_doctor},
        Verb{.name = "bug-report",
             .help = "Gather what a bug report needs, with no secrets",
             .settings = "port far_port host auth test server http diagnose throughput calibrate",
             .run = run_bug_report},
        Verb{.name = "report",
             .help = "Summarise stored results over a long time (RFC 6703)",
             .settings = "report +store +fleet-store +format +html",
             .run = run_report},
        Verb{.name = "forget",
             .help = "Delete all that is stored about a subscriber",
             .settings =
                 "forget +subscriber +store +fleet-store +subscribers +subscriber-column +history.appliance",
             .run = run_forget},
        Verb{.name = "exclude",
             .help = "Mark stored results as not to be counted, undo that, or list the marks",
             .settings = "exclude +store +fleet-store +from +to +target +subscriber +group +report.appliance "
                         "+report.label",
             .run = run_exclude},
        Verb{.name = "backup",
             .help = "Copy a store, also while a server runs",
             .settings = "backup +store",
             .run = run_backup},
        Verb{.name = "retention",
             .help = "Show or change how long the stores keep results",
             .settings = "+store +retention +fleet-store +fleet-retention +history.appliance",
             .run = run_retention},
        Verb{.name = "keygen",
             .help = "Make a file with a new key, or with a token",
             .settings = "+key-file +key-id +token-file +read-token-file",
             .run = run_keygen},
        Verb{.name = "reload",
             .help = "Have the service reload its files, and fail if it refuses them",
             .settings = "",
             .run = run_reload},
        Verb{.name = "rates",
             .help = "Print the rate table",
             .settings = "+format +packet-size",
             .run = run_rates},
        Verb{.name = "check",
             .help = "Check a configuration file, or a file of subscribers",
             .settings = "check +subscribers +subscriber-column",
             .run = run_check,
             .config_flag = "file"},
    };
    return table;
}

}  // namespace loadline
