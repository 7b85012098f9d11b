// Whether an upstream client keeps to the rates that it is assigned.
#pragma once

#include <algorithm>
#include <deque>

#include "config/units.hpp"

namespace loadline {

// The policer counts bytes and not rates, since a line may hold honest load back and then deliver it much
// faster.
class RatePolice {
public:
    // Once for each trial. `slack` is for bursts and whole packets.
    void allow(Rate assigned, std::uint64_t slack, Duration trial) {
        credits_.push_back((assigned * margin).bytes_in(trial) + slack);
        if (std::ssize(credits_) > lifetime / trial) credits_.pop_front();
    }

    // False once the client has been over its credit for several trials in a row.
    bool admits(std::uint64_t bytes) {
        for (std::uint64_t& credit : credits_) {
            const std::uint64_t spent = std::min(credit, bytes);
            credit -= spent;
            bytes -= spent;
        }
        excessive_trials_ = bytes != 0 ? excessive_trials_ + 1 : 0;
        return excessive_trials_ < most_excessive_trials;
    }

private:
    static constexpr double margin = 1.5;  // an OB-UDPST client rounds a rate up to whole bursts
    // A round trip and a wait in a queue, both at their longest.
    static constexpr Duration lifetime = 3s;
    static constexpr unsigned most_excessive_trials = 3;

    std::deque<std::uint64_t> credits_;  // what is left of each trial's, oldest first
    unsigned excessive_trials_ = 0;
};

}  // namespace loadline
