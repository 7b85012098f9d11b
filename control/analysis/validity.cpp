#include "control/analysis/validity.hpp"

#include <map>

namespace loadline {
namespace {

constexpr bool maximum_alone = true;

// docs/method.md has this table. Any other code is the tester's fault, and casts doubt. An error makes its
// phase void whatever its row says, and one that is the line's means that there was no connectivity.
const std::map<Code, Effect>& effects() {
    using enum Validity;
    static const std::map<Code, Effect> table{
        {Code::rate_limit, {lower_bound, Blame::search, maximum_alone}},
        {Code::still_rising, {lower_bound, Blame::search, maximum_alone}},
        {Code::criteria_limited, {lower_bound, Blame::search, maximum_alone}},
        {Code::lower_bound, {lower_bound, Blame::search, maximum_alone}},
        {Code::too_few_flows, {lower_bound, Blame::search}},
        {Code::not_confirmed, {doubtful, Blame::search, maximum_alone}},

        {Code::not_repeated, {doubtful, Blame::line, maximum_alone}},
        {Code::not_verified, {doubtful, Blame::line, maximum_alone}},
        {Code::criteria_unmet, {unusable, Blame::line, maximum_alone}},
        {Code::outage, {valid, Blame::line}},

        {Code::other_traffic, {lower_bound, Blame::sharing}},
        {Code::shared_medium, {lower_bound, Blame::sharing}},
        {Code::port_contended, {lower_bound, Blame::sharing}},

        {Code::tester_limited, {lower_bound, Blame::tester, maximum_alone}},
        {Code::socket_overflow, {lower_bound, Blame::tester, maximum_alone}},
        {Code::approximate_sum, {doubtful, Blame::tester, maximum_alone}},
        {Code::near_calibrated_rate, {lower_bound, Blame::tester}},
        {Code::drops_unknown, {lower_bound, Blame::tester}},
        {Code::pause_frames, {lower_bound, Blame::tester}},
        {Code::pause_on, {lower_bound, Blame::tester}},
        {Code::fragments, {lower_bound, Blame::tester}},
        {Code::peer_offloads, {lower_bound, Blame::tester}},
        {Code::flows_failed, {lower_bound, Blame::tester}},
        {Code::far_end_missing, {lower_bound, Blame::tester}},

        {Code::not_as_ordered, {valid, Blame::order}},
        {Code::max_rate_exceeded, {valid, Blame::order}},
        {Code::dscp_rewritten, {valid, Blame::order}},

        {Code::algorithm_changed, {valid, Blame::nobody}},
        {Code::parameters_changed, {valid, Blame::nobody}},
        {Code::path_mtu, {valid, Blame::nobody}},
        {Code::packet_too_big, {valid, Blame::nobody}},
        {Code::clock_step, {valid, Blame::nobody}},
        {Code::ecn_bleached, {valid, Blame::nobody}},
        {Code::ecn_rewritten, {valid, Blame::nobody}},
        {Code::late_packets, {valid, Blame::nobody}},
        {Code::near_calibrated_delay, {valid, Blame::nobody}},
        {Code::feature_failed, {valid, Blame::nobody}},

        {Code::no_response, {doubtful, Blame::line}},
        {Code::test_port_blocked, {doubtful, Blame::line}},
        {Code::path_mtu_black_hole, {doubtful, Blame::line}},
        {Code::load_timeout, {doubtful, Blame::line}},
        {Code::status_timeout, {doubtful, Blame::line}},
        {Code::gateway_unreachable, {doubtful, Blame::line}},
        {Code::peer_unreachable, {doubtful, Blame::line}},
        {Code::unreachable, {doubtful, Blame::line}},
        {Code::link_down, {doubtful, Blame::line}},
        {Code::no_route, {doubtful, Blame::line}},
        {Code::no_offer, {doubtful, Blame::line}},
        {Code::pppoe_lost, {doubtful, Blame::line}},
        {Code::lease_lost, {doubtful, Blame::line}},
    };
    return table;
}

// Whatever class unmarked load is given is the one that was ordered.
Effect effect_in(const Phase& phase, Code code) {
    return code == Code::dscp_rewritten && phase.dscp == 0 ? Effect{Validity::valid, Blame::nobody}
                                                           : effect_of(code);
}

void add_cause(Phase& phase, Code code, Effect effect) {
    if (effect.validity == Validity::valid) return;
    phase.validity = std::max(phase.validity, effect.validity);
    if (!effect.is_of_maximum_alone)
        phase.sustained_validity = std::max(phase.sustained_validity, effect.validity);
    if (std::ranges::count(phase.causes, code) == 0) phase.causes.push_back(code);
    phase.lower_bound |= effect.validity == Validity::lower_bound && phase.maximum;
}

}  // namespace

Effect effect_of(Code code) {
    const auto row = effects().find(code);
    return row == effects().end() ? Effect{} : row->second;
}

void apply_validity(Phase& phase) {
    phase.causes.clear();
    phase.validity = phase.maximum ? Validity::valid : Validity::unusable;
    phase.sustained_validity = phase.sustained_doubt ? Validity::lower_bound : Validity::valid;
    if (!phase.sustained_mbps) phase.sustained_validity = Validity::unusable;

    for (const Fault& warning : phase.warnings)
        add_cause(phase, warning.code, effect_in(phase, warning.code));
    // A fixed rate that did not fill the line has no warning, since that is what was asked for.
    if (phase.lower_bound && phase.validity == Validity::valid)
        add_cause(phase, Code::lower_bound, effect_of(Code::lower_bound));
    for (const FlowResult& flow : phase.flows) {
        if (flow.error && !phase.has_warning(Code::flows_failed))
            add_cause(phase, flow.error->code, {Validity::unusable});
    }
}

void apply_validity(CapacityResult& result) {
    for (Phase& phase : result.phases) {
        apply_validity(phase);
        if (result.error && result.error->code == Code::inconsistent_result)
            add_cause(phase, result.error->code, {Validity::unusable});
    }
}

std::optional<Fault> blamed_on(const Phase& phase, Blame blame) {
    for (const Fault& warning : phase.warnings) {
        const Effect effect = effect_in(phase, warning.code);
        if (effect.blame == blame && !effect.is_of_maximum_alone) return warning;
    }
    return std::nullopt;
}

bool has_cause(const Phase& phase, Blame blame) {
    return std::ranges::any_of(phase.causes, [&](Code code) { return effect_of(code).blame == blame; });
}

bool has_doubt(const Phase& phase) {
    return std::ranges::any_of(phase.warnings, [](const Fault& warning) {
        return effect_of(warning.code).validity != Validity::valid;
    });
}

}  // namespace loadline
