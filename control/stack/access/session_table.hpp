// All access sessions of a port: brings them up and takes them down at an even pace, and counts their
// progress.
#pragma once

#include <atomic>
#include <deque>

#include "control/stack/access/access_session.hpp"

namespace loadline {

// One word, so that another thread can read it whole.
struct alignas(8) SessionCounts {
    std::uint16_t up = 0;
    std::uint16_t failed = 0;
    std::uint16_t holding = 0;  // anything that is to be given back
    bool is_settled = true;     // every session has come up or failed
    bool is_leaving = false;
    bool operator==(const SessionCounts&) const = default;
};

class SessionTable {
public:
    // With `persists`, one that has failed tries again, as a server must.
    SessionTable(unsigned per_second, bool persists, Alarms& alarms);

    // The access session starts when its turn comes.
    void add(AccessSession& session);
    // Call on each change of the session at `index`. Returns whether it has just come up or failed.
    bool on_change(std::size_t index, Instant now);
    void release();

    // From any thread.
    [[nodiscard]] SessionCounts progress() const { return shown_.load(); }

private:
    struct Entry {
        AccessSession* session = nullptr;
        AccessSession::State state = AccessSession::State::waiting;
        bool is_holding = false;
        bool has_settled = false;
        bool is_queued = true;
    };
    struct Turn {
        std::size_t index = 0;
        Instant earliest{};
    };

    void take_turns(Instant now);
    void count(const Entry& entry, int sign);
    void show();

    Duration gap_;
    bool persists_;
    std::vector<Entry> entries_;
    std::deque<Turn> turns_;
    Instant next_turn_{};
    std::size_t settled_ = 0;
    SessionCounts progress_;
    std::atomic<SessionCounts> shown_{progress_};
    Alarm alarm_;
};

}  // namespace loadline
