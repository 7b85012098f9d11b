// A calibration: a trial of steering, and then for each packet size a few searches for the loss-free rate and
// a run that takes the timing.
#pragma once

#include <deque>

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"
#include "control/search/loss_search.hpp"

namespace loadline {

class Calibration final : public Procedure {
public:
    static void prepare(Settings& settings);
    Calibration(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;

private:
    [[nodiscard]] Rate rate_to_offer() const;
    [[nodiscard]] PhaseOrder steering_trial() const;
    [[nodiscard]] PhaseOrder rate_trial() const;
    // Returns whether the calibration can go on without this size.
    bool give_up_jumbo(const Fault& fault);
    void end_search_run();
    void end_size();
    Result conclude(ResultHead head) override;

    TestSettings test_;
    std::vector<Direction> directions_;
    std::deque<unsigned> sizes_;  // still to come; the present one is first
    unsigned repeats_;
    unsigned steering_flows_;  // zero once they have run, or with no need of them
    FeatureReport jumbo_;
    LossSearch search_;
    std::vector<Number> found_mbps_;  // what each search of this size has found
    std::vector<Phase> run_;          // one rate, in each direction so far
    Duration longest_stall_{};
    std::vector<SizeLimits> limits_;
};

}  // namespace loadline
