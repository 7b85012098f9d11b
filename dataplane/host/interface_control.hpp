// An ioctl about one of the host's interfaces.
#pragma once

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "config/units.hpp"
#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/host_network.hpp"

namespace loadline {

[[nodiscard]] inline bool control_interface(const HostInterface& interface, unsigned long request,
                                            ifreq& data) {
    interface.name.copy(data.ifr_name, IFNAMSIZ - 1);
    return ioctl(Descriptor{socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)}.get(), request, &data) == 0;
}

// Nothing if its driver has no answer.
template <class Answer>
std::optional<Answer> ask_ethtool(const HostInterface& interface, std::uint32_t command) {
    Answer answer{};
    answer.cmd = command;
    ifreq data{};
    data.ifr_data = reinterpret_cast<char*>(&answer);
    return control_interface(interface, SIOCETHTOOL, data) ? std::optional{answer} : std::nullopt;
}

}  // namespace loadline
