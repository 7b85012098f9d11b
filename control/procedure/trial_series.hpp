// The benchmarks of RFC 2544 that follow the throughput, each a series of trials at one frame size.
#pragma once

#include "control/procedure/far_end.hpp"
#include "control/result/throughput.hpp"

namespace loadline {

// What is known of a frame size once its throughput is. Rates are of IP bits.
struct TrialBench {
    std::vector<Stream> streams;  // of that size, in each direction that runs
    ThroughputSettings settings;
    unsigned repeats = 1;
    Framing framing;
    bool has_one_clock = false;
    std::optional<Rate> line_rate;
    Rate top;  // the line rate, or --max-rate if that is less
    std::optional<Rate> throughput;

    [[nodiscard]] double fps_of(Rate rate) const {
        return rate.in_mbps() * 1e6 / 8 / streams.front().load.mean_size();
    }
    [[nodiscard]] std::vector<Stream> at(Rate rate, Duration duration) const;
};

class TrialSeries {
public:
    virtual ~TrialSeries() = default;

    // Nothing once it is done. It gives the same trial again until take() has had that one's outcome.
    virtual std::optional<PhaseOrder> next_trial(WallTime now) = 0;
    virtual void follow(const Progress& /*news*/, WallTime /*now*/) {}
    [[nodiscard]] virtual bool has_seen_enough() const { return false; }
    // Only for a trial whose streams all ran. Returns how long the device needs to drain after it.
    virtual Duration take(const PhaseOutcome& outcome, WallTime now) = 0;
    virtual void report(SizeThroughput& size) const = 0;
};

// Null if the benchmark cannot run at this size, which then has the reason.
std::unique_ptr<TrialSeries> make_series(Benchmark benchmark, const TrialBench& bench, SizeThroughput& size);

Latency latency_of(const Phase& phase, bool has_one_clock);

}  // namespace loadline
