// What is at the other end of the path. It runs a procedure's phases, and the procedure does not know what it
// is.
#pragma once

#include <memory>

#include "config/stream.hpp"
#include "control/connection/alarms.hpp"
#include "control/result/model_finding.hpp"
#include "control/result/progress.hpp"

namespace loadline {

// Streams that start together, and fail together.
struct PhaseOrder {
    std::vector<Stream> streams;
    bool is_shown = false;  // its sub-intervals are reported as progress
};

// What a procedure needs of a stream beyond its entry in a result.
struct StreamEnding {
    std::optional<SentBurst> burst;       // summed over its flows
    std::optional<Duration> silent_from;  // if no load was arriving at its end
};

struct PhaseOutcome {
    std::vector<Phase> phases;          // one for each stream that had a flow activated, in the order given
    std::vector<StreamEnding> endings;  // one for each of those
    std::optional<Fault> error;
    std::vector<ModelFinding> findings;  // one for each flow of a model-based test
    Duration longest_stall{};            // the longest that any worker of this host stalled
};

// The handshake passed, and none of the load did.
inline bool is_blocked(const Fault& error) {
    return error.code == Code::path_mtu_black_hole || error.code == Code::packet_too_big ||
           error.code == Code::fragments;
}

class RunningPhase {
public:
    virtual ~RunningPhase() = default;

    virtual void advance(Instant now) = 0;
    virtual void abort(const Fault& fault, Instant now) = 0;
    // Tells what is new since the last call.
    virtual void show_progress(const ProgressObserver& observer) = 0;

    [[nodiscard]] virtual bool is_done() const = 0;
    // These two are for a phase that is done.
    [[nodiscard]] virtual PhaseOutcome outcome() const = 0;
    // Whether it failed in a way that says nothing of the line, and that seldom repeats.
    [[nodiscard]] virtual bool deserves_another_try() const = 0;
};

class FarEnd {
public:
    struct Abilities {
        IpAddress address;
        bool shares_clock = false;    // so one-way delay is absolute
        bool counts_exactly = false;  // as far as is known before a phase has run
        Duration pause_per_flow{};    // between phases, to stay within its rate limit on Setups
        Duration longest_pause{};     // after which that limit has room for any phase

        [[nodiscard]] Duration pause_for(unsigned flows) const {
            return std::min(flows * pause_per_flow, longest_pause);
        }
    };

    virtual ~FarEnd() = default;

    [[nodiscard]] virtual Abilities abilities() const = 0;
    // `alarm` is set whenever advance() has work to do.
    virtual std::unique_ptr<RunningPhase> start(const PhaseOrder& order, Alarm& alarm, Instant now) = 0;
    // Adds what the phases have shown of the far end.
    virtual void describe(ResultHead& head) const = 0;
};

}  // namespace loadline
