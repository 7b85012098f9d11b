// The program's verbs. Each returns the exit status, or throws UsageError or RunError.
#pragma once

#include <span>

#include "control/cli/arguments.hpp"

namespace loadline {

namespace exit_status {
inline constexpr int done = 0, not_passed = 1, bad_usage = 2, could_not_run = 3;
}

struct Verb {
    const char* name;
    const char* help;
    const char* settings;  // sections, with +flag to add one and -flag to leave one out
    int (*run)(const Settings& settings, const Arguments& arguments);
    const char* config_flag = "--config";
};

std::span<const Verb> verbs();

int run_test(const Settings& settings, const Arguments& arguments);
int run_calibrate(const Settings& settings, const Arguments& arguments);
int run_diagnose(const Settings& settings, const Arguments& arguments);
int run_doctor(const Settings& settings, const Arguments& arguments);
int run_report(const Settings& settings, const Arguments& arguments);
int run_serve(const Settings& settings, const Arguments& arguments);

}  // namespace loadline
