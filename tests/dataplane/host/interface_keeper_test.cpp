#include "dataplane/host/interface_keeper.hpp"

#include <sched.h>

#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

// A thread can have a namespace to itself, and its children share that.
TEST_CASE("an interface gets back the MTU and flags that a driver changed", "[kernel]") {
    std::string after;
    std::jthread{[&] {
        if (unshare(CLONE_NEWNET) != 0) return;
        shell("ip link add card mtu 9000 type veth peer name other");
        {
            const InterfaceKeeper keeper{HostNetwork{}.interface("card")};
            shell("ip link set card mtu 1500 up promisc on");
        }
        after = shell("ip link show card");
    }}.join();
    CHECK_THAT(after, Contains("<BROADCAST,MULTICAST,M-DOWN> mtu 9000"));
}

}  // namespace loadline::testing
