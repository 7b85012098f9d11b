#include "tests/support/line_score.hpp"

#include <fmt/core.h>

#include "control/report/capacity.hpp"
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
    if (line.clients > 1) outcome.flags += fmt::format(" --clients {}", line.clients);
    VirtualLab lab{outcome.flags, VirtualLab::never_paused()};
    lab.quantum = 100us;
    const LineSpec& spec = lab.resources.link.value().spec.line(line.direction);
    outcome.truth = truth_of(lab.resources.link.value().spec, line.direction, line.packet_size);
    for (unsigned client = 0; client < line.clients; ++client) lab.start("", client);
    lab.finish();
    outcome.result = std::ranges::min(lab.results, {}, [](const CapacityResult& result) {
        return result.subscriber ? result.subscriber->number : 0;
    });
    if (outcome.result.phases.empty()) return outcome;

    const Phase& phase = outcome.result.phases.front();
    outcome.maximum_mbps = phase.maximum.value_or(SubInterval{}).ip_mbps;
    outcome.loss = static_cast<double>(phase.totals.lost.value_or(1)) /
                   static_cast<double>(phase.totals.sent.value_or(1));
    outcome.bytes_sent = static_cast<double>(phase.totals.sent.value_or(0)) * line.packet_size;
    outcome.duration_s = phase.duration_s;
    outcome.ended_early = phase.ended_early;
    outcome.is_right = !outcome.result.error && outcome.truth.admits(outcome.maximum_mbps);
    outcome.validity = phase.validity;
    const auto owns_up_to = [&](const char* words) { return contains(result_text(outcome.result), words); };
    const bool hides_traffic = spec.queues_fairly && (spec.cross || spec.tcp);
    const bool hides_bucket = spec.peak && phase.sustained_mbps > outcome.truth.most_mbps;
    outcome.is_blind =
        !outcome.is_right && phase.validity == Validity::valid &&
        ((hides_traffic && owns_up_to("a queue of its own")) || (hides_bucket && owns_up_to("a bucket")));
    return outcome;
}

void LineScore::add(const LineFigures& outcome) {
    ++lines;
    right += outcome.is_right ? 1 : 0;
    const bool is_good = outcome.is_right && outcome.validity == Validity::valid;
    wrong_and_valid += outcome.misleads() ? 1U : 0U;
    blind += outcome.is_blind ? 1 : 0;
    right_and_valid += is_good ? 1 : 0;
    idle_and_steady += outcome.truth.is_idle_and_steady ? 1 : 0;
    steady_right_and_valid += is_good && outcome.truth.is_idle_and_steady ? 1 : 0;
    ended_early += outcome.ended_early ? 1 : 0;
    ended_within_4_s += outcome.ended_early && outcome.duration_s <= 4 ? 1U : 0U;
    bytes_sent += outcome.bytes_sent;
    gentle += outcome.loss <= 0.02 ? 1 : 0;
}

}  // namespace loadline::testing
