#include "control/cli/service_manager.hpp"

#include <sys/stat.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <string>

#include "dataplane/host/sleep.hpp"

namespace loadline {
namespace {

// A lost notification shows as systemd's own timeout.
void notify(const char* message) {
    static_cast<void>(sd_notify(0, message));
}

}  // namespace

bool is_a_service() {
    return std::getenv("NOTIFY_SOCKET") != nullptr;
}

bool prints_to_the_journal() {
    const char* journal = std::getenv("JOURNAL_STREAM");
    struct stat output {};
    return journal != nullptr && fstat(STDOUT_FILENO, &output) == 0 &&
           journal == std::to_string(output.st_dev) + ":" + std::to_string(output.st_ino);
}

void tell_systemd(ServiceState state) {
    notify(state == ServiceState::ready ? "READY=1" : "STOPPING=1");
}

std::jthread feed_watchdog(std::function<bool()> is_alive) {
    constexpr int feeds_per_limit = 4;  // so that one or two may be missed
    std::uint64_t limit_us = 0;
    if (sd_watchdog_enabled(0, &limit_us) <= 0) return {};
    const std::chrono::microseconds period{limit_us / feeds_per_limit};
    return std::jthread{[period, is_alive = std::move(is_alive)](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            if (is_alive()) notify("WATCHDOG=1");
            sleep_unless_stopped(stop, period);
        }
    }};
}

}  // namespace loadline
