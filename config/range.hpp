// Range checks whose errors name the allowed range.
#pragma once

#include <string>

#include "config/error.hpp"
#include "config/units.hpp"

namespace loadline {

template <class T>
T in_range(T value, std::type_identity_t<T> low, std::type_identity_t<T> high) {
    using loadline::to_string;
    using std::to_string;
    if (value < low || value > high) {
        throw UsageError(to_string(value) + " is out of range; use " + to_string(low) + " to " +
                         to_string(high));
    }
    return value;
}

}  // namespace loadline
