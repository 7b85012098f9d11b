#include "control/report/progress.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/result_tables.hpp"
#include "control/report/services.hpp"
#include "control/report/verdict.hpp"

namespace loadline {
namespace {

std::string progress_lines(const StreamStart& start) {
    const Phase& phase = start.heading;
    const std::string how = phase.rate_mbps ? fmt::format("at {:.2f} Mbit/s", *phase.rate_mbps)
                                            : "with algorithm " + word_for(phase.algorithm);
    std::string line = fmt::format("{} {}, {:g} s\n", name_of(phase), how, phase.duration_s);
    if (!start.is_last) return line;
    return line + fmt::format("{:>8}  {:>12}  {:>9}  {:>9}  {:>10}  {:>10}  {:>10}{}\n", "Start s",
                              "IP Mbit/s", "Loss", "Reordered", "RTT min ms", "RTT max ms", "PDV max ms",
                              start.is_first ? "" : "  Stream");
}

std::string progress_lines(const StreamInterval& news) {
    const SubInterval& interval = news.interval;
    return fmt::format("{:>8g}  {:>12.2f}  {:>9}  {:>9}  {:>10}  {:>10}  {:>10}{}{}\n", interval.start_s,
                       interval.ip_mbps, percent(interval.loss_ratio), interval.reordered,
                       delay_text(interval, interval.rtt_min_s), delay_text(interval, interval.rtt_max_s),
                       delay_text(interval, interval.pdv_max_s),
                       news.has_siblings ? "  " + stream_text(news.stream, news.direction) : "",
                       interval.meets_criteria ? "" : "  misses the criteria");
}

std::string progress_lines(const ProgressStep& step) {
    std::vector<std::string> parts;
    const auto add = [&](const auto& value, const char* form) {
        if (value) parts.push_back(fmt::format(fmt::runtime(form), *value));
    };
    if (!step.outcome) {
        parts.push_back(
            fmt::format("{:>3.0f}% {} {}", 100 * step.share_done, step.name, word_for(step.direction)));
        add(step.frame_size, "{}-byte frames");
        add(step.frame_size ? Count{} : step.packet_size, "{}-byte packets");
        add(step.offered_fps, "{:.0f} frames/s");
        add(step.offered_fps ? Number{} : step.offered_mbps, "{:.2f} Mbit/s");
        add(step.duration_s, "{:g} s");
        return joined(parts, ", ") + ": ";
    }
    if (step.outcome->error) parts.push_back(word_for(*step.outcome->error));
    if (step.outcome->verdict) parts.push_back(word_for(*step.outcome->verdict));
    add(step.outcome->carried_mbps, "{:.2f} Mbit/s arrived");
    if (step.outcome->loss_ratio) parts.push_back(percent(step.outcome->loss_ratio) + " lost or queued");
    add(step.outcome->sent_fps, "but the tester sent only {:.0f} frames/s");
    return (parts.empty() ? "done" : joined(parts, ", ")) + "\n";
}

std::string progress_lines(const RunningTotals& totals) {
    return fmt::format("{:.0f} of {:.0f} s: {} frames arrived, {} lost, {} outage(s)\n", totals.elapsed_s,
                       totals.duration_s, totals.received, totals.lost, totals.outages);
}

std::string progress_lines(const Event& event) {
    return printable(event.time + " " + event_text(event)) + "\n";
}

}  // namespace

std::string progress_text(const Progress& progress) {
    return std::visit([](const auto& news) { return progress_lines(news); }, progress);
}

}  // namespace loadline
