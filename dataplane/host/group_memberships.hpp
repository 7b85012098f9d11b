// Multicast memberships of an interface, which the kernel drops even if the process is killed.
#pragma once

#include <linux/if_packet.h>
#include <sys/socket.h>

#include <algorithm>
#include <span>

#include "dataplane/host/descriptor.hpp"
#include "dataplane/host/host_network.hpp"

namespace loadline {

class GroupMemberships {
public:
    // `groups` replace the earlier ones, with no gap for a group that stays. If the kernel refuses one, the
    // earlier ones stay, and this returns false.
    [[nodiscard]] bool join(const HostInterface& interface, std::span<const Mac> groups) {
        // With protocol 0 the socket receives nothing.
        Descriptor holder{socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0)};
        for (const Mac& group : groups) {
            packet_mreq request{
                .mr_ifindex = interface.index, .mr_type = PACKET_MR_MULTICAST, .mr_alen = sizeof group};
            std::ranges::copy(group, request.mr_address);
            if (setsockopt(holder.get(), SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) != 0)
                return false;
        }
        holder_ = std::move(holder);
        return true;
    }

private:
    Descriptor holder_;
};

}  // namespace loadline
