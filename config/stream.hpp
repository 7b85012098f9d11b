// A stream: load in one direction, on one or more flows, with its own rate, sizes, marks and limits.
#pragma once

#include <optional>
#include <string>

#include "config/model_stream.hpp"
#include "config/size_mix.hpp"

namespace loadline {

inline constexpr unsigned default_packet_size = 1250;
inline constexpr unsigned least_mtu = 576;  // RFC 791 3.1
inline constexpr unsigned ethernet_mtu = 1500;
inline constexpr unsigned min_packet_size = 46;  // in a frame of 64 bytes
inline constexpr unsigned max_packet_size = 9000;

// The ranges that both a user's settings and a peer's requests must keep to.
inline constexpr Duration longest_test = 1h;
inline constexpr Duration longest_soak = 30 * 24h;
inline constexpr Duration longest_preamble = 5s;
inline constexpr Duration shortest_sub_interval = 100ms;
inline constexpr Duration shortest_trial = 5ms;  // the delay thresholds have the trial's range
inline constexpr Duration longest_trial = 250ms;
inline constexpr Duration shortest_timeout = 500ms;
inline constexpr Duration longest_timeout = 30s;
inline constexpr Duration shortest_tmax = 50ms;
inline constexpr Duration longest_tmax = 3s;

// The thresholds of RFC 9097 8.1, which a client asks for and a server's search obeys.
struct SearchSettings {
    Duration trial = 50ms;
    Duration low_threshold = 30ms;
    Duration upper_threshold = 90ms;
    unsigned sequence_errors = 10;
    unsigned bad_reports = 3;
    unsigned fast_step = 10;
    Rate high_speed = Rate::gbps(1);
    DelaySource delay_source = DelaySource::rtt;
    bool count_reordering = false;
    unsigned ce_threshold = 0;
};

// What a sub-interval must meet to be the Maximum (TR-471 4.3, "PM").
struct Criteria {
    double max_loss = 0.05;
    std::optional<Duration> max_rtt;
    std::optional<Duration> max_pdv;
    std::optional<double> max_reordering;
};

// How one end builds and paces its load.
struct LoadSettings {
    std::optional<unsigned> packet_size;
    std::optional<SizeMix> mix;  // replaces packet_size, which then only caps the sizes
    Payload payload = Payload::random;
    bool bursts = false;
    bool header_checksum = false;

    // Nothing if neither a size nor a mix is given.
    [[nodiscard]] std::optional<unsigned> largest_size() const {
        return packet_size || !mix ? packet_size : mix->largest();
    }
    [[nodiscard]] std::optional<unsigned> smallest_size() const {
        return mix ? std::min(mix->smallest(), *largest_size()) : packet_size;
    }
    [[nodiscard]] double mean_size() const {
        return mix ? mix->mean(*largest_size()) : packet_size.value_or(default_packet_size);
    }
};

// What a stream is for, so that its server files it rightly.
struct Intent {
    Purpose purpose = Purpose::capacity;
    bool is_ignored = false;
    bool runs_to_end = false;       // its verdict needs all of its duration
    bool outlives_outages = false;  // other streams end when the far end has been silent for their timeout
    bool overloads = false;         // on purpose, which takes an operator's key
};

// A fixed rate that changes once. Neither part is faster than the stream's own rate.
struct RateStep {
    Rate first;
    Duration at{};
    Rate second;
    std::uint32_t packets = 0;  // if set, the second part is a burst of so many, and then silence

    bool operator==(const RateStep&) const = default;
};

// How closely the far end must keep to a stream's parameters.
enum class Strictness : std::uint8_t {
    exact,    // needs a loadline server: a standard server rounds rates, and gives no exact counts
    usual,    // a change draws the warning not_as_ordered
    lenient,  // the duration and the sub-interval give way to those that a standard server takes
};

// What every flow of a stream has alike. A flow's spec and the server's result take these whole, so a new one
// needs only a member here, and a row in procedure_settings.cpp that says whether it travels to the server.
struct StreamParameters {
    std::optional<std::string> name;        // if the user listed the test's streams
    Direction direction = Direction::both;  // down or up, once it is in a phase
    Duration sub_interval = 1s;
    Duration timeout = 1s;
    Duration tmax = 1s;
    Duration tmax_rtt = 3s;

    Algorithm algorithm = Algorithm::fast;
    SearchSettings search;
    std::optional<ModelStream> model;
    std::optional<RateStep> step;

    LoadSettings load;
    unsigned dscp = 0;
    Ecn ecn = Ecn::not_ect;
    std::optional<unsigned> vlan;      // the inner tag at the client, in place of its port's first
    std::optional<unsigned> priority;  // in the tags at both ends, in place of each port's own
    bool drop_eligible = false;        // the DEI bit in those tags

    Criteria criteria;
    Intent intent;
    Strictness strictness = Strictness::usual;

    [[nodiscard]] bool outlives_outages() const { return intent.outlives_outages; }
    // A result that lists each sub-interval limits the stream's length. Otherwise both ends forget a
    // sub-interval once it is reported.
    [[nodiscard]] bool keeps_sub_intervals() const { return !intent.outlives_outages; }
    [[nodiscard]] std::uint8_t traffic_class() const {
        return static_cast<std::uint8_t>(dscp << 2 | static_cast<unsigned>(ecn));
    }
};

// What a stream falls to while its far end is silent: a hundredth of its rate, at 10 to 100 packets a second.
// That times the end of an outage, and adds next to no load.
inline Rate trickle_of(Rate rate, double packet_size) {
    const Rate one_a_second = Rate::bps(8) * packet_size;
    return std::min(rate, std::clamp(rate * 0.01, one_a_second * 10, one_a_second * 100));
}

struct Stream : StreamParameters {
    Duration duration = 10s;
    bool until_stable = false;
    Duration preamble{};

    // The rate follows `model` if there is one, or else is the fixed `rate`, or else is searched by
    // `algorithm`.
    std::optional<Rate> rate;
    Rate start_rate = lowest_rate;
    std::optional<Rate> max_rate;

    bool traditional_mtu = false;
    std::optional<unsigned> flows;  // always set, once it is in a phase
    std::optional<unsigned> min_flows;
    bool may_be_blocked = false;  // the phase goes on if none of this stream's load crosses

    std::optional<Rate> expect;
    std::optional<Duration> mode_split;
};

}  // namespace loadline
