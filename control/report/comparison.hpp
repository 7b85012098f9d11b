// The views of a comparison of two results.
#pragma once

#include "control/analysis/comparison.hpp"

namespace loadline {

std::string render(const Comparison& comparison, Format format);

}  // namespace loadline
