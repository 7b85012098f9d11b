// The kernel lab with a loadline server at its edge.
#pragma once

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

}  // namespace loadline::testing
