// The main thread of a verb that sends packets: the runtime, its mail, and the signals that end it.
#pragma once

#include "control/cli/console.hpp"
#include "control/runtime/runtime.hpp"

namespace loadline {

class Foreground {
public:
    // The lcores run while this object lives, so declare it after everything that they call back. Its
    // destructor first releases the access sessions, unless another signal comes meanwhile.
    class Running {
    public:
        explicit Running(Foreground& foreground)
            : foreground_(foreground), lcores_(foreground.runtime_.start()) {}
        Running(const Running&) = delete;
        Running& operator=(const Running&) = delete;
        ~Running() { foreground_.release_sessions(); }

    private:
        Foreground& foreground_;
        std::unique_ptr<Runtime::Running> lcores_;
    };

    Foreground(const Settings& settings, const Resources& resources);

    [[nodiscard]] Runtime& runtime() { return runtime_; }
    [[nodiscard]] Mailbox& mail() { return mail_; }

    // Handles mail for a moment. Returns any signal that came.
    int turn(Duration rest = 10ms);
    [[nodiscard]] uid_t signal_sender() const { return signals_.sender(); }
    // Until `done`. A signal stops every test, and those still end in their results.
    void wait_until(const std::function<bool()>& done);

private:
    // Several for each of the most connections that a server can have.
    static constexpr std::size_t mail_capacity = 65'535;

    void show_progress();
    void release_sessions();

    Signals signals_;  // first, so that DPDK's threads inherit the mask
    Mailbox mail_{mail_capacity};
    Runtime runtime_;
    unsigned subscribers_;
    SessionCounts shown_;
    Instant shown_at_{};
};

}  // namespace loadline
