// A capacity test: streams that each search or keep a fixed rate, and after them whatever their verdicts
// need.
#pragma once

#include <deque>
#include <span>

#include "control/analysis/verdict.hpp"
#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

class CapacityTest final : public Procedure {
public:
    static void prepare(Settings& /*settings*/) {}
    CapacityTest(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;

private:
    // One stream of a step.
    struct Part {
        const TestSettings* ordered;
        unsigned flows = 1;
        std::optional<Rate> rate{};  // the fixed rate, or a search's upper limit

        [[nodiscard]] bool searches() const { return !ordered->rate; }
    };
    struct Step {
        enum class Kind : std::uint8_t {
            first,       // the searches and the fixed rates that were ordered
            more_flows,  // a search again, before it fails a line that may be a LAG
            whose,    // a search up to the fixed rates that met a queue, before they fail a line that may be
                      // shared
            members,  // the same on more flows, before they fail a line that may be a LAG
            verify,   // an attempt of --verify
            settle,   // the rate that is asked for, where the search's own overload left the verdict open
        };
        Kind kind = Kind::first;
        std::vector<Part> parts;
        unsigned attempt = 0;  // from 1

        [[nodiscard]] bool looks_into_fixed_rate() const {
            return kind == Kind::whose || kind == Kind::members;
        }
        [[nodiscard]] bool is_attempt() const { return kind == Kind::verify || kind == Kind::settle; }
    };

    // The stream that the user ordered, made into the one that the step needs.
    [[nodiscard]] Stream stream_for(const Step& step, const Part& part) const;
    [[nodiscard]] Terms terms_for(const TestSettings& stream) const;
    [[nodiscard]] std::optional<Verdict> verdict_so_far(const TestSettings& stream) const;
    [[nodiscard]] Rate rate_to_verify(const Step& step, const Part& part) const;
    [[nodiscard]] unsigned most_flows() const {
        return test_.profile == Profile::tr471_1 ? most_tr471_flows : max_flows;
    }
    Phase& main_phase(const TestSettings& stream);
    std::vector<const TestSettings*> failed_in_a_queue(Direction direction);
    void follow_fixed_rates(const Step& step);
    [[nodiscard]] Duration pause_before_next_step() const;
    void take_failed_look(const Step& step, const std::optional<Fault>& error);
    void take_look(const Step& step, const Phase& search);
    std::optional<Step> step_to_rule_out_a_lag(const Step& step);
    void follow_searches(const Step& step);
    void take_more_flows(const Step& step, std::span<Phase> phases, const std::optional<Fault>& error);
    void settle_if_open(const Step& step);
    void take_attempt(Step step, std::span<Phase> phases);
    Result conclude(ResultHead head) override;

    TestSettings test_;
    const std::vector<TestSettings> streams_;  // as they were ordered
    std::optional<CalibrationResult> calibration_;
    std::shared_ptr<const SubscriberTable> subscribers_;
    double plan_threshold_;
    FarEnd::Abilities far_end_;
    bool is_alone_;           // false among several clients, whose rates vary with each other's
    std::deque<Step> steps_;  // still to come; the present one is first
    CapacityResult so_far_;
};

}  // namespace loadline
