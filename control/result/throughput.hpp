// The result of RFC 2544's benchmarks.
#pragma once

#include "control/result/head.hpp"

namespace loadline {

// The second goal of the search, beside no loss at all.
inline constexpr double partial_loss = 0.005;

// Where the ends have separate clocks, latency can only be the round trip.
struct Latency {
    bool round_trip = false;
    Number min_s, mean_s, max_s;
};

// What the trial that confirmed a rate measured. In duplex the rates are those of each direction.
struct RateDetail {
    double ip_mbps = 0;
    double ethernet_mbps = 0;  // with tags and FCS; no preamble or gap
    Number line_share;
    bool lower_bound = false;  // the tester or --max-rate held it back, and not the device
    Latency latency;
    Number upper_fps;  // the least rate at which the device was shown to lose more
};

// RFC 2544 26.2, over all frames of each trial.
struct LatencyResult {
    double offered_fps = 0;
    bool round_trip = false;
    Number min_s, mean_s, p999_s, max_s;  // the mean and the percentile are the means of the trials'
    std::vector<double> repeats_s;        // each trial's mean
};

// RFC 2544 26.3.
struct FrameLossPoint {
    double line_share = 0;  // what was really offered
    double offered_fps = 0;
    double loss_ratio = 0;
    bool is_disturbed = false;  // the tester's own bursts or drops may have caused the loss
};

// RFC 9004 6.4.
struct BackToBackResult {
    double frames = 0;  // the mean of the repeats
    double min_frames = 0, max_frames = 0, stddev_frames = 0;
    double burst_fps = 0;  // the rate that the tester reached
    double buffer_s = 0;   // the corrected buffer time
    double buffer_frames = 0;
    bool lower_bound = false;  // the longest burst that may be sent lost nothing
    unsigned repeats = 0;
};

// RFC 2544 26.5 and 26.6.
struct RecoveryResult {
    double time_s = 0;  // the mean of the repeats
    double resolution_s = 0;
    double offered_fps = 0;
    Count lost;
    bool lower_bound = false;  // the device had not recovered when a trial ended
    std::vector<double> repeats_s;
};

struct TrialEntry {
    Benchmark test = Benchmark::throughput;
    double offered_fps = 0;
    double duration_s = 0;
    Count burst_frames;
    Count sent, lost;
    Number loss_ratio;
    std::optional<Code> error;
};

struct Omission {
    Benchmark test = Benchmark::throughput;
    std::string reason;
    bool is_moot = false;  // the device is too fast for that benchmark to find anything
};

struct SizeThroughput {
    unsigned frame_size = 0;
    Direction direction = Direction::down;
    unsigned packet_size = 0;
    Number line_fps;                   // the most that the medium carries, if its rate is known
    Number lossless_fps, partial_fps;  // empty if no rate kept to that goal
    std::optional<RateDetail> lossless, partial;
    unsigned trials = 0;
    std::optional<Fault> error;  // why this size could not be tested
    std::optional<LatencyResult> latency;
    std::vector<FrameLossPoint> frame_loss;
    std::optional<BackToBackResult> back_to_back;
    std::optional<RecoveryResult> recovery, reset;
    std::vector<Omission> omitted;
    std::vector<TrialEntry> trial_log;
};

struct ThroughputResult : ResultHead {
    std::vector<SizeThroughput> sizes;
    bool slow_to_recover = false;
    std::vector<std::string> departures;  // from RFC 2544's method

    [[nodiscard]] bool has_passed() const {
        return verdict.value_or(Verdict::pass) == Verdict::pass &&
               std::ranges::none_of(sizes,
                                    [](const SizeThroughput& size) { return size.error || !size.partial; });
    }
};

}  // namespace loadline
