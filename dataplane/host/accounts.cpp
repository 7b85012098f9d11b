#include "dataplane/host/accounts.hpp"

#include <grp.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pwd.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include <fmt/core.h>

#include "dataplane/host/descriptor.hpp"

namespace loadline {
namespace {

struct Account {
    std::string name;
    gid_t group = 0;
};

std::optional<Account> account_of(uid_t user) {
    std::vector<char> strings(16 << 10);
    passwd entry{};
    passwd* found = nullptr;
    if (getpwuid_r(user, &entry, strings.data(), strings.size(), &found) != 0 || found == nullptr)
        return std::nullopt;
    return Account{entry.pw_name, entry.pw_gid};
}

struct SocketEnd {
    IpAddress address;
    std::uint16_t wire_port = 0;
};

// An IPv6 socket shows an IPv4 end as a mapped address.
std::optional<SocketEnd> end_of(int socket, decltype(&getsockname) ask) {
    sockaddr_in6 end{};  // IPv4's has its port in the same place
    socklen_t size = sizeof end;
    if (ask(socket, reinterpret_cast<sockaddr*>(&end), &size) != 0) return std::nullopt;
    std::span<const std::uint8_t> bytes{end.sin6_addr.s6_addr};
    if (end.sin6_family == AF_INET) {
        bytes = {reinterpret_cast<const std::uint8_t*>(&end) + offsetof(sockaddr_in, sin_addr),
                 ipv4_address_size};
    } else if (IN6_IS_ADDR_V4MAPPED(&end.sin6_addr)) {
        bytes = bytes.last(ipv4_address_size);
    }
    return SocketEnd{IpAddress{bytes}, end.sin6_port};
}

// sock_diag(7). A socket that was closed has no inode and reads as root's, and a lookup that misses finds a
// listener on that port.
std::optional<uid_t> owner_of(const SocketEnd& own, const SocketEnd& remote) {
    struct {
        nlmsghdr head;
        inet_diag_req_v2 body;
    } request{{.nlmsg_len = sizeof request, .nlmsg_type = SOCK_DIAG_BY_FAMILY, .nlmsg_flags = NLM_F_REQUEST},
              {.sdiag_family = static_cast<std::uint8_t>(own.address.is_v6() ? AF_INET6 : AF_INET),
               .sdiag_protocol = IPPROTO_TCP,
               .id = {.idiag_sport = own.wire_port,
                      .idiag_dport = remote.wire_port,
                      .idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}}};
    std::memcpy(request.body.id.idiag_src, own.address.bytes().data(), own.address.bytes().size());
    std::memcpy(request.body.id.idiag_dst, remote.address.bytes().data(), remote.address.bytes().size());
    struct {
        nlmsghdr head;
        inet_diag_msg body;
    } reply{};
    const Descriptor kernel{socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_SOCK_DIAG)};
    const bool is_told = send(kernel.get(), &request, sizeof request, 0) == sizeof request &&
                         recv(kernel.get(), &reply, sizeof reply, 0) == sizeof reply &&
                         reply.head.nlmsg_type == SOCK_DIAG_BY_FAMILY;
    if (!is_told || reply.body.idiag_inode == 0 || reply.body.idiag_state == TCP_LISTEN) return std::nullopt;
    return reply.body.idiag_uid;
}

}  // namespace

std::string describe_user(uid_t user) {
    const std::optional<Account> account = account_of(user);
    return account ? fmt::format("user {} (uid {})", account->name, user) : fmt::format("uid {}", user);
}

bool is_trusted_user(uid_t user) {
    if (user == 0 || user == geteuid()) return true;
    const std::optional<Account> account = account_of(user);
    std::vector<gid_t> groups(NGROUPS_MAX);
    auto count = static_cast<int>(groups.size());
    return account && getgrouplist(account->name.c_str(), account->group, groups.data(), &count) >= 0 &&
           std::count(groups.begin(), groups.begin() + count, getegid()) != 0;
}

TcpPeer peer_of(int connected_socket) {
    const std::optional<SocketEnd> ours = end_of(connected_socket, getsockname);
    const std::optional<SocketEnd> theirs = end_of(connected_socket, getpeername);
    if (!ours || !theirs) return {};
    TcpPeer peer{.address = to_string(theirs->address)};
    peer.is_on_loopback = is_loopback_name(peer.address);
    if (peer.is_on_loopback) peer.user = owner_of(*theirs, *ours);
    return peer;
}

}  // namespace loadline
