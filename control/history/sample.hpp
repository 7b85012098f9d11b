// What one phase, or one test that never reached a phase, contributes to long-term reports.
#pragma once

#include "control/result/result.hpp"

namespace loadline {

struct Sample {
    // Stores hold these as numbers, so the order must not change.
    enum class Kind : std::uint8_t {
        measured,
        no_connectivity,
        tester_limited,
        other_failure,
        lower_bound,
        other_load,
        sustained_only
    };
    struct Bin {
        float above_minimum_s;
        float packets;
    };

    std::string target;
    Direction direction = Direction::down;
    unsigned dscp = 0;
    double time_s = 0;  // since 1970
    Kind kind = Kind::measured;
    PhaseKind phase = PhaseKind::search;
    Number capacity_mbps;  // a search's Maximum, if it was measured or is a lower bound, or else what it
                           // sustained
    std::uint64_t received = 0, lost = 0, errored = 0;
    // Between two clocks, half the least round trip stands in for the least one-way delay.
    Number least_delay_s;
    bool one_clock = false;
    double mean_above_minimum_s = 0;
    std::uint64_t delay_samples = 0;
    std::vector<Bin> histogram;
    std::string stream;  // described, with the phase's name first

    [[nodiscard]] bool is_search() const { return phase == PhaseKind::search; }
    // A search and its verification load the line on purpose.
    [[nodiscard]] bool fills_line() const { return phase != PhaseKind::fixed; }
};

Sample::Kind kind_of(const CapacityResult& result, const Phase& phase);
std::vector<Sample> samples_of(const CapacityResult& result);

}  // namespace loadline
