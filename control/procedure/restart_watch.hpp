// Tells a server that has restarted, and so forgotten a test, from a path that is down.
#pragma once

#include "control/procedure/stream_run.hpp"

namespace loadline {

// While the test's own ports are silent, this sends the control port a Setup that every server refuses and
// keeps nothing of. An answer shows that the path is up, and so does a closed port.
class RestartWatch {
public:
    RestartWatch(Network& network, Peers& peers, std::optional<unsigned> vlan, Alarm& alarm)
        : network_(network), peers_(peers), vlan_(vlan), alarm_(alarm) {}

    // Gives up any probe, so that its port is closed.
    void stop(Instant now) {
        if (probe_) probe_->interrupt(now);
    }
    // Call it whenever the alarm rings.
    bool has_lost_server(Instant last_heard, Instant now);

private:
    void send_probe(Instant now);

    Network& network_;
    Peers& peers_;
    std::optional<unsigned> vlan_;
    Alarm& alarm_;
    std::optional<ClientConnection> probe_;
    Instant answered_ = Instant::min();
    Instant next_probe_{};
};

}  // namespace loadline
