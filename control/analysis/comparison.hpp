// Sets two results of one kind side by side, and tells a real change from noise.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(Change, same, better, worse, unknown, added);

struct ComparedFigure {
    std::string name;
    Unit unit = Unit::mbps;
    Number before, after;
    Number noise;  // a difference up to this is none
    Change change = Change::same;
};

struct Comparison {
    Verdict verdict = Verdict::pass;
    std::vector<ComparedFigure> figures;
    std::vector<std::string> differences;  // between the parameters
};

// Throws UsageError if their kinds differ, or they have no figure in common.
Comparison compare(const Result& before, const Result& after, double tolerance);

}  // namespace loadline
