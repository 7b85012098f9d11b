// How a search did on hard lines, each run packet by packet in virtual time.
#pragma once

#include "control/result/result.hpp"
#include "tests/support/hard_lines.hpp"

namespace loadline::testing {

struct LineFigures {
    Truth truth;
    double maximum_mbps = 0;
    double loss = 0;  // of all packets sent, the line's own included
    double bytes_sent = 0;
    double duration_s = 0;
    bool ended_early = false;
    bool is_right = false;
    Validity validity = Validity::unusable;

    // No evidence can tell, and the result says so. Other traffic has a fair queue of its own while something
    // else hides the spacing, or a bucket outlasts a search that ended early.
    bool is_blind = false;

    [[nodiscard]] bool misleads() const { return !is_right && validity == Validity::valid && !is_blind; }
};

struct LineOutcome : LineFigures {
    std::string flags;  // that repeat it, given the trace
    CapacityResult result;
};

LineOutcome run_line(const HardLine& line, Algorithm algorithm, const std::string& more_flags = "");

struct LineScore {
    unsigned lines = 0;
    unsigned right = 0;
    unsigned wrong_and_valid = 0;
    unsigned blind = 0;
    unsigned right_and_valid = 0;
    unsigned idle_and_steady = 0;
    unsigned steady_right_and_valid = 0;
    unsigned gentle = 0;  // lost at most 2%
    unsigned ended_early = 0;
    unsigned ended_within_4_s = 0;
    double bytes_sent = 0;

    void add(const LineFigures& outcome);
};

}  // namespace loadline::testing
