// Takes each round of a benchmark in a new process. Where a process's code and data happen to lie moves a
// tight loop by a fifth, and rounds in one process would all share that luck.
#pragma once

#include "bench/findings.hpp"

namespace loadline::bench {

// With this flag and a name, the program runs that benchmark once, and calls print_round().
inline constexpr std::string_view one_round_flag = "--one-round";
void print_round(const Findings& findings);

void take_rounds_apart(std::string_view benchmark, unsigned count, Findings& findings);
// All at one distance between the CPUs.
void take_rounds_apart_across_cpus(std::string_view benchmark, unsigned count, Findings& findings);

}  // namespace loadline::bench
