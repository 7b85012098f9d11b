// A result under TR-181's names, in the shape of OB-UDPST's JSON. That shape holds one phase, so each phase
// is a document of its own.
#include <map>

#include "control/report/capacity.hpp"
#include "control/report/head.hpp"
#include "control/report/json_codec.hpp"
#include "control/search/rate_table.hpp"
#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/frame.hpp"

namespace loadline {
namespace {

constexpr int no_error_status = 0;
constexpr int warning_status = 1;
constexpr int error_status = 255;

Json rounded(Number value, int places) {
    const double scale = std::pow(10, places);
    return value ? Json(std::round(*value * scale) / scale) : Json{};
}

Number share(double part, double whole) {
    return whole > 0 ? Number{part / whole} : Number{};
}

Number difference(Number high, Number low) {
    return high && low ? Number{*high - *low} : Number{};
}

class Document {
public:
    Document(const CapacityResult& result, const Phase* phase)
        : result_(result), phase_(phase), parameters_(json_of(result.parameters)) {}

    [[nodiscard]] Json whole() const {
        const std::vector<Fault> none;
        const std::vector<Fault>& warnings = phase_ != nullptr ? phase_->warnings : none;
        // The error comes first, and OB-UDPST's shape has room for two messages.
        std::vector<std::string> messages;
        if (result_.error) messages.push_back(result_.error->message);
        for (const Fault& warning : warnings) messages.push_back(warning.message);
        const int doubt_status = warnings.empty() ? no_error_status : warning_status;
        messages.resize(2);
        return {{"X_LOADLINE_Verdict", result_.verdict},
                {"X_LOADLINE_Checks", result_.checks},
                {"X_LOADLINE_Labels", result_.labels},
                {"IPLayerMaxConnections", max_flows},
                {"IPLayerMaxIncrementalResult", max_sub_intervals},
                {"IPLayerCapSupported",
                 {{"SoftwareVersion", result_.software},
                  {"ControlProtocolVersion", 20},
                  {"Metrics", "IPLR,Sampled_RTT,IPDV,IPRR,RIPR"}}},
                {"Input", phase_ != nullptr ? input() : Json::object()},
                {"Output", output()},
                {"ErrorStatus", result_.error ? error_status : doubt_status},
                {"ErrorMessage", messages[0]},
                {"ErrorMessage2", messages[1]},
                {"Remarks", result_.note},
                {"Ignore", result_.ignore ? 1 : 0}};
    }

private:
    [[nodiscard]] Json parameter(const char* name) const {
        return parameters_.contains(name) ? parameters_.at(name) : Json{};
    }
    [[nodiscard]] Json scaled_parameter(const char* name, double factor) const {
        const Json value = parameter(name);
        return value.is_number() ? std::llround(value.get<double>() * factor) : 0;
    }
    [[nodiscard]] int is(const char* name, const Json& value) const {
        return parameter(name) == value ? 1 : 0;
    }
    [[nodiscard]] Json time_at(double seconds) const {
        return phase_->start_time ? Json(to_string(parse_time(*phase_->start_time) + from_seconds(seconds)))
                                  : Json{};
    }
    [[nodiscard]] double header_bytes() const {
        return static_cast<double>(udp_overhead(phase_->flows.at(0).server.starts_with('[')));
    }

    [[nodiscard]] Json hosts() const {
        Json list = Json::array();
        const Json named = parameter("servers");
        for (std::size_t i = 0; i < std::clamp<std::size_t>(named.size(), 1, phase_->flows.size()); ++i) {
            const std::string address = parse_host_port(phase_->flows[i].server).host;
            const HostPort server =
                named.empty() ? HostPort{address} : parse_host_port(named[i].get<std::string>());
            list.push_back({{"Host", server.host},
                            {"HostIPAddress", address},
                            {"ControlPort", server.port.value_or(default_control_port)}});
        }
        return list;
    }

    [[nodiscard]] Json input() const {
        const Phase& phase = *phase_;
        const HostPort client = parse_host_port(phase.flows.at(0).client);
        const HostPort server = parse_host_port(phase.flows.at(0).server);
        const Json host_list = hosts();
        const std::map<std::string, std::string> contents{
            {"ones", "ones"}, {"alternating", "alternates0and1"}, {"random", "random"}};
        const std::string asked_payload =
            parameter("payload").is_string() ? parameter("payload").get<std::string>() : "";
        const auto content = contents.find(word_or(phase.payload, asked_payload.c_str()));
        const auto row = [](const Json& bits) {
            return rate_table::row_for(Rate::bps(bits.get<std::uint64_t>()));
        };
        const double first_mode_s = phase.modes.size() > 1 ? phase.modes[1].mode_start_s.value_or(0) : 0;
        const double flow_rate = phase.rate_mbps.value_or(0) * 1e6 / static_cast<double>(phase.flows.size());
        return {{"Interface", parameter("device").is_null() ? "" : parameter("device")},
                {"Role", (phase.direction == Direction::up) == (result_.role == Role::client) ? "Sender"
                                                                                              : "Receiver"},
                {"ID", client.port},
                {"Host", host_list[0]["Host"]},
                {"HostIPAddress", server.host},
                {"Port", server.port},
                {"NumberOfHosts", host_list.size()},
                {"HostList", host_list},
                {"ClientIPAddress", client.host},
                {"ClientPort", client.port},
                {"JumboFramesPermitted", is("jumbo", true)},
                {"NumberOfConnections", phase.flows.size()},
                {"MinNumOfConnections",
                 parameter("min_flows").is_null() ? Json(phase.flows.size()) : parameter("min_flows")},
                {"DSCP", phase.dscp},
                {"ECN", is("ecn", "ect1") + 2 * is("ecn", "ect0")},
                {"CEThreshold", parameter("ce_threshold")},
                {"ProtocolVersion", "Any"},
                {"UDPPayloadMin", load_pdu::header_size},
                {"UDPPayloadMax", max_packet_size - udp_overhead(false)},
                {"UDPPayloadDefault", std::lround(phase.mean_packet_size() - header_bytes())},
                {"UDPPayloadContent", content == contents.end() ? "zeroes" : content->second},
                {"TestType", phase.rate_mbps ? "Fixed" : "Search"},
                {"IPDVEnable", is("steer_by", "one-way")},
                {"IPRREnable", 1},
                {"RIPREnable", 1},
                {"PreambleDuration", std::lround(phase.preamble_s)},
                {"MaxRequiredBandwidth", scaled_parameter("max_rate_mbps", 1)},
                {"StartSendingRateIndex", row(scaled_parameter("start_rate_mbps", 1e6))},
                {"SendingRateIndex", phase.rate_mbps ? Json(row(std::llround(flow_rate))) : Json(-1)},
                {"NumberTestSubIntervals", std::lround(phase.duration_s / phase.sub_interval_s)},
                {"NumberFirstModeTestSubIntervals", std::lround(first_mode_s / phase.sub_interval_s)},
                {"NumberFirstModeSuppSubIntervals", 0},
                {"TestSubInterval", std::lround(phase.sub_interval_s * 1e3)},
                {"StatusFeedbackInterval", std::lround(phase.trial_s * 1e3)},
                {"TimeoutNoTestTraffic", scaled_parameter("timeout_s", 1e3)},
                {"TimeoutNoStatusMessage", scaled_parameter("timeout_s", 1e3)},
                {"Tmax", scaled_parameter("tmax_s", 1e3)},
                {"TmaxRTT", scaled_parameter("tmax_rtt_s", 1e3)},
                {"TimestampResolution", 1},
                {"SeqErrThresh", parameter("sequence_errors")},
                {"ReordDupIgnoreEnable", is("count_reordering", false)},
                {"LowerThresh", scaled_parameter("low_threshold_s", 1e3)},
                {"UpperThresh", scaled_parameter("upper_threshold_s", 1e3)},
                {"HighSpeedDelta", parameter("fast_step")},
                {"SlowAdjThresh", parameter("bad_reports")},
                {"HSpeedThresh", scaled_parameter("high_speed_mbps", 1e6)},
                {"RateAdjAlgorithm", phase.rate_mbps ? Algorithm::b : phase.algorithm},
                {"InterfaceDeterminesMax", 0}};
    }

    // As in OB-UDPST, RTTMin, RTTAvg and RTTMax are above the least RTT of the test, and PDV above the least
    // delay. `suffix` ends the names that differ between a sub-interval, the summary and a maximum.
    void add_measurements(Json& json, const SubInterval& s, const std::string& suffix) const {
        const auto received = static_cast<double>(s.received);
        const std::uint64_t lost = s.lost + s.errored.value_or(0);
        const double sent = received + static_cast<double>(lost + s.local_drops.value_or(0));
        const Number least_delay = phase_->delay.min_s;
        const Number least_rtt = merged(phase_->sub_intervals).rtt_min_s;
        json["ActiveConnections"] =
            std::ranges::count_if(phase_->flows, [](const FlowResult& flow) { return !flow.error; });
        json["DeliveredPercent"] = rounded(share(100 * received, sent), 2);
        json["LossRatio" + suffix] = rounded(share(static_cast<double>(lost), sent), 9);
        json["ReorderedRatio" + suffix] = rounded(share(static_cast<double>(s.reordered), sent), 9);
        json["ReplicatedRatio" + suffix] = rounded(share(static_cast<double>(s.duplicated), sent), 9);
        json["CEPercentOfDelivered"] =
            rounded(s.ce_marked ? share(100 * static_cast<double>(*s.ce_marked), received) : Number{}, 2);
        json.update(Json{
            {"LossCount", lost},
            {"ReorderedCount", s.reordered},
            {"ReplicatedCount", s.duplicated},
            {"CECountOfDelivered", s.ce_marked},
            {"PDVMin", rounded(difference(s.owd_min_s, least_delay), 9)},
            {"PDVAvg", rounded(difference(s.owd_mean_s, least_delay), 9)},
            {"PDVMax", rounded(difference(s.owd_max_s, least_delay), 9)},
            {"PDVRange" + suffix, rounded(difference(s.owd_max_s, s.owd_min_s), 9)},
            {"RTTMin", rounded(difference(s.rtt_min_s, least_rtt), 9)},
            {"RTTAvg", rounded(difference(s.rtt_mean_s, least_rtt), 9)},
            {"RTTMax", rounded(difference(s.rtt_max_s, least_rtt), 9)},
            {"RTTRange" + suffix, rounded(difference(s.rtt_max_s, s.rtt_min_s), 9)},
            {suffix == "AtMax" ? "MaxIPLayerCapacity" : "IPLayerCapacity" + suffix, rounded(s.ip_mbps, 2)},
            {"InterfaceEthMbps", nullptr},
            {"MinOnewayDelay" + suffix, rounded(s.owd_min_s, 9)}});
    }

    static SubInterval merged(const std::vector<SubInterval>& intervals) {
        SubInterval all;
        const auto least = [](Number& into, Number value) {
            into = value && (!into || value < into) ? value : into;
        };
        const auto add = [](Count& into, Count value) { into = value ? into.value_or(0) + *value : into; };
        const auto add_mean = [](Number& mean, Number value, Count weight, Count total) {
            if (value && weight > 0U)
                mean = mean.value_or(0) + (*value - mean.value_or(0)) * static_cast<double>(*weight) /
                                              static_cast<double>(total.value_or(1));
        };
        for (const SubInterval& s : intervals) {
            all.ip_mbps += s.ip_mbps / static_cast<double>(intervals.size());
            all.received += s.received;
            all.lost += s.lost;
            all.reordered += s.reordered;
            all.duplicated += s.duplicated;
            all.delay_samples += s.delay_samples;
            for (const auto field : {&SubInterval::errored, &SubInterval::ce_marked,
                                     &SubInterval::local_drops, &SubInterval::rtt_samples})
                add(all.*field, s.*field);
            least(all.rtt_min_s, s.rtt_min_s);
            least(all.owd_min_s, s.owd_min_s);
            all.rtt_max_s = std::max(all.rtt_max_s, s.rtt_max_s);
            all.owd_max_s = std::max(all.owd_max_s, s.owd_max_s);
            add_mean(all.rtt_mean_s, s.rtt_mean_s, s.rtt_samples, all.rtt_samples);
            add_mean(all.owd_mean_s, s.owd_mean_s, s.delay_samples, all.delay_samples);
        }
        return all;
    }

    [[nodiscard]] std::vector<SubInterval> intervals_of_mode(std::size_t mode) const {
        const auto start = [&](std::size_t index) {
            return index < phase_->modes.size() ? phase_->modes[index].mode_start_s.value_or(0) : INFINITY;
        };
        std::vector<SubInterval> intervals = phase_->sub_intervals;
        std::erase_if(intervals, [&](const SubInterval& s) {
            return (mode != 0 && s.start_s < start(mode)) || s.start_s >= start(mode + 1);
        });
        return intervals;
    }

    [[nodiscard]] Json summary(std::size_t mode) const {
        const std::vector<SubInterval> intervals = intervals_of_mode(mode);
        const SubInterval all = merged(intervals);
        Json json{{"Mode", mode + 1}, {"Intervals", intervals.size()}};
        add_measurements(json, all, "Summary");
        json["MinRTTSummary"] = rounded(all.rtt_min_s, 9);
        return json;
    }

    [[nodiscard]] Json at_maximum(std::size_t mode) const {
        const SubInterval& s = phase_->modes[mode];
        Json json{{"Mode", mode + 1},
                  {"Intervals", intervals_of_mode(mode).size()},
                  {"TimeOfMax", time_at(s.start_s + s.length_s)}};
        add_measurements(json, s, "AtMax");
        json["X_LOADLINE_LowerBound"] =
            phase_->is_lower_bound() && phase_->maximum && s.start_s == phase_->maximum->start_s ? 1 : 0;
        const double mbps_per_byte = (s.ip_mbps - s.udp_mbps) / header_bytes();
        for (const auto& [name, bytes] : {std::pair{"NoFCS", 14}, {"WithFCS", 18}, {"WithFCSVLAN", 22}}) {
            json[std::string{"MaxETHCapacity"} + name] = rounded(s.ip_mbps + bytes * mbps_per_byte, 2);
        }
        return json;
    }

    [[nodiscard]] std::string status() const {
        if (!result_.error) return "Complete";
        const std::map<Code, std::string> names{{Code::unknown_host, "CannotResolveHostName"},
                                                {Code::no_route, "NoRouteToHost"},
                                                {Code::unreachable, "NoRouteToHost"},
                                                {Code::gateway_unreachable, "NoRouteToHost"},
                                                {Code::peer_unreachable, "NoRouteToHost"},
                                                {Code::no_response, "NoResponse"},
                                                {Code::port_unreachable, "InitConnectionFailed"},
                                                {Code::test_port_blocked, "InitConnectionFailed"},
                                                {Code::auth_failed, "LoginFailed"},
                                                {Code::clock_skew, "LoginFailed"},
                                                {Code::refused, "RejectedByRemote"},
                                                {Code::server_busy, "RejectedByRemote"},
                                                {Code::fixed_rate_refused, "RejectedByRemote"},
                                                {Code::packet_too_big, "IncorrectSize"},
                                                {Code::path_mtu_black_hole, "IncorrectSize"},
                                                {Code::load_timeout, "Timeout"},
                                                {Code::status_timeout, "Timeout"}};
        const auto name = names.find(result_.error->code);
        return "Error_" + (name == names.end() ? "Other" : name->second);
    }

    [[nodiscard]] Json output() const {
        if (phase_ == nullptr) return {{"Status", status()}};
        const Phase& phase = *phase_;
        Json increments = Json::array();
        for (const SubInterval& s : phase.sub_intervals) {
            const double end = s.start_s + s.length_s;
            Json json{{"Interval", std::lround(end / s.length_s)},
                      {"Seconds", rounded(end, 3)},
                      {"TimeOfSubInterval", time_at(end)}};
            add_measurements(json, s, "");
            increments.push_back(std::move(json));
        }
        Json summaries = Json::array();
        Json maxima = Json::array();
        const auto fastest = static_cast<std::size_t>(
            std::ranges::max_element(phase.modes, {}, &SubInterval::ip_mbps) - phase.modes.begin());
        for (std::size_t mode = 0; mode < phase.modes.size(); ++mode) {
            if (mode == fastest) continue;
            summaries.push_back(summary(mode));
            maxima.push_back(at_maximum(mode));
        }
        return {
            {"BOMTime", time_at(0)},
            {"TmaxUsed", scaled_parameter("tmax_s", 1e3)},
            {"TestInterval", std::lround(phase.duration_s)},
            {"TmaxRTTUsed", scaled_parameter("tmax_rtt_s", 1e3)},
            {"TimestampResolutionUsed", 1},
            {"IncrementalResult", increments},
            {"Summary", summary(fastest)},
            {"ModalSummary", summaries},
            {"AtMax", phase.modes.empty() ? Json{} : at_maximum(fastest)},
            {"ModalResult", maxima},
            {"ECNBleachingDetected", std::ranges::count(phase.warnings, Code::ecn_bleached, &Fault::code)},
            {"X_LOADLINE_Stream", phase.stream},
            {"X_LOADLINE_Validity", phase.validity},
            {"X_LOADLINE_SustainedMbps", rounded(phase.sustained_mbps, 2)},
            {"EOMTime", time_at(phase.duration_s)},
            {"Status", status()}};
    }

    const CapacityResult& result_;
    const Phase* phase_;
    Json parameters_;
};

}  // namespace

std::string result_tr181(const CapacityResult& result, bool indented) {
    if (result.phases.empty()) return dump(Document{result, nullptr}.whole(), indented) + "\n";
    std::string documents;
    for (const Phase& phase : result.phases)
        documents += dump(Document{result, &phase}.whole(), indented) + "\n";
    return documents;
}

}  // namespace loadline
