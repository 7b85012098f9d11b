// A capacity test: a search or a fixed rate in each direction, each search followed by its verification.
#pragma once

#include <deque>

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
        Direction direction = Direction::down;
        unsigned verify_attempt = 0;  // from 1; zero in the search or fixed phase
        std::vector<Rate> maxima;     // being verified, one for each direction that has load
    };

    [[nodiscard]] Rate rate_to_verify(const Step& step, Rate maximum) const;
    void take_search(const Step& step, std::span<const Phase> phases);
    void take_attempt(Step step, std::span<Phase> phases);
    Result conclude(ResultHead head) override;

    TestSettings test_;
    std::optional<CalibrationResult> calibration_;
    bool is_alone_;           // among several clients, its rates vary with theirs
    std::deque<Step> steps_;  // still to come; the present one is first
    std::vector<Phase> phases_;
};

}  // namespace loadline
