// The result of a Y.1564 test or of a soak. Rates named `ir` are information rates, of whole Ethernet frames.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

LOADLINE_SPELT_ENUM(EventKind, outage, loss, reordering, delay_step, far_end_down, tester_stall);

struct Event {
    std::string time;
    EventKind kind = EventKind::outage;
    std::optional<std::string> service;  // empty if it is of the whole test, or of a soak at one rate
    Direction direction = Direction::both;
    Number duration_s;
    Number resolution_s;  // an outage's duration is right to within this, either way
    Count lost, reordered;
    Number delay_change_s;
};

struct ServiceDelay {
    Number min_s, mean_s, p999_s, max_s;
};

// Errored and severely errored seconds include the unavailable ones.
struct SecondCounts {
    std::uint64_t measured = 0;
    std::uint64_t errored = 0;
    std::uint64_t severely_errored = 0;
    std::uint64_t unavailable = 0;
    std::uint64_t unmeasured = 0;
};

struct TimelinePoint {
    double start_s = 0;
    double length_s = 0;  // the seconds that it has figures of
    double ir_mbps = 0;
    double loss_ratio = 0;
    Number delay_mean_s, delay_max_s;
};

LOADLINE_SPELT_ENUM(StepKind, cir, eir, policing, cbs, ebs, performance, soak);
LOADLINE_SPELT_ENUM(Colour, green, yellow);

// Loss, delay and the received rates are of available time.
struct ServiceStep {
    StepKind name = StepKind::cir;
    Direction direction = Direction::down;
    std::optional<Colour> colour;  // where the step sent both
    std::optional<Verdict> verdict;
    double duration_s = 0;
    double offered_ir_mbps = 0;
    Number ir_mbps, min_ir_mbps, max_ir_mbps;
    Number line_mbps;                       // with preamble and gap
    Number policed_ir_mbps;                 // what an overloaded service passed once its buckets were empty
    Count sent, received, lost, reordered;  // of the whole step
    Number loss_ratio;
    ServiceDelay delay;
    Number jitter_s;
    SecondCounts seconds;
    Number availability;
    std::uint64_t outages = 0;
    Number longest_outage_s;
    Count burst_bytes;
    bool burst_is_lower_bound = false;
    std::string note;
    std::vector<TimelinePoint> timeline;
};

// What was ordered for one direction of a service.
struct ServiceProfile {
    Direction direction = Direction::down;
    unsigned dscp = 0;
    Count vlan, priority;
    std::string frames;  // a size, or an EMIX
    double cir_mbps = 0;
    double eir_mbps = 0;
    Count cbs_bytes, ebs_bytes;
    bool colour_aware = false;
};

struct ServiceReport {
    std::string name;
    std::optional<Verdict> verdict;
    std::vector<ServiceProfile> profiles;
    std::vector<ServiceStep> steps;
};

struct ServiceResult : ResultHead {
    std::vector<ServiceReport> services;
    std::vector<Event> events;  // in the order of their times
    std::uint64_t events_left_out = 0;

    [[nodiscard]] bool has_passed() const { return !verdict || verdict == Verdict::pass; }
};

}  // namespace loadline
