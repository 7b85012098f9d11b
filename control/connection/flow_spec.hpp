// The parameters of one connection, and their form in an Activation PDU.
#pragma once

#include "control/protocol/activation_options.hpp"
#include "control/protocol/pdu.hpp"
#include "control/search/search.hpp"
#include "control/tcp_model/stream.hpp"
#include "dataplane/net/frame.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

inline constexpr Rate lowest_flow_rate = Rate::bps(lowest_rate.bits_per_second() / max_flows);

// A peer may ask for longer sub-intervals than we do. A flow's duration has its preamble in it.
inline constexpr Duration longest_sub_interval = 10s;
inline constexpr Duration longest_flow = longest_test + longest_sub_interval;

constexpr unsigned least_packet_size(bool v6) {
    return static_cast<unsigned>(udp_overhead(v6) + load_pdu::header_size);
}
constexpr unsigned least_compact_size(bool v6) {
    return static_cast<unsigned>(udp_overhead(v6) + compact_pdu::header_size);
}

struct FlowSpec : StreamParameters {
    std::uint16_t version = newest_protocol;
    bool extended = false;  // both ends are loadline
    // These two are this flow's share. Under the algorithm `fixed`, the rate stays at its start.
    Rate start_rate = lowest_rate;
    Rate max_rate = highest_rate;
    Duration duration = 10s;          // with the preamble
    unsigned held_sub_intervals = 0;  // the preamble, in which the rate stays at its start
    bool jumbo_above_1g = false;  // RFC 9946 6.1: an OB-UDPST client gets jumbo packets only above 1 Gbit/s
    unsigned small_packet_size = default_packet_size;
    unsigned size_limit = max_packet_size;  // what the path takes, as far as this end knows
    bool peer_sends_zeros = false;          // a standard peer does, unless its own Activation says otherwise
    unsigned flow = 0;                      // this flow's index in its stream
    unsigned flows = 1;
    bool has_siblings =
        false;  // other streams of its test run too, whose load its feedback may have to cross

    [[nodiscard]] const Version& protocol() const { return version_of(version); }
    [[nodiscard]] bool has_checksums() const { return load.header_checksum && protocol().has_checksums; }
    // The trials of a test's flows end together. A burst of their Status PDUs would overflow a short queue on
    // the way back, and always at the same flow's cost, so they go out at about 6 Mbit/s.
    // Beside other streams the delay also varies with the PDU's `number`, against phase locking: a queue that
    // paced load keeps full has room only at certain moments, which periodic PDUs can miss every time.
    [[nodiscard]] Duration status_delay(std::uint32_t number) const;
    // Other peers know no rate under the table's first row.
    [[nodiscard]] Rate least_rate() const { return extended ? lowest_flow_rate : lowest_rate; }
    [[nodiscard]] std::size_t sub_intervals() const {
        return static_cast<std::size_t>(duration / sub_interval);
    }
    // In a mix, this is the largest size.
    [[nodiscard]] unsigned packet_size() const {
        return std::min(load.largest_size().value_or(default_packet_size), size_limit);
    }
    [[nodiscard]] double mean_packet_size() const {
        return load.mix ? load.mix->mean(packet_size()) : packet_size();
    }
    [[nodiscard]] unsigned smallest_packet_size() const {
        return load.smallest_size().value_or(packet_size());
    }
    [[nodiscard]] unsigned least_size(bool v6) const {
        return extended ? least_compact_size(v6) : least_packet_size(v6);
    }
    [[nodiscard]] unsigned packet_size_at(Rate rate) const {
        return jumbo_above_1g && rate <= Rate::gbps(1) ? std::min(small_packet_size, size_limit)
                                                       : packet_size();
    }
    // Whether `rate` is row 0 and is sent as OB-UDPST's trickle, as its clients expect. `fast` has no rows.
    [[nodiscard]] bool trickles_at(Rate rate) const {
        return rate == lowest_rate && !extended && protocol().trickles_at_row_0 &&
               algorithm != Algorithm::fast;
    }
};

// One flow's share of a stream.
FlowSpec flow_spec_for(const Stream& stream, bool has_siblings);

// What a flow sends at first, which for row 0 may be less than the row's name says.
Rate first_rate(const FlowSpec& spec);

// A preamble is whole sub-intervals.
unsigned sub_intervals_to_hold(Duration preamble, Duration sub_interval);

SearchConfig search_config(const FlowSpec& spec);

// The inverse of flow_spec_for(), for a server's result.
void describe(const FlowSpec& spec, TestSettings& test);

// The IP-layer rate that fills the port.
Rate top_rate(const PortInfo& port, double packet_size);

// At the end that sends: back-to-back bursts can leave no faster than its port carries them.
void cap_burst_peak(FlowSpec& spec, const PortInfo& port);

// Sets the fields that `spec` decides, and leaves the rest of `pdu`. An OB-UDPST server is asked for B in
// place of fast, and for the row at or under a rate.
void write_activation(const FlowSpec& spec, Activation& pdu);

// `local` gives what the PDU does not carry.
FlowSpec read_activation(const Activation& pdu, const FlowSpec& local);

// Whether a test could run with this spec. A peer's values must be checked.
bool is_sound(const FlowSpec& spec);

}  // namespace loadline
