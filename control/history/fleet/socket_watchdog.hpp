// Ends a blocking library's wait on a socket, by shutting the socket down.
#pragma once

#include <fcntl.h>
#include <sys/socket.h>

#include <atomic>
#include <thread>

#include "config/units.hpp"
#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/sleep.hpp"

namespace loadline {

class SocketWatchdog {
public:
    // The watchdog holds a descriptor of its own, since the library may close its one at any time.
    SocketWatchdog(int socket, std::stop_token give_up)
        : socket_(fcntl(socket, F_DUPFD_CLOEXEC, 0)),
          give_up_(std::move(give_up)),
          thread_([this](const std::stop_token& stop) { run(stop); }) {}

    void set_patience(std::optional<Duration> patience) { patience_ = patience; }

    auto guard(const auto& blocking_call) {
        if (patience_) deadline_ = std::chrono::steady_clock::now() + *patience_;
        auto result = blocking_call();
        deadline_ = never;
        return result;
    }

    [[nodiscard]] bool has_struck() const { return has_struck_; }

private:
    void run(const std::stop_token& stop) {
        for (; !stop.stop_requested() && !has_struck_; sleep_unless_stopped(stop, 100ms)) {
            has_struck_ = give_up_.stop_requested() || std::chrono::steady_clock::now() > deadline_.load();
            if (has_struck_)
                static_cast<void>(shutdown(socket_.get(), SHUT_RDWR));  // the socket may be dead already
        }
    }

    Descriptor socket_;
    std::stop_token give_up_;
    std::optional<Duration> patience_;
    std::atomic<Instant> deadline_ = never;
    std::atomic<bool> has_struck_ = false;
    std::jthread thread_;
};

}  // namespace loadline
