// The streams of one phase at a client, which start together, end early together and fail together.
#pragma once

#include <deque>

#include "control/analysis/stability.hpp"
#include "control/procedure/stream_run.hpp"

namespace loadline {

class PhaseRun {
public:
    // `alarm` is set whenever advance() has work to do.
    PhaseRun(Network& network, Request& request, const PhaseOrder& order, Alarm& alarm, Instant now);

    void advance(Instant now);
    void abort(const Fault& fault, Instant now);
    // Tells what is new since the last call, one stream after the other.
    void show_progress(const PhaseObserver& observer);

    [[nodiscard]] bool is_done() const { return std::ranges::all_of(streams_, &StreamRun::is_done); }
    // These two are for a phase that is done.
    [[nodiscard]] PhaseOutcome outcome() const;
    [[nodiscard]] bool may_have_lost_response() const {
        return std::ranges::any_of(streams_, &StreamRun::may_have_lost_response);
    }

private:
    void end_if_stable(Instant now);

    std::deque<StreamRun> streams_;
    bool until_stable_;
    StabilityWatch stability_;
};

}  // namespace loadline
