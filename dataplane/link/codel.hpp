// CoDel's decision for each packet that reaches the head of a queue (RFC 8289).
#pragma once

#include <cmath>

#include "config/link_spec.hpp"

namespace loadline {

class Codel {
public:
    explicit Codel(const LineSpec::Codel& spec) : spec_(spec) {}

    // For packets in the order in which they leave. `alone` is a queue that held no more than one packet.
    bool drops(Instant now, Duration waited, bool alone) {
        if (waited < spec_.target || alone) {
            above_until_ = never;
            dropping_ = false;
            return false;
        }
        if (above_until_ == never) above_until_ = now + spec_.interval;
        if (now < (dropping_ ? next_drop_ : above_until_)) return false;
        if (dropping_) {
            ++count_;
        } else {
            start_dropping(now);
        }
        next_drop_ += scaled(spec_.interval, 1 / std::sqrt(count_));
        return true;
    }

private:
    // If a standing queue returns within this many intervals, dropping resumes at the rate that last cleared
    // it.
    static constexpr int memory = 16;

    void start_dropping(Instant now) {
        const unsigned needed = count_ - first_count_;
        count_ = needed > 1 && now - next_drop_ < memory * spec_.interval ? needed : 1;
        first_count_ = count_;
        next_drop_ = now;
        dropping_ = true;
    }

    LineSpec::Codel spec_;
    Instant above_until_ = never;  // the end of the interval for which a queue may stand
    Instant next_drop_{};
    unsigned count_ = 0;
    unsigned first_count_ = 0;
    bool dropping_ = false;
};

}  // namespace loadline
