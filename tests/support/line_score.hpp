// How a search did on hard lines, each run packet by packet in virtual time.
#pragma once

#include "control/result/result.hpp"
#include "tests/support/hard_lines.hpp"

namespace loadline::testing {

struct LineOutcome {
    std::string flags;  // that repeat it, given the trace
    Truth truth;
    CapacityResult result;
    double maximum_mbps = 0;
    double loss = 0;  // of all packets sent, the line's own included
    double bytes_sent = 0;
    bool ended_early = false;
    bool is_right = false;
    bool is_lower_bound = false;
    bool is_doubted = false;  // by an error, or a warning that is about the Maximum
};

LineOutcome run_line(const HardLine& line, Algorithm algorithm, const std::string& more_flags = "");

struct LineScore {
    unsigned lines = 0;
    unsigned right = 0;
    unsigned silently_wrong = 0;
    unsigned right_but_lower_bound = 0;
    unsigned right_but_doubted = 0;
    unsigned gentle = 0;  // lost at most 2%
    unsigned ended_early = 0;
    unsigned ended_within_4_s = 0;
    double bytes_sent = 0;

    void add(const LineOutcome& outcome);
};

}  // namespace loadline::testing
