// Service activation that follows ITU-T Y.1564: each service's configuration, and then the performance of
// all.
#pragma once

#include "control/procedure/service_procedure.hpp"
#include "control/search/bucket_probe.hpp"

namespace loadline {

class Y1564 final : public ServiceProcedure {
public:
    static void prepare(Settings& settings) { prepare_services(settings, 15min); }
    Y1564(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;
    void follow(const Progress& news) override;

private:
    // One step of the configuration test. Only the steps up to the CIR run both directions at once.
    struct Job {
        StepKind kind = StepKind::cir;
        std::vector<const ServicePlan*> plans;
        double share = 1;  // of the CIR
    };

    void plan_jobs();
    [[nodiscard]] static std::vector<Stream> streams_of(const Job& job);
    void record_rates(const Job& job);
    void start_probe(const Job& job);
    [[nodiscard]] Stream burst_stream(const Job& job, const BucketProbe::Burst& burst) const;
    void take_burst(const PhaseOutcome& outcome);
    void record_buckets(const Job& job);
    void end_job();
    [[nodiscard]] Duration rest_after(const Service& service, unsigned flows) const;

    LineRates line_rates_;
    std::deque<Job> jobs_;  // still to come; the present one is first
    std::size_t job_count_ = 0;
    std::optional<ServiceRun> run_;
    std::optional<BucketProbe> probe_;
    std::optional<BucketProbe::Answer> both_buckets_;  // of the present service, until its EBS is known
    std::string burst_doubt_;
};

}  // namespace loadline
