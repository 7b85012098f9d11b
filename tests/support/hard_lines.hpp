// Lines drawn at random from all that the emulated link can do, and what each can truly deliver.
#pragma once

#include "config/link_spec.hpp"

namespace loadline::testing {

struct HardLine {
    std::string kind;
    std::string link;   // for --link, but for the trace's file
    std::string trace;  // that file's content, for the direction of the load
    Direction direction = Direction::down;
    unsigned flows = 1;
    unsigned clients = 1;  // that test at once; the first one is scored
    unsigned packet_size = default_packet_size;
};

// The search and its judging were tuned on lower seeds.
inline constexpr std::uint64_t benchmark_seed = 901;

// The kinds take turns, so any run of `line_kinds()` numbers holds each once.
HardLine draw_line(std::uint64_t seed, std::size_t number);
std::size_t line_kinds();

// A recorded trace as lines of 12 s, at an RTT of 40 ms with a buffer of 300 ms. Left out are those that
// stand still for so long that the stop timer would end a test, and those under 1 Mbit/s.
std::vector<HardLine> cut_trace(const std::string& text);

// The best 1 s sub-interval of a 10 s test on the idle line, with no saved credit, in Mbit/s. It is
// arithmetic on the line's parameters alone.
struct Truth {
    double mbps = 0;       // after 2 s, or after 8 RTTs if that is later
    double most_mbps = 0;  // an earlier one of a line whose rate varies may be better
    double tolerance = 0;  // as a share
    bool is_idle_and_steady = false;

    [[nodiscard]] bool admits(double maximum_mbps) const {
        return maximum_mbps >= mbps * (1 - tolerance) && maximum_mbps <= most_mbps * (1 + tolerance);
    }
};

Truth truth_of(const LinkSpec& link, Direction direction, unsigned packet_size);

}  // namespace loadline::testing
