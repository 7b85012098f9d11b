// What one stream measured in one phase.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

struct SubInterval {
    double start_s = 0;
    double length_s = 0;
    double ip_mbps = 0;
    double udp_mbps = 0;
    double ethernet_mbps = 0;  // with tags, PPPoE and FCS; no preamble or gap
    std::uint64_t received = 0;
    std::uint64_t lost = 0;
    std::uint64_t reordered = 0;
    std::uint64_t duplicated = 0;
    Count errored;
    Count ce_marked;
    Number loss_ratio;
    bool meets_criteria = false;
    bool queue_stood = false;  // a standing queue, through nearly all of the sub-interval
    Number rtt_min_s, rtt_mean_s, rtt_max_s;
    Count rtt_samples;
    Number owd_min_s, owd_mean_s, owd_median_s, owd_p95_s, owd_p999_s, owd_max_s;
    Number pdv_p999_s, pdv_max_s;
    std::uint64_t delay_samples = 0;
    // What the tester did to this sub-interval.
    Count local_drops;
    Number sender_shortfall;
    Number pacing_error_mean_s, pacing_error_max_s;
    Number stall_s;
    Number mode_start_s;  // in `modes` alone

    // Status PDUs have no count of errored packets, and no finer delays than whole milliseconds.
    [[nodiscard]] bool is_from_status_pdus() const { return !errored; }
};

// The least value among the sub-intervals that measured it.
inline Number least_of(const std::vector<SubInterval>& intervals, Number SubInterval::*field) {
    Number least;
    for (const SubInterval& interval : intervals) {
        const Number value = interval.*field;
        if (value && (!least || value < least)) least = value;
    }
    return least;
}

struct SenderRate {
    double start_s = 0;
    double ip_mbps = 0;
};

struct Totals {
    Count sent, received, ip_bytes, lost, reordered, duplicated, errored, ce_marked, local_drops;
    Count sender_drops;  // among the lost: those that the sending host's own queue dropped
};

// One-way delay over a whole phase. The histogram holds pairs of delay above the minimum, and packets.
struct DelaySummary {
    std::uint64_t samples = 0;
    Number min_s, mean_s, median_s, p95_s, p999_s, max_s;
    std::vector<std::pair<double, std::uint64_t>> histogram;
};

// TR-471 5.2's secondary results.
struct Averages {
    Number mean_ip_mbps;
    Number mean_without_outliers_ip_mbps;
    Number good_trial_mean_ip_mbps;
    Number good_trial_max_ip_mbps;
};

struct FlowResult {
    std::string client;
    std::string server;
    unsigned version = 0;
    bool extensions = false;
    std::optional<Fault> error;
    std::optional<SubInterval> maximum;
    std::vector<SubInterval> sub_intervals;  // with `sender`, empty unless there are several flows
    std::vector<SenderRate> sender;
    Totals totals;
};

struct Verification {
    bool qualified = false;
    std::string reason;
    Number asked_mbps;
};

LOADLINE_SPELT_ENUM(PhaseKind, search, fixed, verify);

// What ended the climb. `sender` is a rate that stopped rising with no sign of congestion.
LOADLINE_SPELT_ENUM(ClimbEnd, none, loss, delay, ce_marks, lost_status, rate_limit, sender);

// From the best to the worst. control/analysis/validity.cpp has the table that decides it.
enum class Validity : std::uint8_t { valid, lower_bound, doubtful, unusable };
inline const Words& words_of(Validity /*type*/) {
    static const Words words{"valid", "lower_bound", "doubtful", "void"};
    return words;
}

// What the load showed of traffic that was not its own.
struct OtherTraffic {
    // How the delivered rate followed the offered one; the gaps between arrivals; the counters of the
    // client's host.
    enum class Evidence : std::uint8_t { rates, spacing, interface };

    Evidence evidence = Evidence::rates;
    bool seen = false;
    Number ip_mbps;       // if it was seen, and its rate can be told
    Number unseen_share;  // if it was not seen: an upper bound on its share of the line
};
inline const Words& words_of(OtherTraffic::Evidence /*type*/) {
    static const Words words{"rates", "spacing", "interface"};
    return words;
}

struct Phase {
    PhaseKind phase = PhaseKind::search;
    std::optional<std::string> stream;  // its name, if the test listed its streams
    Direction direction = Direction::down;
    bool duplex = false;  // the other direction had load at the same time
    Algorithm algorithm = Algorithm::fast;
    std::optional<std::string> start_time;
    Number rate_mbps;  // the fixed rate; if verified, no more than was carried
    unsigned dscp = 0;
    unsigned packet_size = 0;  // the largest, in a mix
    std::optional<std::string> mix;
    std::optional<Payload> payload;    // as far as this end knows
    std::optional<unsigned> path_mtu;  // if the load was too large for it
    unsigned vlan_tags = 0;
    bool pppoe = false;
    double duration_s = 0;
    bool ended_early = false;  // once its Maximum was confirmed; the duration is then what it took
    double sub_interval_s = 0;
    double preamble_s = 0;
    double trial_s = 0;
    std::optional<ClimbEnd> climb_ended_by;
    std::optional<SubInterval> maximum;
    bool lower_bound = false;             // the line was not shown to be full at the Maximum
    Validity validity = Validity::valid;  // the Maximum's
    std::vector<Code> causes;             // why the Maximum is not valid
    Number sustained_mbps;                // the mean of the sub-intervals from `sustained_from_s` on
    Number sustained_from_s;
    Validity sustained_validity = Validity::valid;
    std::optional<Fault> sustained_doubt;  // why that may not be all that the line sustains
    std::optional<OtherTraffic> other_traffic;
    std::optional<SubInterval> highest;
    std::vector<SubInterval> modes;
    std::vector<SubInterval> sub_intervals;
    std::vector<SenderRate> sender;
    Totals totals;
    Totals tail;  // the part of `totals` that came after the last sub-interval
    Number longest_gap_s;
    Averages averages;
    DelaySummary delay;
    std::optional<Verification> verification;
    std::vector<FlowResult> flows;
    std::vector<Fault> warnings;

    [[nodiscard]] bool is_lower_bound() const { return lower_bound || validity == Validity::lower_bound; }
    // The rate of one packet in a sub-interval, which is how finely a rate can be measured.
    [[nodiscard]] double packet_mbps() const { return packet_size * 8e-6 / sub_interval_s; }
    [[nodiscard]] bool has_jumbo_packets() const { return packet_size > ethernet_mtu; }
    [[nodiscard]] bool is_last(const SubInterval& interval) const {
        return interval.start_s == sub_intervals.back().start_s;
    }
    [[nodiscard]] double mean_packet_size() const {
        return mix ? parse_mix(*mix).mean(packet_size) : packet_size;
    }
    // As in "1250-byte packets".
    [[nodiscard]] std::string packets_text() const {
        return mix ? "packets in the mix " + *mix : std::to_string(packet_size) + "-byte packets";
    }
    [[nodiscard]] bool has_warning(Code code) const {
        return std::ranges::count(warnings, code, &Fault::code) != 0;
    }
    // Whether the phase gives the line's own capacity. With smaller packets, framing overhead or a limit on
    // the packet rate lowers the figure.
    [[nodiscard]] bool has_usual_load() const {
        constexpr double least_usual_size = 1000;
        return !duplex && !stream && (path_mtu || mean_packet_size() >= least_usual_size);
    }
    [[nodiscard]] bool has_failed_flow() const {
        return std::ranges::any_of(flows, [](const FlowResult& flow) { return flow.error.has_value(); });
    }
};

}  // namespace loadline
