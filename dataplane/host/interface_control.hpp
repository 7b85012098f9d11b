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

// As its driver reports it, which a virtual one makes up. Nothing if it reports none.
inline std::optional<Rate> speed_of(const HostInterface& interface) {
    ethtool_cmd link{.cmd = ETHTOOL_GSET};
    ifreq data{};
    data.ifr_data = reinterpret_cast<char*>(&link);
    if (!interface.is_ethernet || !control_interface(interface, SIOCETHTOOL, data)) return std::nullopt;
    const std::uint32_t mbps = ethtool_cmd_speed(&link);
    return mbps == 0 || mbps == static_cast<std::uint32_t>(SPEED_UNKNOWN) ? std::nullopt
                                                                          : std::optional{Rate::mbps(mbps)};
}

}  // namespace loadline
