// The command line, as a verb and assignments to settings. Its flags come from the setting table.
#pragma once

#include "config/setting.hpp"

namespace loadline {

struct Arguments {
    std::string verb;  // empty once help or the version has been printed
    std::string config_file;
    std::vector<Assignment> assignments;
};

// Throws UsageError.
Arguments parse_arguments(int argc, const char* const* argv);

}  // namespace loadline
