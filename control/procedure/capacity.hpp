// A capacity test: a search or a fixed rate in each direction, and after a search whatever its verdict needs.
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
    CapacityTest(const Request& request, const PortInfo& port, const Announce& announce);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;

private:
    struct Step {
        enum class Kind : std::uint8_t {
            first,       // the search or the fixed rate that was ordered
            more_flows,  // the search again, before it fails a line that may be a LAG
            whose,       // a search up to a fixed rate that met a queue, before that fails a line that may be
                         // shared
            members,     // the same on more flows, before it fails a line that may be a LAG
            verify,      // an attempt of --verify
            settle,      // the rate that is asked for, where the search's own overload left the verdict open
        };
        Kind kind = Kind::first;
        Direction direction = Direction::down;
        unsigned flows = 1;
        unsigned attempt = 0;     // from 1
        std::vector<Rate> rates;  // to verify or to send, one for each direction that has load

        [[nodiscard]] bool looks_into_fixed_rate() const {
            return kind == Kind::whose || kind == Kind::members;
        }
    };

    // Makes the stream that the user ordered into the one that the step needs.
    void adapt(Stream& stream, const Step& step) const;
    [[nodiscard]] Terms terms_for(Direction direction) const;
    [[nodiscard]] std::optional<Verdict> verdict_so_far(Direction direction) const;
    [[nodiscard]] Rate rate_to_send(const Step& step, Direction direction) const;
    [[nodiscard]] unsigned most_flows() const {
        return test_.profile == Profile::tr471_1 ? most_tr471_flows : max_flows;
    }
    Phase& main_phase(Direction direction);
    std::optional<unsigned> flows_to_rule_out_a_lag(const Step& step);
    void follow_fixed_rate(const Step& step);
    void take_look(const Step& step, const Phase& search);
    void follow_search(const Step& step);
    void take_more_flows(Direction turn, std::span<Phase> phases, const std::optional<Fault>& error);
    void settle_if_open(const Step& step);
    void take_attempt(Step step, std::span<Phase> phases);
    Result conclude(ResultHead head) override;

    TestSettings test_;
    std::optional<CalibrationResult> calibration_;
    std::shared_ptr<const SubscriberTable> subscribers_;
    double plan_threshold_;
    bool is_alone_;           // among several clients, its rates vary with theirs
    std::deque<Step> steps_;  // still to come; the present one is first
    CapacityResult so_far_;
};

}  // namespace loadline
