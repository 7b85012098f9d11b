// A server in the lab, and two clients that send it whatever PDUs a test makes.
#pragma once

#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

struct ScriptedClients {
    explicit ScriptedClients(
        const std::string& server, const std::function<void(Settings&)>& adjust = [](Settings&) {})
        : lab("--link delay=0 --clients 2", {server, adjust}) {}

    std::optional<Setup> signed_setup(ScriptedPeer& from, const std::string& secret, Setup request,
                                      Duration skew = {}) {
        request.trailer.mode = std::max<std::uint8_t>(request.trailer.mode, 1);
        if (request.trailer.time == 0)
            request.trailer.time = WireTime::from(to_wall(lab.clock.time, lab.clock.offset + skew)).seconds;
        sent = request;
        const bool legacy = request.version < newest_protocol;
        return from.set_up(request,
                           {legacy ? authenticator.key_from(secret)
                                   : authenticator.connection_keys(secret, request.trailer.time).client});
    }
    SetupCode code_for(const Setup& request) { return peer.set_up(request).value().code; }

    VirtualLab lab;
    Authenticator authenticator;
    ScriptedPeer peer{lab, lab.client_network(), "198.18.1.1"};
    ScriptedPeer other{lab, lab.client_network(), "198.18.1.2"};
    Setup sent;
};

inline Activation request_for(const std::string& flags) {
    const Settings settings = settings_from(flags);
    Activation request;
    write_activation(flow_spec_for(settings.test.streams(Direction::down).front(), false), request);
    return request;
}

}  // namespace loadline::testing
