// What a client does with phases. A procedure is asked for its next phase, is handed what that measured, and
// ends with a result. procedures.cpp lists them all.
#pragma once

#include <functional>

#include "config/stream.hpp"
#include "control/result/model_finding.hpp"
#include "control/result/result.hpp"

namespace loadline {

// Streams that start together, and fail together.
struct PhaseOrder {
    std::vector<Stream> streams;
    bool is_shown = false;  // as it runs, to whoever watches
};

struct PhaseOutcome {
    std::vector<Phase> phases;  // of each stream that had a flow activated, as they were ordered
    std::optional<Fault> error;
    std::vector<ModelFinding> findings;  // of a model's stream, by flow
    Duration longest_stall{};            // of any worker of this host, however short
};

// Takes text for a terminal, about how far a procedure has come.
using Announce = std::function<void(std::string)>;

class Procedure {
public:
    // Lets the server free the path before the next phase asks for it.
    static constexpr Duration usual_pause = 100ms;

    virtual ~Procedure() = default;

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

private:
    virtual Result conclude(ResultHead head) = 0;

    std::optional<Fault> error_;
};

}  // namespace loadline
