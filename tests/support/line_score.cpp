#include "tests/support/line_score.hpp"

#include <fmt/core.h>

#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

LineOutcome run_line(const HardLine& line, Algorithm algorithm, const std::string& more_flags) {
    const TemporaryFolder folder;
    std::string link = line.link;
    if (!line.trace.empty())
        link += fmt::format(",{}.trace={}", word_for(line.direction), folder.write("trace", line.trace));
    LineOutcome outcome;
    outcome.flags =
        fmt::format("--link {} --direction {} --flows {} --packet-size {} --algorithm {} {}", link,
                    word_for(line.direction), line.flows, line.packet_size, word_for(algorithm), more_flags);
    VirtualLab lab{outcome.flags, VirtualLab::never_paused()};
    lab.quantum = 100us;
    outcome.truth = truth_of(lab.resources.link.value().spec, line.direction, line.packet_size);
    outcome.result = lab.run();
    outcome.is_doubted = outcome.result.error.has_value();
    if (outcome.result.phases.empty()) return outcome;

    const Phase& phase = outcome.result.phases.front();
    outcome.maximum_mbps = phase.maximum.value_or(SubInterval{}).ip_mbps;
    outcome.loss = static_cast<double>(phase.totals.lost.value_or(1)) /
                   static_cast<double>(phase.totals.sent.value_or(1));
    outcome.bytes_sent = static_cast<double>(phase.totals.sent.value_or(0)) * line.packet_size;
    outcome.ended_early = phase.ended_early;
    outcome.is_right = !outcome.result.error && outcome.truth.admits(outcome.maximum_mbps);
    outcome.is_lower_bound = phase.lower_bound;
    // These tell of the path, and would leave a wrong Maximum believed.
    const auto is_doubt = [](const Fault& warning) {
        return warning.code != Code::outage && warning.code != Code::late_packets;
    };
    outcome.is_doubted |= std::ranges::any_of(phase.warnings, is_doubt);
    return outcome;
}

void LineScore::add(const LineOutcome& outcome) {
    ++lines;
    right += outcome.is_right ? 1 : 0;
    silently_wrong += !outcome.is_right && !outcome.is_doubted ? 1 : 0;
    right_but_lower_bound += outcome.is_right && outcome.is_lower_bound ? 1 : 0;
    right_but_doubted += outcome.is_right && outcome.is_doubted ? 1 : 0;
    ended_early += outcome.ended_early ? 1 : 0;
    ended_within_4_s += outcome.ended_early && outcome.result.phases.at(0).duration_s <= 4 ? 1U : 0U;
    bytes_sent += outcome.bytes_sent;
    gentle += outcome.loss <= 0.02 ? 1 : 0;
}

}  // namespace loadline::testing
