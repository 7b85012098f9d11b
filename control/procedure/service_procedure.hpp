// What Y.1564 and the soak share: their services, a long run of all at once, its events, and the result.
#pragma once

#include "control/procedure/procedure.hpp"
#include "control/procedure/service_load.hpp"
#include "control/procedure/service_run.hpp"

namespace loadline {

// By itself it is the soak.
class ServiceProcedure : public Procedure {
public:
    static void prepare(Settings& settings) { prepare_services(settings, 12h); }
    ServiceProcedure(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;
    void follow(const Progress& news) override;
    [[nodiscard]] std::optional<Result> checkpoint(const ResultHead& head) const override;

protected:
    // Gives the step the verdict of its checks. Of one step's checks of the same name, the worst is kept.
    static void record(ServiceResult& result, const Service& service, ServiceStep step,
                       std::vector<Check> checks);
    [[nodiscard]] ServiceRun::Config run_of(std::vector<Stream> streams, Duration duration) const;
    [[nodiscard]] bool runs_both_ways(const Service& service) const;

    std::vector<ServicePlan> plans_;
    ServiceSettings settings_;
    FarEnd::Abilities far_end_;
    ServiceResult so_far_;

private:
    void take_event(const Event& event);
    [[nodiscard]] std::vector<Check> checks_of_long_run(const Service& service,
                                                        const ServiceFigures& figures) const;
    [[nodiscard]] ServiceResult result_under(const ResultHead& head) const;
    Result conclude(ResultHead head) override { return result_under(head); }

    bool is_soak_;
    Duration duration_;
    std::optional<ServiceRun> long_run_;
    double next_totals_s_ = 1;
};

}  // namespace loadline
