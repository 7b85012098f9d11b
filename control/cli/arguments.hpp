// The command line, as a verb and assignments to settings. Its flags come from the setting table.
#pragma once

#include <algorithm>
#include <span>

#include "config/setting.hpp"

namespace loadline {

struct Arguments {
    std::string verb;  // empty once help or the version has been printed
    std::string config_file;
    std::vector<std::string> files;
    std::vector<Assignment> assignments;

    // Whether the command line itself has the flag.
    [[nodiscard]] bool has(std::string_view flag) const {
        return std::ranges::any_of(assignments,
                                   [&](const Assignment& each) { return each.setting->flag == flag; });
    }
};

// Throws UsageError.
Arguments parse_arguments(int argc, const char* const* argv);

// Overwrites the keys and passwords among a program's own words, which `ps` shows to every user.
void hide_secrets(const Arguments& arguments, std::span<char*> words);

}  // namespace loadline
