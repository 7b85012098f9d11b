// The kernel lab's router as a DHCP server, which also sends router advertisements.
#pragma once

#include <fmt/core.h>

#include "config/text.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

// Its shortest lease is two minutes, so it asks for renewals after 3 s.
struct Dnsmasq {
    Dnsmasq(const KernelLab& lab, const std::string& range)
        : process(lab.router + fmt::format("dnsmasq --no-daemon --conf-file=/dev/null --port=0 "
                                           "--interface=to-home --no-ping --enable-ra "
                                           "--dhcp-option=option:T1,3 --dhcp-leasefile={} --dhcp-range={}",
                                           folder / "leases", range)) {
        process.wait_for("IPv6 router advertisement enabled");
    }

    [[nodiscard]] std::size_t logged(const std::string& word) const {
        const std::string log = process.errors();
        return static_cast<std::size_t>(std::ranges::count_if(
            split(log, '\n'), [&](std::string_view line) { return contains(line, word); }));
    }
    [[nodiscard]] std::string leases() const {
        return shell("sh -c 'sleep 0.5; grep -v ^duid " + folder / "leases" + " || true'");
    }

    TemporaryFolder folder;
    Process process;
};

}  // namespace loadline::testing
