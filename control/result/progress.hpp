// What a procedure tells while it runs. The terminal and the API both show these.
#pragma once

#include <functional>

#include "control/result/phase.hpp"
#include "control/result/service.hpp"
#include "dataplane/load/reports.hpp"

namespace loadline {

struct StreamStart {
    Phase heading;         // its name and its parameters alone
    bool is_first = true;  // first among the streams that start together
    bool is_last = true;
};

// What a stream that keeps no sub-intervals tells of each, beyond its figures.
struct IntervalDetail {
    Count sent;
    std::vector<std::pair<Duration, std::uint64_t>> delays;  // above the least, with their packets
    std::vector<LossRun> loss_runs;
};

struct StreamInterval {
    std::optional<std::string> stream;
    Direction direction = Direction::down;
    bool has_siblings = false;
    SubInterval interval;
    IntervalDetail detail{};
};

struct StepOutcome {
    Number carried_mbps, loss_ratio;
    Number sent_fps;  // where the tester did not keep up
    std::optional<Verdict> verdict;
    std::optional<Code> error;
};

// One trial, survey or model-based test. It is told as it starts, and again once it is done.
struct ProgressStep {
    std::string name;
    Direction direction = Direction::down;
    Count frame_size, packet_size;
    Number offered_mbps, offered_fps, duration_s;
    double share_done = 0;               // the share of the procedure done before this step
    std::optional<StepOutcome> outcome;  // once it is done
};

// A long run so far, over all its services and directions.
struct RunningTotals {
    double elapsed_s = 0;
    double duration_s = 0;
    std::uint64_t received = 0;
    std::uint64_t lost = 0;
    std::uint64_t outages = 0;
};

using Progress = std::variant<StreamStart, StreamInterval, ProgressStep, RunningTotals, Event>;
using ProgressObserver = std::function<void(const Progress&)>;

}  // namespace loadline
