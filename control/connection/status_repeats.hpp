// When to send a Status PDU again, because the other direction's load crowds it out.
#pragma once

#include "control/connection/flow_spec.hpp"

namespace loadline {

// At five times its rate, a line passes a tenth of the Status PDUs. The far end's stop timer needs one.
class StatusRepeats {
public:
    void on_trial(bool was_echoed) { unechoed_trials_ = was_echoed ? 0 : unechoed_trials_ + 1; }

    // An OB-UDPST peer would take each repeat for a trial.
    void on_sent(const FlowSpec& spec, const Buffer& pdu, Instant now) {
        const bool is_starved =
            spec.has_siblings && spec.extended && unechoed_trials_ >= starved_trials &&
            unechoed_trials_ * spec.search.trial <= 2 * spec.timeout;  // a longer silence is an outage
        due_ = is_starved ? now + least_gap : never;
        if (is_starved) pdu_ = pdu;
    }

    [[nodiscard]] Instant due() const { return due_; }
    // The PDU to send now.
    Buffer repeat(const FlowSpec& spec, Instant now) {
        ++count_;
        due_ = now + least_gap + spec.status_delay(count_);
        return pdu_;
    }

private:
    // Under half of the stop timer, and longer than a queue of the usual depth.
    static constexpr unsigned starved_trials = 4;
    static constexpr Duration least_gap = 1ms;

    unsigned unechoed_trials_ = 0;
    Buffer pdu_;
    std::uint32_t count_ = 0;
    Instant due_ = never;
};

}  // namespace loadline
