// An interface's traffic counters and its root qdisc's statistics, read over netlink.
#pragma once

#include <memory>

#include "dataplane/port/condition.hpp"

struct nl_sock;

namespace loadline {

// For one thread. A driver may take milliseconds to answer.
class InterfaceCounters {
public:
    InterfaceCounters();

    // Nothing if the kernel cannot be asked, and for loopback, which counts each packet both ways.
    std::optional<InterfaceReading> read(int interface_index);

private:
    std::unique_ptr<nl_sock, void (*)(nl_sock*)> socket_;
};

}  // namespace loadline
