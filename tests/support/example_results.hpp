// Results of whole tests, for the tests that only read them.
#pragma once

#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

inline const CapacityResult& two_mode_result() {
    static const CapacityResult result =
        VirtualLab{"--link rate=20M,turbo=40M:3s,delay=2ms --duration 6s --direction up"}.run();
    return result;
}

inline CapacityResult run_down(const std::string& flags) {
    return VirtualLab{"--link " + flags + " --direction down"}.run();
}

inline Check check_named(const ResultHead& result, const std::string& name,
                         Direction direction = Direction::down) {
    for (const Check& check : result.checks) {
        if (check.name == name && check.direction == direction) return check;
    }
    throw std::logic_error("the result has no check of " + name);
}

}  // namespace loadline::testing
