#include "control/connection/agreement.hpp"

#include <fmt/core.h>

#include "config/stream_order.hpp"
#include "config/text.hpp"

namespace loadline {

std::optional<Fault> lack_of_peer(const Session& session) {
    const FlowSpec& spec = session.spec;
    const std::string server = to_string(session.route.remote.address);
    if ((spec.strictness == Strictness::exact || spec.outlives_outages()) && !spec.extended)
        return Fault{Code::peer_lacks_feature,
                     fmt::format("{} is not loadline 0.2 or later, and UDPSTP alone has no exact rates or "
                                 "counts; run loadline serve there",
                                 server)};
    if (spec.smallest_packet_size() < spec.least_size(session.v6())) {
        return Fault{Code::peer_lacks_feature,
                     fmt::format("{0}-byte packets have no room for UDPSTP's load header, and {1} does not "
                                 "know loadline's compact one; "
                                 "use sizes of {2} bytes or more, or run loadline 0.2 or later there",
                                 spec.smallest_packet_size(), server, spec.least_size(session.v6()))};
    }
    if (spec.load.mix && spec.direction == Direction::down && !spec.extended) {
        return Fault{Code::peer_lacks_feature,
                     fmt::format("UDPSTP cannot ask {} to send a mix of sizes; use "
                                 "--direction up, or run loadline 0.2 or later there",
                                 server)};
    }
    return std::nullopt;
}

Fault activation_refusal(const FlowSpec& asked, const std::string& server) {
    if (asked.algorithm != Algorithm::fixed)
        return {Code::refused, server + " refused the test's parameters; see its log"};
    const char* what = "a fixed rate; use an operator's key, or serve with --allow-fixed-rate";
    if (asked.outlives_outages())
        what =
            "a fixed rate for so long; use an operator's key, or serve with --allow-fixed-rate and a "
            "--max-duration to match";
    if (asked.intent.overloads) what = "a test that overloads on purpose; use an operator's key";
    return {Code::fixed_rate_refused, server + " refused " + what};
}

bool is_answer_to(const FlowSpec& asked, const FlowSpec& got, bool v6) {
    const bool within_ours = !got.extended || got.packet_size() <= asked.packet_size();
    return is_sound(got) && got.direction == asked.direction && got.extended == asked.extended &&
           got.model.has_value() == asked.model.has_value() && within_ours &&
           got.packet_size() >= got.least_size(v6) && got.load.mix == asked.load.mix &&
           got.step == asked.step;
}

std::optional<Fault> unheeded_parameters(const FlowSpec& asked, const Activation& response) {
    const std::vector<std::string> heeded = decode_options(response.options).parameters;
    std::vector<std::string> unheeded;
    for (const std::string& parameter : travelling_parameters(asked)) {
        const Setting& setting = find_stream_setting(parameter.substr(0, parameter.find('=')));
        if (setting.travel == Setting::Travel::for_the_sender && std::ranges::count(heeded, parameter) == 0)
            unheeded.push_back(parameter);
    }
    if (unheeded.empty() || asked.direction != Direction::down) return std::nullopt;
    return Fault{
        Code::not_as_ordered,
        fmt::format(
            "the server did not send with {}; use loadline 0.3 or later there, on a port that can, and "
            "an operator's key",
            joined(unheeded, ", "))};
}

std::vector<Fault> changes_between(const FlowSpec& asked, const FlowSpec& got) {
    std::string changes;
    const auto compare = [&](const char* name, auto before, auto after) {
        using loadline::to_string;
        using std::to_string;
        if (before != after)
            changes += fmt::format("{}{} {} in place of {}", changes.empty() ? "" : ", ", name,
                                   to_string(after), to_string(before));
    };
    compare("duration", asked.duration, got.duration);
    compare("sub-interval", asked.sub_interval, got.sub_interval);
    compare("trial", asked.search.trial, got.search.trial);
    compare("timeout", asked.timeout, got.timeout);
    if (asked.algorithm == Algorithm::fixed) {
        compare("rate", asked.start_rate, first_rate(got));
    } else {
        compare("start rate", std::max(asked.start_rate, asked.least_rate()), got.start_rate);
    }
    compare("DSCP", asked.dscp, got.dscp);
    if (got.algorithm == Algorithm::b || got.algorithm == Algorithm::c)
        compare("bad reports", asked.search.bad_reports, got.search.bad_reports);
    compare("preamble", asked.held_sub_intervals * asked.sub_interval,
            got.held_sub_intervals * got.sub_interval);
    compare("packet size", asked.packet_size(), got.packet_size());
    std::vector<Fault> warnings;
    if (!changes.empty()) warnings.push_back({Code::parameters_changed, "the test ran with " + changes});
    if (asked.algorithm != got.algorithm) {
        warnings.push_back({Code::algorithm_changed,
                            fmt::format("the server did not agree to {}, and named {} as its search",
                                        word_for(asked.algorithm), word_for(got.algorithm))});
    }
    return warnings;
}

}  // namespace loadline
