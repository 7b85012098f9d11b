// Retransmits a request until it is answered, with exponential backoff.
#pragma once

#include "control/stack/access/access_protocol.hpp"

namespace loadline {

class Repeater {
public:
    struct Pace {
        Duration first;
        Duration longest;
    };
    // Faster than RFC 1661 4.6 (3 s) and RFC 2131 4.1 (up to a minute), since a test waits for the last of
    // thousands of sessions.
    static constexpr Pace usual{.first = 1s, .longest = 3s};
    // For a release or a Terminate-Request, whose answer only delays the exit.
    static constexpr Pace parting{.first = 250ms, .longest = 500ms};
    static constexpr unsigned parting_tries = 5;

    // `send` may start or stop it.
    Repeater(Uplink& uplink, std::function<void(Instant)> send)
        : uplink_(uplink),
          send_(std::move(send)),
          alarm_(uplink.alarms(), [this](Instant now) { repeat(now); }) {}

    void start(Instant now, Pace pace = usual) {
        reset(now, pace);
        repeat(now);
    }
    // As if the first request had been lost.
    void start_after_a_wait(Instant now) {
        reset(now, usual);
        alarm_.set(now + next_wait());
    }
    void stop() {
        since_ = never;
        alarm_.set(never);
    }

    [[nodiscard]] unsigned tries() const { return tries_; }
    // When the first try was made; `never` while stopped.
    [[nodiscard]] Instant since() const { return since_; }

private:
    void reset(Instant now, Pace pace) {
        pace_ = pace;
        since_ = now;
        tries_ = 0;
    }

    void repeat(Instant now) {
        ++tries_;
        alarm_.set(now + next_wait());
        send_(now);
    }

    // Jitter of 10% either way (RFC 8415 15), so that clients dropped together do not retransmit together.
    Duration next_wait() {
        const Duration wait = scaled(pace_.first, 0.9 + 0.2 * share_of(uplink_.random(), UINT32_MAX));
        pace_.first = std::min(2 * pace_.first, pace_.longest);
        return wait;
    }

    Uplink& uplink_;
    std::function<void(Instant)> send_;
    Pace pace_ = usual;
    Instant since_ = never;
    unsigned tries_ = 0;
    Alarm alarm_;
};

}  // namespace loadline
