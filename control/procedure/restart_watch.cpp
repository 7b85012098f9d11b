#include "control/procedure/restart_watch.hpp"

namespace loadline {
namespace {

constexpr Duration suspect_silence = 1500ms;
// Once the path is up, a server that still has the test is heard within this time.
constexpr Duration time_to_resume = 1500ms;

}  // namespace

bool RestartWatch::has_lost_server(Instant last_heard, Instant now) {
    if (probe_ && probe_->state() == ClientConnection::State::done) {
        const Code code = probe_->outcome().error.value().code;
        if (code == Code::refused || code == Code::port_unreachable) answered_ = now;
        probe_.reset();
    }
    // A test that is heard again had only met an outage.
    if (now - last_heard < suspect_silence) answered_ = Instant::min();
    if (answered_ != Instant::min()) {
        alarm_.set_no_later_than(std::max(answered_, now - 1ns) + time_to_resume / 4);
        return now >= answered_ + time_to_resume;
    }
    if (!probe_ && now >= std::max(last_heard + suspect_silence, next_probe_)) send_probe(now);
    alarm_.set_no_later_than(now + suspect_silence / 2);
    return false;
}

void RestartWatch::send_probe(Instant now) {
    next_probe_ = now + suspect_silence;
    ServerProfile& server = peers_.servers.front();
    try {
        probe_.emplace(
            network_,
            ClientConnection::Config{
                .server = server,
                .credentials = peers_.credentials,
                .route = network_.route_to(server.endpoint, peers_.client, vlan_),
                .setup = {.index = 1, .count = 1, .ident = static_cast<std::uint16_t>(network_.random())},
                .test_connections = 1,
                .grid = std::make_shared<TimeGrid>(),
                .test_load = std::make_shared<TestLoad>()},
            [this](Instant time) { alarm_.set_no_later_than(time); }, now);
    } catch (const std::runtime_error&) {
        // With no route, the path is down.
    }
}

}  // namespace loadline
