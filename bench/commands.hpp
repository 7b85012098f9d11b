// The program as the benchmarks of whole paths run it.
#pragma once

#include <fmt/core.h>

#include "tests/support/process.hpp"

namespace loadline::bench {

inline Phase phase_of(const std::string& command) {
    const CapacityResult result = testing::measure(command);
    if (result.error) throw std::runtime_error(result.error->message);
    return result.phases.at(0);
}

inline double highest_gbps(const std::string& command) {
    return phase_of(command).highest.value().ip_mbps / 1e3;
}

inline std::string on_cpu(unsigned cpu) {
    return fmt::format("taskset -c {} ", cpu);
}

inline std::string serve(const std::string& flags) {
    return testing::program() + " serve --no-auth --allow-fixed-rate --listen off " + flags;
}

}  // namespace loadline::bench
