// How one model-based test came out for one flow.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "config/words.hpp"
#include "control/result/verdict.hpp"

namespace loadline {

struct ModelFinding {
    static constexpr std::size_t most_marks_kept = 1000;

    Verdict verdict = Verdict::inconclusive;
    std::uint64_t packets = 0;  // up to the one that decided
    std::uint64_t marks = 0;
    std::uint64_t reordered = 0;
    std::uint64_t reordering_extent = 0;
    std::string reason;
    std::vector<std::uint64_t> marked;  // the numbers of the first marks
};

}  // namespace loadline
