#include "dataplane/socket/socket_message.hpp"

#include <netinet/udp.h>

namespace loadline {
namespace {

// As much of a `Value` as the item has.
template <class Value>
Value value_of(const cmsghdr& item) {
    Value value{};
    std::memcpy(&value, CMSG_DATA(&item), std::min(sizeof value, item.cmsg_len - CMSG_LEN(0)));
    return value;
}

Duration duration_of(const timespec& time) {
    return std::chrono::seconds{time.tv_sec} + Duration{time.tv_nsec};
}

void read_error(const cmsghdr& item, SocketMessage& message) {
    struct Error {
        sock_extended_err error;
        SocketAddress offender;
    };
    const auto [error, offender] = value_of<Error>(item);
    message.error = error;
    if (offender.any.sa_family != AF_UNSPEC) message.offender = offender.endpoint().address;
}

void read_socket_item(const cmsghdr& item, SocketMessage& message) {
    if (item.cmsg_type == SO_RXQ_OVFL) message.kernel_drops = value_of<std::uint32_t>(item);
    if (item.cmsg_type != SCM_TIMESTAMPING) return;
    const auto [kernel, unused, nic] = value_of<std::array<timespec, 3>>(item);
    if (duration_of(kernel) != 0s) message.kernel_timestamp = WallTime{duration_of(kernel)};
    if (duration_of(nic) != 0s) message.nic_timestamp = duration_of(nic).count();
}

void read_ipv4_item(const cmsghdr& item, SocketMessage& message) {
    if (item.cmsg_type == IP_TOS) message.traffic_class = value_of<std::uint8_t>(item);
    if (item.cmsg_type == IP_RECVFRAGSIZE) message.fragment_size = value_of<unsigned>(item);
    if (item.cmsg_type == IP_RECVERR) read_error(item, message);
    if (item.cmsg_type != IP_PKTINFO) return;
    // ipi_spec_dst is where a reply would come from. It differs from ipi_addr only if that is not unicast.
    const auto about = value_of<in_pktinfo>(item);
    message.local = address_from(about.ipi_addr);
    message.is_broadcast = about.ipi_addr.s_addr != about.ipi_spec_dst.s_addr;
}

void read_ipv6_item(const cmsghdr& item, SocketMessage& message) {
    if (item.cmsg_type == IPV6_TCLASS) message.traffic_class = static_cast<std::uint8_t>(value_of<int>(item));
    if (item.cmsg_type == IPV6_RECVFRAGSIZE) message.fragment_size = value_of<unsigned>(item);
    if (item.cmsg_type == IPV6_RECVERR) read_error(item, message);
    if (item.cmsg_type != IPV6_PKTINFO) return;
    const auto about = value_of<in6_pktinfo>(item);
    message.local = address_from(about.ipi6_addr, about.ipi6_ifindex);
}

}  // namespace

SocketMessage read_message(msghdr& header) {
    SocketMessage message{.peer = static_cast<const SocketAddress*>(header.msg_name)->endpoint()};
    for (cmsghdr* item = CMSG_FIRSTHDR(&header); item != nullptr; item = CMSG_NXTHDR(&header, item)) {
        if (item->cmsg_level == SOL_SOCKET) read_socket_item(*item, message);
        if (item->cmsg_level == IPPROTO_IP) read_ipv4_item(*item, message);
        if (item->cmsg_level == IPPROTO_IPV6) read_ipv6_item(*item, message);
        if (item->cmsg_level == IPPROTO_UDP && item->cmsg_type == UDP_GRO)
            message.segment_size = value_of<unsigned>(*item);
    }
    return message;
}

}  // namespace loadline
