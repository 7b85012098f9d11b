// What a client does with phases. A procedure is asked for its next phase, is handed what that measured, and
// ends with a result. procedures.cpp lists them all.
#pragma once

#include "control/procedure/far_end.hpp"
#include "control/result/result.hpp"

namespace loadline {

class Procedure {
public:
    // Lets the server free the path before the next phase asks for it.
    static constexpr Duration usual_pause = 100ms;

    virtual ~Procedure() = default;

    void watch(ProgressObserver observer) { observer_ = std::move(observer); }

    // Nothing once it is done.
    virtual std::optional<PhaseOrder> next_phase() = 0;
    // Returns how long to wait before asking for the next.
    virtual Duration take(PhaseOutcome outcome) = 0;

    // No more phases will run. The first fault is the one that counts.
    void fail(const Fault& fault) {
        if (!error_) error_ = fault;
    }

    Result finish(ResultHead head) {
        if (error_) head.fail(*error_);
        return conclude(std::move(head));
    }

protected:
    [[nodiscard]] const std::optional<Fault>& error() const { return error_; }

    // Each step that begins must end.
    void begin_step(ProgressStep step) {
        step_ = std::move(step);
        observer_(step_);
    }
    void end_step(const StepOutcome& outcome) {
        step_.outcome = outcome;
        observer_(step_);
    }

private:
    virtual Result conclude(ResultHead head) = 0;

    std::optional<Fault> error_;
    ProgressObserver observer_ = [](const Progress& /*progress*/) {};
    ProgressStep step_;
};

}  // namespace loadline
