// From a target to the tests that diagnose it (RFC 8337 5 and 8). docs/diagnose.md gives each choice.
#pragma once

#include "control/result/result.hpp"
#include "control/tcp_model/stream.hpp"

namespace loadline {

// What a short search found of the path, in one direction.
struct Survey {
    Rate capacity;
    Duration rtt{};
};

class Suite {
public:
    // Throws UsageError, with the numbers, for a target that cannot be tested.
    Suite(const DiagnoseSettings& settings, unsigned flows);
    // Throws UsageError for a target beyond a port that can carry `top_rate`.
    void check_fits(Rate top_rate) const;

    [[nodiscard]] const ModelSummary& model() const { return model_; }
    [[nodiscard]] const std::vector<ModelTest>& tests() const { return settings_.tests; }

    // For one flow. Without a survey, the path is taken to be just the target.
    [[nodiscard]] ModelStream stream(ModelTest test, std::optional<Survey> survey = {}) const;
    // How long the test may run undecided.
    [[nodiscard]] Duration budget(ModelTest test) const;
    // Its entry in a result, before it has run.
    [[nodiscard]] DiagnosticTest entry(ModelTest test, Direction direction,
                                       std::optional<Survey> survey = {}) const;

private:
    // On a path with no marks; nothing for a test that runs until its first mark.
    [[nodiscard]] std::optional<Duration> time_to_pass(ModelTest test) const;

    DiagnoseSettings settings_;
    unsigned flows_;
    Rate flow_rate_;  // payload only
    Rate ip_rate_;    // one flow's rate with full windows
    ModelSummary model_;
};

}  // namespace loadline
