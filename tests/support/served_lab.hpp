// The kernel lab with a loadline server at its edge.
#pragma once

#include <thread>

#include "tests/support/process.hpp"

namespace loadline::testing {

struct Served {
    explicit Served(const std::string& flags = "--device edge", unsigned mtu = 1500)
        : lab(mtu),
          server(lab.edge + program() + " serve --no-auth --allow-fixed-rate --listen off " + flags) {
        server.wait_for("ready");
    }
    [[nodiscard]] std::string client(const std::string& flags) const {
        return lab.home + program() + " test " + flags;
    }

    KernelLab lab;
    Process server;
};

// The upstream phase of a client, named up to its `test`, whose server stands still for longer than any of
// its buffers can cover. The server must allow a timeout of 10 s.
inline Phase phase_with_stalled_server(const std::string& client, const Process& server) {
    Process test{
        client +
        " 198.18.0.1 --rate 20M --packet-size 64 --duration 4s --timeout 10s --direction up --format json"};
    test.wait_for("\n       0  ");
    server.signal(SIGSTOP);
    std::this_thread::sleep_for(1500ms);
    server.signal(SIGCONT);
    test.wait();
    return parse_capacity(test.output()).phases.at(0);
}

}  // namespace loadline::testing
