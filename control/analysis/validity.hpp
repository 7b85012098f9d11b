// What each error and warning does to the validity of a phase's figures. This is decided nowhere else.
#pragma once

#include "control/result/capacity.hpp"

namespace loadline {

// Whose doing a cause is.
enum class Blame : std::uint8_t {
    nobody,
    line,
    search,   // the search did not reach the line's limit
    tester,   // either end, with its host and its port
    sharing,  // the bottleneck had traffic that was not ours
    order,    // the test that ran is not the one ordered
};

struct Effect {
    Validity validity = Validity::doubtful;
    Blame blame = Blame::tester;
    // The cause affects the Maximum and not the sustained rate, whose own sub-intervals show whether it held.
    bool is_of_maximum_alone = false;
};

Effect effect_of(Code code);

// Gives the phase both validities and their causes. Call it again whenever a warning was added.
void apply_validity(Phase& phase);
void apply_validity(CapacityResult& result);

// The first warning with that blame which holds for the whole phase.
std::optional<Fault> blamed_on(const Phase& phase, Blame blame);
bool has_cause(const Phase& phase, Blame blame);

// Whether any warning so far makes the Maximum less than valid.
bool has_doubt(const Phase& phase);

}  // namespace loadline
