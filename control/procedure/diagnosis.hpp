// A diagnosis (RFC 8337): a survey of each direction, and then one short test after another.
#pragma once

#include <deque>

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"
#include "control/tcp_model/suite.hpp"

namespace loadline {

// The suite that the settings would run, with no verdicts.
DiagnosisResult preview_of_diagnosis(const Settings& settings);

class Diagnosis final : public Procedure {
public:
    static void prepare(Settings& settings);
    Diagnosis(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;

private:
    struct Step {
        Direction direction;
        ModelTest test;
    };
    struct Obstacle {
        Verdict verdict;
        std::string reason;
    };

    [[nodiscard]] bool needs_survey() const;
    [[nodiscard]] std::optional<Obstacle> obstacle_to(const ModelStream& stream) const;
    [[nodiscard]] Stream blank_stream() const;
    [[nodiscard]] PhaseOrder survey_order() const;
    [[nodiscard]] PhaseOrder test_order(const ModelStream& model) const;
    void take_survey(const Phase& phase);
    void take_test(const Phase& phase, const std::vector<ModelFinding>& findings);
    void take_failed_test(const Fault& fault);
    void heed_capacity(DiagnosticTest& entry) const;
    [[nodiscard]] DiagnosticTest blank_entry() const;
    void skip(const Obstacle& obstacle);
    void record(DiagnosticTest entry);
    Result conclude(ResultHead head) override;

    TestSettings test_;
    unsigned packet_size_;
    FarEnd::Abilities far_end_;
    Suite suite_;
    std::deque<Step> steps_;  // still to come; the present one is first
    std::vector<DiagnosticTest> entries_;
    Duration survey_time_;
    bool is_surveying_ = false;
    std::optional<Direction> surveyed_;
    std::optional<Survey> survey_;
    bool peer_is_standard_ = false;
};

}  // namespace loadline
