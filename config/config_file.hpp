// The YAML configuration file.
#pragma once

#include "config/setting.hpp"

namespace loadline {

// The file's settings, overridden by `flags`. `name` is what errors call the file. Throws one UsageError with
// a line for each fault, and never quotes a key.
Settings read_configuration(std::string_view yaml, const std::string& name,
                            const std::vector<Assignment>& flags = {});

// Reads the file at `path` and then `flags`, or `flags` alone if the path is empty.
Settings load_settings(const std::string& path, const std::vector<Assignment>& flags);

}  // namespace loadline
