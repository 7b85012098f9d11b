// The settings of the emulated link, as --link spells them.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "config/rate_trace.hpp"
#include "config/settings.hpp"

namespace loadline {

// A bottleneck that packets cross before their client's own line.
struct SharedQueue {
    Rate rate;
    Duration buffer = 20ms;
};

// One direction. Turbo, pauses, outages and traces count their times from the first load of each phase.
struct LineSpec {
    struct Turbo {
        Rate rate;
        Duration time;
    };
    struct Policer {
        Rate rate;
        std::uint32_t burst_packets;
    };
    // RFC 4115's two-rate three-colour marker, on Ethernet frames. Red ones are dropped.
    struct Meter {
        std::optional<unsigned> dscp;  // empty for all frames
        Rate cir;
        std::uint64_t cbs = 0;
        Rate eir;
        std::uint64_t ebs = 0;
        std::optional<unsigned> yellow_dscp;  // frames that arrive yellow
    };
    // RFC 8289.
    struct Codel {
        Duration target;
        Duration interval;
    };
    // The bottleneck stands still for the last `length` of each period.
    struct Pause {
        Duration length;
        Duration period;
    };
    struct Outage {
        Duration start;
        Duration length;
    };
    // A share of the packets takes so much longer than the rest.
    struct WorkQueue {
        double share;
        Duration delay;
    };
    // The length of a burst of loss: a mean number of packets, or else a time.
    struct LossBurst {
        std::optional<std::uint32_t> packets;
        Duration time{};
    };
    // Downloads that share the bottleneck.
    struct Tcp {
        static constexpr unsigned most_flows = 64;
        unsigned flows;
        Duration rtt;  // with no queue
    };

    std::optional<Rate> rate;  // with a trace, its mean
    std::shared_ptr<const RateTrace> trace;
    std::optional<std::uint64_t> packet_rate;  // the most that the bottleneck passes in a second
    Duration delay{};
    Duration buffer = 5ms;                        // in time at `rate`
    std::optional<std::uint32_t> buffer_packets;  // stands in for `buffer`
    Duration burst{};                             // credit that an idle shaper saves up, in time at `rate`
    std::optional<Rate> peak;                     // the rate at which the shaper spends that credit
    bool queues_fairly = false;  // each flow has a queue of its own, and the buffer is divided among them
    std::vector<unsigned> priorities;  // DSCPs that each have a queue of their own, the highest first
    std::vector<Meter> meters;
    bool compresses = false;
    std::size_t members = 1;         // LAG members, each a whole line
    std::vector<std::uint8_t> deal;  // the members that new flows take in turn; if empty, a hash picks
    std::optional<SharedQueue> uplink;
    std::size_t behind_uplink = SIZE_MAX;  // how many clients, from the first, share the uplink
    Duration jitter{};
    Duration grant{};  // packets leave together, once in this time
    double loss = 0;
    std::optional<LossBurst> loss_burst;
    double reorder = 0;
    double duplicate = 0;
    double corrupt = 0;
    std::vector<WorkQueue> lanes;
    std::optional<Turbo> turbo;
    std::optional<Policer> policer;
    std::optional<Codel> codel;
    std::optional<Duration> mark;  // ECN-capable packets that wait longer than this are marked CE
    std::optional<Pause> pause;
    std::optional<Outage> outage;
    std::optional<Rate> cross;
    std::optional<Tcp> tcp;

    [[nodiscard]] bool follows_phases() const { return turbo || pause || outage || trace; }
    [[nodiscard]] bool tells_flows_apart() const { return queues_fairly || members > 1; }
    [[nodiscard]] bool has_several_queues() const { return queues_fairly || !priorities.empty(); }
    [[nodiscard]] bool may_reorder() const { return reorder > 0 || !lanes.empty(); }
};

struct LinkSpec {
    // A clock by which the link timestamps and schedules packets, as a NIC does.
    struct NicClock {
        std::uint64_t hertz;
        double ppm;  // how much faster it really runs
        unsigned bits;
    };

    LineSpec down;
    LineSpec up;
    std::optional<SharedQueue> shared;  // by both directions and all clients
    std::optional<NicClock> clock;
    std::uint64_t seed = 1;

    [[nodiscard]] const LineSpec& line(Direction direction) const {
        return direction == Direction::down ? down : up;
    }
};

// Reads the files that `trace` names.
LinkSpec parse_link_spec(std::string_view text);

}  // namespace loadline
