// RFC 2544's throughput test: for each frame size and direction, a search over trials at fixed rates.
#pragma once

#include <deque>

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"
#include "control/search/loss_search.hpp"

namespace loadline {

class Throughput final : public Procedure {
public:
    static void prepare(Settings& settings);
    Throughput(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;

private:
    [[nodiscard]] std::optional<Rate> line_rate_of(const SizeThroughput& size) const;
    [[nodiscard]] Rate max_rate_of(const SizeThroughput& size) const;
    void start_size();
    void end_size();
    [[nodiscard]] bool met_silence(const PhaseOutcome& outcome) const;
    [[nodiscard]] std::optional<Fault> fault_of_size(const PhaseOutcome& outcome) const;
    [[nodiscard]] std::optional<Fault> fault_of_test(const PhaseOutcome& outcome) const;
    [[nodiscard]] Duration time_of(const LossSearch::Trial& trial) const;
    Result conclude(ResultHead head) override;

    TestSettings test_;
    ThroughputSettings settings_;
    Framing framing_;
    LineRates line_rates_;
    bool has_one_clock_;
    std::deque<SizeThroughput> sizes_;  // still to come; the present one is first
    std::optional<LossSearch> search_;
    std::vector<Latency> latencies_;  // one for each trial of the present size
    bool has_crossed_ = false;        // whether any of those trials got through
    unsigned uncounted_trials_ = 0;   // consecutive trials without the server's counts
    std::vector<SizeThroughput> done_;
};

// The given sizes, or else those of RFC 2544 9.1, of which the smallest is raised until it holds the headers.
std::vector<unsigned> frame_sizes_of(const ThroughputSettings& settings, Framing framing, bool v6);

}  // namespace loadline
