// The program's verbs. Each returns the exit status, or throws UsageError or RunError.
#pragma once

#include <optional>
#include <span>

#include "control/cli/arguments.hpp"

namespace loadline {

namespace exit_status {
inline constexpr int done = 0;
inline constexpr int not_passed = 1;
inline constexpr int bad_usage = 2;
inline constexpr int could_not_run = 3;
}  // namespace exit_status

struct Verb {
    const char* name;
    const char* help;
    const char* settings;  // sections, with +flag or +section.flag to add one and -flag to leave one out
    int (*run)(const Settings& settings, const Arguments& arguments);
    const char* config_flag = "--config";
    std::optional<ProcedureKind> procedure;  // whose settings it takes too
    const char* files = nullptr;             // the help for its arguments, if those are files

    [[nodiscard]] bool takes(const Setting& setting) const;
};

std::span<const Verb> verbs();

int run_test(const Settings& settings, const Arguments& arguments);
int run_lab_test(const Settings& settings, const Arguments& arguments);
int run_compare(const Settings& settings, const Arguments& arguments);
int run_show(const Settings& settings, const Arguments& arguments);
int run_backup(const Settings& settings, const Arguments& arguments);
int run_exclude(const Settings& settings, const Arguments& arguments);
int run_keygen(const Settings& settings, const Arguments& arguments);
int run_reload(const Settings& settings, const Arguments& arguments);
int run_retention(const Settings& settings, const Arguments& arguments);
int run_bug_report(const Settings& settings, const Arguments& arguments);
int run_calibrate(const Settings& settings, const Arguments& arguments);
int run_check(const Settings& settings, const Arguments& arguments);
int run_diagnose(const Settings& settings, const Arguments& arguments);
int run_doctor(const Settings& settings, const Arguments& arguments);
int run_forget(const Settings& settings, const Arguments& arguments);
int run_rates(const Settings& settings, const Arguments& arguments);
int run_report(const Settings& settings, const Arguments& arguments);
int run_serve(const Settings& settings, const Arguments& arguments);

}  // namespace loadline
