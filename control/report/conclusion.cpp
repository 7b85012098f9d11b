#include "control/report/conclusion.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {
namespace {

std::string criteria_text(const CapacityResult& result) {
    std::vector<std::string> criteria;
    const auto add = [&](const char* parameter, const char* name, double scale, const char* unit) {
        if (const Number limit = result.number(parameter))
            criteria.push_back(fmt::format("{} at most {:g}{}", name, *limit * scale, unit));
    };
    add("max_loss", "loss", 100, "%");
    add("max_reordering", "reordering", 100, "%");
    add("max_rtt_s", "RTT", 1e3, " ms");
    add("max_pdv_s", "PDV", 1e3, " ms");
    return joined(criteria, ", ");
}

const char* name_of(std::optional<Datapath> datapath) {
    if (!datapath) return "DPDK";  // the first release had nothing else
    switch (*datapath) {
        case Datapath::udp: return "UDP sockets";
        case Datapath::af_packet: return "af_packet";
        case Datapath::af_xdp: return "af_xdp";
        case Datapath::emulated: return "the emulated link";
        case Datapath::dpdk: break;
    }
    return "DPDK";
}

// These change how the test ran, or what else it could measure, and leave the Maximum as good as any.
bool leaves_maximum_alone(const Fault& warning) {
    static const std::vector<Code> codes{
        Code::algorithm_changed,     Code::parameters_changed, Code::clock_step,
        Code::ecn_bleached,          Code::far_end_missing,    Code::max_rate_exceeded,
        Code::near_calibrated_delay, Code::path_mtu,           Code::socket_overflow,
        Code::feature_failed};
    return std::ranges::count(codes, warning.code) != 0;
}

std::string trust_in(const Phase& phase, const CapacityResult& result) {
    if (result.error && (result.error->code == Code::inconsistent_result || phase.has_failed_flow()))
        return fmt::format("Do not rely on it: the test did not end well ({}).",
                           word_for(result.error->code));
    if (!phase.maximum) return "No sub-interval met the criteria.";
    std::vector<std::string> doubts;
    const Phase* attempt = nullptr;
    for (const Phase& each : result.phases) {
        if (each.direction != phase.direction) continue;
        if (each.verification) attempt = &each;
        for (const Fault& warning : each.warnings) {
            if (!leaves_maximum_alone(warning) && std::ranges::count(doubts, word_for(warning.code)) == 0)
                doubts.push_back(word_for(warning.code));
        }
    }
    const std::string why = doubts.empty() ? "" : " (" + joined(doubts, ", ") + ")";
    const std::string verified =
        attempt != nullptr && attempt->verification->qualified
            ? fmt::format(", and {:.2f} Mbit/s is verified", attempt->rate_mbps.value_or(0))
            : "";
    if (phase.lower_bound && phase.phase == PhaseKind::fixed)
        return fmt::format("That is the fixed rate, and the line may carry more{}.", why);
    if (phase.lower_bound) return fmt::format("The line may carry more{}{}.", why, verified);
    if (!doubts.empty()) return fmt::format("Read the warnings before you rely on it{}{}.", why, verified);
    return fmt::format("You can rely on it: the line was shown to be full{}.", verified);
}

}  // namespace

std::string maximum_text(const Phase& phase) {
    if (!phase.maximum) return "no maximum";
    return fmt::format("{}{:.2f} Mbit/s", phase.lower_bound ? "at least " : "", phase.maximum->ip_mbps);
}

std::string conditions(const CapacityResult& result) {
    const Phase& phase = result.phases.at(0);
    const FlowResult& flow = phase.flows.at(0);
    return fmt::format(
        "Source address {} (client), {} (server); DSCP {}; MaxHops {:g}; Tmax {:g} s; criteria: {}; UDPSTP "
        "{} over {}{}",
        parse_host_port(flow.client).host, parse_host_port(flow.server).host, phase.dscp,
        result.number("max_hops").value_or(0), result.number("tmax_s").value_or(0), criteria_text(result),
        flow.version, name_of(result.datapath), phase.pppoe ? ", in PPPoE" : "");
}

std::vector<std::string> conclusions(const CapacityResult& result) {
    std::vector<std::string> lines;
    for (const Phase& phase : result.phases) {
        if (phase.verification) continue;
        const std::string early =
            phase.ended_early ? fmt::format(" The search ended early, after {:g} s.", phase.duration_s) : "";
        lines.push_back(fmt::format("{}: {}. {}{}",
                                    phase.direction == Direction::down ? "Downstream" : "Upstream",
                                    maximum_text(phase), trust_in(phase, result), early));
    }
    return lines;
}

}  // namespace loadline
