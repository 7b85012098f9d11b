// Restores an interface's MTU and flags, which a bifurcated driver changes and does not restore.
#pragma once

#include "dataplane/host/interface_control.hpp"

namespace loadline {

class InterfaceKeeper {
public:
    // `found` is the interface before DPDK started, since probing already brings it up.
    explicit InterfaceKeeper(HostInterface found) : found_(std::move(found)) {}
    InterfaceKeeper(const InterfaceKeeper&) = delete;
    InterfaceKeeper& operator=(const InterfaceKeeper&) = delete;

    // Failure is harmless: without the privilege, the driver could not change them either.
    ~InterfaceKeeper() {
        ifreq data{};
        data.ifr_mtu = static_cast<int>(found_.mtu);
        static_cast<void>(control_interface(found_, SIOCSIFMTU, data));
        data.ifr_flags = static_cast<short>(found_.flags);
        static_cast<void>(control_interface(found_, SIOCSIFFLAGS, data));
    }

private:
    HostInterface found_;
};

}  // namespace loadline
