// The result of a capacity test.
#pragma once

#include "control/result/phase.hpp"

namespace loadline {

// The verdict again, beside the rate that was expected downstream.
struct Expectation {
    double ip_mbps = 0;
    bool met = false;
    bool inconclusive = false;
};

struct CapacityResult : ResultHead {
    std::optional<Expectation> expectation;
    std::vector<Phase> phases;

    [[nodiscard]] bool has_passed() const { return !verdict || verdict == Verdict::pass; }
    // The search or fixed rate that gives a stream its figures; null if it had none. A search on more
    // flows replaces one that had too few.
    [[nodiscard]] const Phase* main_phase(Direction direction,
                                          const std::optional<std::string>& stream = {}) const {
        const Phase* main = nullptr;
        for (const Phase& phase : phases) {
            const bool replaces = main == nullptr || (phase.phase == PhaseKind::search &&
                                                      main->has_warning(Code::too_few_flows));
            if (phase.direction == direction && phase.stream == stream && replaces) main = &phase;
        }
        return main;
    }
    [[nodiscard]] bool is_main(const Phase& phase) const {
        return &phase == main_phase(phase.direction, phase.stream);
    }
};

}  // namespace loadline
