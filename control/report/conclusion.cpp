#include "control/report/conclusion.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

std::string criteria_text(const CapacityResult& result) {
    std::vector<std::string> criteria;
    const auto add = [&](const OrderedParameters::Limit& limit, const char* name, double scale,
                         const char* unit) {
        if (limit.both)
            criteria.push_back(
                fmt::format("{} at most {:g}{}{}", name, *limit.both * scale, unit,
                            limit.up ? fmt::format(" down and {:g}{} up", *limit.up * scale, unit) : ""));
    };
    const OrderedParameters ordered = result.ordered();
    add(ordered.max_loss, "loss", 100, "%");
    add(ordered.max_reordering, "reordering", 100, "%");
    add(ordered.max_rtt_s, "RTT", 1e3, " ms");
    add(ordered.max_pdv_s, "PDV", 1e3, " ms");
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

std::string causes_text(const Phase& phase) {
    std::vector<std::string> words;
    for (const Code cause : phase.causes) {
        if (phase.has_warning(cause) || phase.phase == PhaseKind::search || cause != Code::lower_bound)
            words.push_back(word_for(cause));
    }
    return words.empty() ? "" : " (" + joined(words, ", ") + ")";
}

std::string verification_text(const Phase& search, const CapacityResult& result) {
    std::string text;
    for (const Phase& each : result.phases) {
        if (each.direction != search.direction || each.stream != search.stream || !each.verification)
            continue;
        text = each.verification->qualified
                   ? fmt::format(", and {:.2f} Mbit/s is verified", each.rate_mbps.value_or(0))
                   : ", but no rate is verified";
    }
    return text;
}

std::string trust_in(const Phase& phase, const CapacityResult& result) {
    const std::string why = causes_text(phase);
    if (phase.sustained_validity == Validity::unusable)
        return fmt::format("Do not rely on it: the test did not end well ({}).",
                           word_for(result.error.value_or(Fault{Code::no_sub_interval}).code));
    if (phase.stream) {
        const bool is_judged = std::ranges::count(result.checks, phase.stream, &Check::stream) != 0;
        return fmt::format("It ran beside the test's other streams{}{}.",
                           phase.validity == Validity::doubtful ? why : "",
                           result.verdict && !is_judged ? ", with no limits, and was not judged" : "");
    }
    if (phase.phase != PhaseKind::search) {
        if (phase.phase == PhaseKind::fixed && phase.validity == Validity::valid)
            return "The line was full, and carries no more.";
        return fmt::format("A fixed rate does not show what the line can carry{}.", why);
    }
    const std::string verified = verification_text(phase, result);
    switch (phase.validity) {
        case Validity::valid:
            return fmt::format("You can rely on it: the line was shown to be full{}.", verified);
        case Validity::lower_bound: return fmt::format("The line may carry more{}{}.", why, verified);
        case Validity::doubtful:
            return fmt::format("Read the warnings before you rely on it{}{}.", why, verified);
        case Validity::unusable: break;
    }
    return "No sub-interval met the criteria.";
}

// Empty unless the sustained rate is clearly below the Maximum.
std::string sustained_text(const Phase& phase) {
    constexpr double same_level = 0.02;
    const bool is_less = phase.maximum && phase.sustained_mbps.value_or(INFINITY) + phase.packet_mbps() <
                                              phase.maximum->ip_mbps * (1 - same_level);
    return is_less && phase.phase == PhaseKind::search
               ? fmt::format(", and {:.2f} Mbit/s sustained", *phase.sustained_mbps)
               : "";
}

// By the sender's own record, or else by what arrived or was lost.
double sent_mbps(const Phase& phase) {
    double sum = 0;
    std::size_t count = 0;
    for (const SenderRate& sample : phase.sender) {
        if (sample.start_s + 1e-6 >= static_cast<double>(phase.sub_intervals.size()) * phase.sub_interval_s)
            break;
        sum += sample.ip_mbps;
        ++count;
    }
    if (count != 0) return sum / static_cast<double>(count);
    for (const SubInterval& interval : phase.sub_intervals)
        sum += interval.ip_mbps + static_cast<double>(interval.lost) * phase.packet_mbps();
    return sum / static_cast<double>(phase.sub_intervals.size());
}

}  // namespace

std::string figure_text(const Phase& phase) {
    if (phase.phase != PhaseKind::search && !phase.sub_intervals.empty())
        return fmt::format("{:.2f} Mbit/s sent, {:.2f} arrived", sent_mbps(phase),
                           phase.averages.mean_ip_mbps.value_or(0));
    if (!phase.maximum) return "no maximum";
    return fmt::format("{}{:.2f} Mbit/s{}", phase.is_lower_bound() ? "at least " : "", phase.maximum->ip_mbps,
                       sustained_text(phase));
}

std::string conditions(const CapacityResult& result) {
    const Phase& phase = result.phases.at(0);
    const FlowResult& flow = phase.flows.at(0);
    const OrderedParameters ordered = result.ordered();
    const std::vector<std::string>& streams = ordered.streams;
    const std::string marks =
        streams.empty() ? fmt::format("DSCP {}", phase.dscp)
                        : "streams " + joined(streams, " and ") + "; unless a stream says otherwise";
    return fmt::format(
        "Source address {} (client), {} (server); {}{} MaxHops {}; Tmax {:g} s; criteria: {}; UDPSTP "
        "{} over {}{}",
        parse_host_port(flow.client).host, parse_host_port(flow.server).host, marks,
        streams.empty() ? ";" : ":", ordered.max_hops, to_seconds(ordered.tmax), criteria_text(result),
        flow.version, name_of(result.datapath), phase.pppoe ? ", in PPPoE" : "");
}

std::vector<std::string> conclusions(const CapacityResult& result) {
    std::vector<std::string> lines;
    for (const Phase& phase : result.phases) {
        if (!result.is_main(phase)) continue;
        const std::string early =
            phase.ended_early ? fmt::format(" The search ended early, after {:g} s.", phase.duration_s) : "";
        lines.push_back(fmt::format(
            "{}{}: {}. {}{}", phase.direction == Direction::down ? "Downstream" : "Upstream",
            phase.stream ? ", " + *phase.stream : "", figure_text(phase), trust_in(phase, result), early));
    }
    return lines;
}

}  // namespace loadline
