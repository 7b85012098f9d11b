#include "control/cli/foreground.hpp"

#include <fmt/core.h>

#include "control/report/head.hpp"

namespace loadline {
namespace {

constexpr Duration progress_period = 1s;

bool is_stop(int signal) {
    return signal != 0 && !(signal == SIGHUP && Signals::is_ignored(signal));
}

}  // namespace

Foreground::Foreground(const Settings& settings, const Resources& resources)
    : runtime_(settings, resources, [this] { return is_stop(signals_.wait(0s)); }),
      subscribers_(settings.host.port.subscribes() ? settings.host.clients : 0),
      shown_(runtime_.near_network().sessions().progress()) {
    if (subscribers_ != 1) return;
    // Only a server logs a failed session, since a client's result reports it.
    const bool serves = resources.ports[0].network.stations.serves;
    runtime_.near_network().watch_sessions([this, serves](const AccessSessionResult& own,
                                                          const std::optional<Fault>& fault) {
        if (fault && !serves) return;
        mail_.post([=] {
            log_line(fault ? failure_of(own, *fault)
                           : fmt::format("{} came up in {:.3f} s", name_of(own), own.setup_s.value_or(0)));
        });
    });
}

int Foreground::turn(Duration rest) {
    show_progress();
    return signals_.wait(mail_.run() ? 0ms : rest);
}

void Foreground::wait_until(const std::function<bool()>& done) {
    while (!done()) {
        if (is_stop(turn())) runtime_.control_loop().post([this] { runtime_.control_loop().shut_down(); });
    }
}

void Foreground::show_progress() {
    const SessionCounts progress = runtime_.near_network().sessions().progress();
    const Instant now = std::chrono::steady_clock::now();
    const bool is_last =
        progress.is_leaving ? progress.holding == 0 : progress.is_settled && !shown_.is_settled;
    const bool is_news = progress.is_leaving ? progress != shown_ : !shown_.is_settled;
    if (subscribers_ <= 1 || !is_news || (now < shown_at_ + progress_period && !is_last)) return;
    shown_ = progress;
    shown_at_ = now;
    show(progress.is_leaving ? fmt::format("Subscribers: {} still to disconnect\n", progress.holding)
                             : fmt::format("Subscribers: {} of {} up, {} failed\n", progress.up, subscribers_,
                                           progress.failed));
}

// The mail is left unread, since this may follow an error in handling it.
void Foreground::release_sessions() {
    if (subscribers_ == 0) return;
    SessionTable& sessions = runtime_.near_network().sessions();
    runtime_.control_loop().post([this, &sessions] {
        runtime_.control_loop().shut_down();
        sessions.release();
    });
    for (SessionCounts progress; !progress.is_leaving || progress.holding != 0;) {
        progress = sessions.progress();
        show_progress();
        // The last wait lets a resting worker send the last frames.
        if (signals_.wait(50ms) != 0) return;
    }
}

}  // namespace loadline
