// RFC 2544: for each frame size and direction, a search for the throughput, and then the other benchmarks.
#pragma once

#include <deque>

#include "control/procedure/procedure.hpp"
#include "control/procedure/request.hpp"
#include "control/procedure/trial_series.hpp"
#include "control/search/loss_search.hpp"

namespace loadline {

class Throughput final : public Procedure {
public:
    static void prepare(Settings& settings);
    Throughput(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end);

    std::optional<PhaseOrder> next_phase() override;
    Duration take(PhaseOutcome outcome) override;
    void follow(const Progress& news) override { series_->follow(news, now()); }
    [[nodiscard]] bool has_seen_enough() const override { return series_ && series_->has_seen_enough(); }

private:
    [[nodiscard]] std::optional<Rate> line_rate_of(const SizeThroughput& size) const;
    [[nodiscard]] Rate max_rate_of(const SizeThroughput& size) const;
    [[nodiscard]] TrialBench bench_for(const SizeThroughput& size) const;
    void start_search();
    void end_search();
    std::optional<PhaseOrder> next_trial_of_size();
    void log_trial(const PhaseOutcome& outcome);
    std::optional<Duration> wait_for_device(const PhaseOutcome& outcome);
    Duration take_search_trial(const PhaseOutcome& outcome);
    [[nodiscard]] std::optional<Rate> load_to_check_recovery() const;
    [[nodiscard]] Duration rest(bool has_lost) const;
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
    std::vector<Latency> latencies_;    // one for each trial of the present size
    bool has_crossed_ = false;          // whether any of those trials got through
    unsigned uncounted_trials_ = 0;     // consecutive trials without the server's counts
    std::deque<Benchmark> benchmarks_;  // still to come at this size, once the search is over
    std::unique_ptr<TrialSeries> series_;
    TrialEntry trial_;  // the one that runs
    unsigned repeats_;
    std::optional<Rate> recovery_check_;  // the load of a trial after a long rest, while that is due
    bool has_checked_recovery_ = false;
    bool is_slow_to_recover_ = false;
    std::optional<WallTime> last_answer_;
    std::vector<SizeThroughput> done_;
};

// The given sizes, or else those of RFC 2544 9.1, of which the smallest is raised until it holds the headers.
std::vector<unsigned> frame_sizes_of(const ThroughputSettings& settings, Framing framing, bool v6);

}  // namespace loadline
