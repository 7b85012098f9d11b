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

    // A phase that is shown hands its streams' starts and sub-intervals to this.
    virtual void follow(const Progress& news) { observer_(news); }
    // Whether to end the running phase now.
    [[nodiscard]] virtual bool has_seen_enough() const { return false; }
    // What a long procedure has measured so far, as if it had been interrupted.
    [[nodiscard]] virtual std::optional<Result> checkpoint(const ResultHead& /*head*/) const {
        return std::nullopt;
    }
    // Comes before every other call. The time is steady, even if the host's clock is stepped.
    void set_time(WallTime now) { now_ = now; }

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

    [[nodiscard]] WallTime now() const { return now_; }
    void tell(const Progress& news) const { observer_(news); }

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
    WallTime now_{};
};

}  // namespace loadline
