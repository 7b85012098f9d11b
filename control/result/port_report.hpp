// A port of this host, as a test found it.
#pragma once

#include "config/error.hpp"
#include "dataplane/port/condition.hpp"

namespace loadline {

// `untried` is for a feature that was on, but had too few packets to judge by.
LOADLINE_SPELT_ENUM(FeatureState, unused, untried, worked, failed);

struct FeatureReport {
    FeatureState state = FeatureState::unused;
    std::string note;
};

// What its driver does not tell is empty.
struct PortReport {
    std::string name;
    std::optional<std::string> driver, firmware;
    std::optional<double> speed_mbps;
    std::optional<Fec> fec;
    std::optional<Pause> pause;
    std::optional<std::uint64_t> pause_frames;  // received and sent during the test
    FeatureReport stamps, scheduling, steering;
    std::vector<Fault> warnings;
};

}  // namespace loadline
