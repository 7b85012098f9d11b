#include "control/report/json.hpp"

#include "control/analysis/verdict.hpp"
#include "control/report/json_codec.hpp"

namespace loadline {

LOADLINE_JSON(SubInterval, start_s, length_s, ip_mbps, udp_mbps, ethernet_mbps, received, lost, reordered,
              duplicated, errored, ce_marked, loss_ratio, meets_criteria, queue_stood, rtt_min_s, rtt_mean_s,
              rtt_max_s, rtt_samples, owd_min_s, owd_mean_s, owd_median_s, owd_p95_s, owd_p999_s, owd_max_s,
              pdv_p999_s, pdv_max_s, delay_samples, local_drops, sender_shortfall, pacing_error_mean_s,
              pacing_error_max_s, stall_s, mode_start_s)
LOADLINE_JSON(SenderRate, start_s, ip_mbps)
LOADLINE_JSON(Totals, sent, received, ip_bytes, lost, reordered, duplicated, errored, ce_marked, local_drops,
              sender_drops)
LOADLINE_JSON(DelaySummary, samples, min_s, mean_s, median_s, p95_s, p999_s, max_s, histogram)
LOADLINE_JSON(Averages, mean_ip_mbps, mean_without_outliers_ip_mbps, good_trial_mean_ip_mbps,
              good_trial_max_ip_mbps)
LOADLINE_JSON(FlowResult, client, server, version, extensions, error, maximum, sub_intervals, sender, totals)
LOADLINE_JSON(Verification, qualified, reason, asked_mbps)
LOADLINE_JSON(OtherTraffic, evidence, seen, ip_mbps, unseen_share)
LOADLINE_JSON(Phase, phase, stream, direction, duplex, algorithm, start_time, rate_mbps, dscp, packet_size,
              mix, payload, path_mtu, vlan_tags, pppoe, duration_s, ended_early, sub_interval_s, preamble_s,
              trial_s, climb_ended_by, maximum, validity, causes, lower_bound, sustained_mbps,
              sustained_from_s, sustained_validity, sustained_doubt, other_traffic, highest, modes,
              sub_intervals, sender, totals, tail, longest_gap_s, averages, delay, verification, flows,
              warnings)
LOADLINE_JSON(ModelSummary, name, window, run_length, ratio_to_reference, flows, ip_mbps, h, s,
              packets_to_pass)
LOADLINE_JSON(DiagnosticTest, name, direction, verdict, packets, marks, reason, reordered, reordering_extent,
              stream, expected_s, expected_bytes, budget_s, marked)
LOADLINE_JSON(Expectation, ip_mbps, met, inconclusive)
LOADLINE_JSON(SizeLimits, packet_size, mpps, ip_mbps, repeats_ip_mbps, spread, pacing_error_mean_s,
              pacing_error_max_s, delay_floor_s, delay_noise_s, longest_stall_s)
LOADLINE_JSON(AccessSessionResult, number, mac, vlans, pppoe_user, pppoe_session, addresses, setup_s,
              failed_step, renewals)
LOADLINE_JSON(PlanShare, plan_mbps, share, at_least)
LOADLINE_JSON(SubscriptionResult, id, name, group, prefix, down, up)
LOADLINE_JSON(FeatureReport, state, note)
LOADLINE_JSON(PortReport, name, driver, firmware, speed_mbps, fec, pause, pause_frames, stamps, scheduling,
              steering, warnings)
LOADLINE_JSON(ResultHead, schema, software, verdict, checks, status, error, role, target, start_time,
              end_time, datapath, timestamps, protocol, one_clock, subscriber, ports, appliance, subscription,
              note, ignore, labels, purpose)
LOADLINE_JSON(CapacityResult, expectation, phases)
LOADLINE_JSON(DiagnosisResult, model, tests)
LOADLINE_JSON(CalibrationResult, sizes, jumbo_frames)
LOADLINE_JSON(Latency, round_trip, min_s, mean_s, max_s)
LOADLINE_JSON(RateDetail, ip_mbps, ethernet_mbps, line_share, lower_bound, latency, upper_fps)
LOADLINE_JSON(LatencyResult, offered_fps, round_trip, min_s, mean_s, p999_s, max_s, repeats_s)
LOADLINE_JSON(FrameLossPoint, line_share, offered_fps, loss_ratio, is_disturbed)
LOADLINE_JSON(BackToBackResult, frames, min_frames, max_frames, stddev_frames, burst_fps, buffer_s,
              buffer_frames, lower_bound, repeats)
LOADLINE_JSON(RecoveryResult, time_s, resolution_s, offered_fps, lost, lower_bound, repeats_s)
LOADLINE_JSON(TrialEntry, test, offered_fps, duration_s, burst_frames, sent, lost, loss_ratio, error)
LOADLINE_JSON(Omission, test, reason, is_moot)
LOADLINE_JSON(SizeThroughput, frame_size, direction, packet_size, line_fps, lossless_fps, partial_fps,
              lossless, partial, trials, error, latency, frame_loss, back_to_back, recovery, reset, omitted,
              trial_log)
LOADLINE_JSON(ThroughputResult, sizes, slow_to_recover, departures)
LOADLINE_JSON(ServiceDelay, min_s, mean_s, p999_s, max_s)
LOADLINE_JSON(SecondCounts, measured, errored, severely_errored, unavailable, unmeasured)
LOADLINE_JSON(TimelinePoint, start_s, length_s, ir_mbps, loss_ratio, delay_mean_s, delay_max_s)
LOADLINE_JSON(ServiceStep, name, direction, colour, verdict, duration_s, offered_ir_mbps, ir_mbps,
              min_ir_mbps, max_ir_mbps, line_mbps, policed_ir_mbps, sent, received, lost, reordered,
              loss_ratio, delay, jitter_s, seconds, availability, outages, longest_outage_s, burst_bytes,
              burst_is_lower_bound, note, timeline)
LOADLINE_JSON(ServiceProfile, direction, dscp, vlan, priority, frames, cir_mbps, eir_mbps, cbs_bytes,
              ebs_bytes, colour_aware)
LOADLINE_JSON(ServiceReport, name, verdict, profiles, steps)
LOADLINE_JSON(ServiceResult, services, events, events_left_out)
LOADLINE_JSON(Spread, min, median, p95, max)
LOADLINE_JSON(ClientRates, ip_mbps, lower_bound, mean_ip_mbps, plan_share)
LOADLINE_JSON(ClientSummary, verdict, checks, subscriber, name, error, down, up)
LOADLINE_JSON(DirectionSummary, direction, measured, lower_bounds, total_ip_mbps, sum_of_maxima_ip_mbps,
              maximum_ip_mbps, fairness, fairness_of_means, worst)
LOADLINE_JSON(Summary, verdict, labels, target, start_time, came_up, complete, setup_s, directions, clients)

namespace {

Shown shown_of(const Json& json) {
    if (json.is_boolean()) return json.get<bool>();
    if (json.is_number_unsigned()) return json.get<std::uint64_t>();
    if (json.is_number()) return json.get<double>();
    if (json.is_string()) return json.get<std::string>();
    return json.is_array() ? Shown{json.get<std::vector<std::string>>()} : Shown{};
}

// The first release marked a lower bound only in its warnings.
void infer_lower_bound(Phase& phase) {
    phase.lower_bound =
        phase.maximum && (phase.phase == PhaseKind::fixed || phase.has_warning(Code::rate_limit) ||
                          phase.has_warning(Code::still_rising) ||
                          (phase.phase == PhaseKind::search && phase.has_warning(Code::tester_limited)));
}

// Before 0.3, a capacity test and a diagnosis had no `kind`.
Result body_of(const Json& document) {
    const auto kind = value_for<ProcedureKind>(document.value("kind", ""));
    if (kind == ProcedureKind::calibration) return document.get<CalibrationResult>();
    if (kind && runs_trials(*kind)) return document.get<ThroughputResult>();
    if (kind && runs_services(*kind)) return document.get<ServiceResult>();
    if (!document.value("model", Json{}).is_null()) return document.get<DiagnosisResult>();
    auto result = document.get<CapacityResult>();
    for (std::size_t index = 0; index < result.phases.size(); ++index) {
        if (!document.at("phases").at(index).contains("lower_bound")) infer_lower_bound(result.phases[index]);
    }
    return result;
}

void complete(Result& result) {
    if (auto* capacity = std::get_if<CapacityResult>(&result)) complete_stored_result(*capacity);
    if (auto* diagnosis = std::get_if<DiagnosisResult>(&result)) {
        diagnosis->checks = checks_of(*diagnosis);
        diagnosis->purpose = Purpose::diagnosis;
    }
    if (auto* calibration = std::get_if<CalibrationResult>(&result))
        calibration->purpose = Purpose::calibration;
    if (auto* throughput = std::get_if<ThroughputResult>(&result)) throughput->purpose = Purpose::throughput;
}

}  // namespace

Json json_of(const Shown& value) {
    return std::visit(
        []<class T>(const T& each) {
            if constexpr (std::is_same_v<T, std::monostate>) {
                return Json{};
            } else {
                return Json(each);
            }
        },
        value);
}

Json json_of(const Parameters& parameters) {
    Json json = Json::object();
    for (const auto& [name, value] : parameters) json[name] = json_of(value);
    return json;
}

std::string result_json(const Result& result, bool indented) {
    Json json = head_of(result);
    json["kind"] = word_for(kind_of(result));
    std::visit([&](const auto& body) { to_json(json, body); }, result);
    json["parameters"] = json_of(head_of(result).parameters);
    return dump(json, indented) + "\n";
}

std::string summary_json(const Summary& summary) {
    Json json{{"schema", ResultHead{}.schema}, {"kind", "summary"}};
    to_json(json, summary);
    return dump(json, true) + "\n";
}

bool is_from_later_release(std::string_view json) {
    const Json document = Json::parse(json, nullptr, false);
    const auto schema = document.find("schema");
    return schema != document.end() && schema->is_number_unsigned() && *schema > ResultHead{}.schema;
}

Result parse_result(std::string_view json) {
    try {
        const Json document = Json::parse(json);
        Result result = body_of(document);
        ResultHead& head = head_of(result);
        document.get_to(head);
        const Json parameters = document.value("parameters", Json::object());
        for (const auto& entry : parameters.items())
            head.parameters.emplace_back(entry.key(), shown_of(entry.value()));
        if (!document.contains("checks")) complete(result);
        return result;
    } catch (const Json::exception& error) {
        throw UsageError(std::string{"this is not a loadline result: "} + error.what());
    }
}

}  // namespace loadline
