// What a procedure tells while it runs. The terminal and the API both show these.
#pragma once

#include <functional>

#include "control/result/phase.hpp"

namespace loadline {

struct StreamStart {
    Phase heading;         // its name and its parameters alone
    bool is_first = true;  // first among the streams that start together
    bool is_last = true;
};

struct StreamInterval {
    std::optional<std::string> stream;
    Direction direction = Direction::down;
    bool has_siblings = false;
    SubInterval interval;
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

using Progress = std::variant<StreamStart, StreamInterval, ProgressStep>;
using ProgressObserver = std::function<void(const Progress&)>;

}  // namespace loadline
