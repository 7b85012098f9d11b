#include "dataplane/host/host_network.hpp"

#include <net/if_arp.h>
#include <netdb.h>

#include <functional>

#include <fmt/core.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <netlink/route/neighbour.h>
#include <netlink/route/route.h>

#include "config/error.hpp"
#include "config/text.hpp"
#include "dataplane/host/interface_control.hpp"
#include "dataplane/net/bytes.hpp"

namespace loadline {
namespace {

using Cache = std::unique_ptr<nl_cache, decltype(&nl_cache_free)>;
using Visit = std::function<void(nlmsghdr*)>;

// Spans the 100 ms between two polls of the neighbour table, so the answer to our probe is not missed.
constexpr std::uint32_t recent_centiseconds = 20;

template <class Object>
std::vector<Object*> objects_of(const Cache& cache) {
    std::vector<Object*> objects;
    for (nl_object* each = nl_cache_get_first(cache.get()); each != nullptr; each = nl_cache_get_next(each)) {
        objects.push_back(reinterpret_cast<Object*>(each));
    }
    return objects;
}

Bytes binary_of(const nl_addr* address) {
    return {static_cast<const std::uint8_t*>(nl_addr_get_binary_addr(address)), nl_addr_get_len(address)};
}

Bytes attribute(nlmsghdr* message, int header_size, int type) {
    const nlattr* found = nlmsg_find_attr(message, header_size, type);
    if (found == nullptr) return {};
    return {static_cast<const std::uint8_t*>(nla_data(found)), static_cast<std::size_t>(nla_len(found))};
}

std::uint8_t family_of(const IpAddress& address) {
    return address.is_v6() ? AF_INET6 : AF_INET;
}

struct Question {
    int type = 0;
    int flags = 0;
    IpAddress address;
    int interface = 0;  // interface and source are a route's
    std::optional<IpAddress> source;
};

[[nodiscard]] bool put_address(nl_msg* message, int type, const IpAddress& address) {
    const Bytes bytes = address.bytes();
    return nla_put(message, type, static_cast<int>(bytes.size()), bytes.data()) == 0;
}

// One netlink request about one address. Route and neighbour messages give the address the same attribute
// number.
template <class Header>
void ask(nl_sock* socket, Header header, const Question& question, Visit on_answer) {
    static_assert(int{RTA_DST} == int{NDA_DST});
    const std::unique_ptr<nl_msg, decltype(&nlmsg_free)> request{
        nlmsg_alloc_simple(question.type, question.flags), nlmsg_free};
    const auto interface = static_cast<std::uint32_t>(question.interface);
    const bool is_built = request &&
                          nlmsg_append(request.get(), &header, sizeof header, NLMSG_ALIGNTO) == 0 &&
                          put_address(request.get(), RTA_DST, question.address) &&
                          (!question.source || put_address(request.get(), RTA_SRC, *question.source)) &&
                          (interface == 0 || nla_put_u32(request.get(), RTA_OIF, interface) == 0);
    if (!is_built) throw std::bad_alloc{};
    if (nl_send_auto(socket, request.get()) < 0) return;

    const auto deliver = [](nl_msg* answer, void* visit) {
        (*static_cast<Visit*>(visit))(nlmsg_hdr(answer));
        return static_cast<int>(NL_OK);
    };
    // Setting a callback fails only for an unknown kind. An error in reply is how the kernel says that it has
    // no such route or neighbour, which the caller sees as no answer.
    static_cast<void>(nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, deliver, &on_answer));
    static_cast<void>(nl_recvmsgs_default(socket));
    static_cast<void>(nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_DEFAULT, nullptr, nullptr));
}

// An IPv4 route may lead through an IPv6 next hop (RFC 8950), which comes with its family before it.
std::optional<IpAddress> gateway_of(nlmsghdr* route) {
    if (const Bytes via = attribute(route, sizeof(rtmsg), RTA_VIA); via.size() > sizeof(rtvia))
        return IpAddress{via.subspan(sizeof(rtvia))};
    const Bytes gateway = attribute(route, sizeof(rtmsg), RTA_GATEWAY);
    return gateway.empty() ? std::nullopt : std::optional{IpAddress{gateway}};
}

std::optional<unsigned> mtu_of(nlmsghdr* route) {
    const Bytes metrics = attribute(route, sizeof(rtmsg), RTA_METRICS);
    const nlattr* mtu =
        nla_find(reinterpret_cast<const nlattr*>(metrics.data()), static_cast<int>(metrics.size()), RTAX_MTU);
    return mtu == nullptr ? std::nullopt : std::optional{nla_get_u32(mtu)};
}

void require_listing(int status) {
    if (status >= 0) return;
    throw RunError(
        Code::no_netlink,
        fmt::format("the host's interfaces cannot be listed ({}); allow AF_NETLINK sockets, or try again",
                    nl_geterror(status)));
}

}  // namespace

HostNetwork::HostNetwork() : socket_(nl_socket_alloc(), nl_socket_free) {
    if (!socket_ || nl_connect(socket_.get(), NETLINK_ROUTE) != 0) {
        throw RunError(Code::no_netlink,
                       "the host's routes cannot be read; allow AF_NETLINK sockets, or give --address");
    }
    // Each request then has exactly one reply: its answer, its error, or an acknowledgement that it wanted.
    nl_socket_disable_auto_ack(socket_.get());
}

std::vector<HostInterface> HostNetwork::interfaces() {
    nl_cache* listing = nullptr;
    require_listing(rtnl_link_alloc_cache(socket_.get(), AF_UNSPEC, &listing));
    const Cache links{listing, nl_cache_free};
    require_listing(rtnl_addr_alloc_cache(socket_.get(), &listing));
    const Cache addresses{listing, nl_cache_free};

    std::vector<HostInterface> interfaces;
    for (rtnl_link* link : objects_of<rtnl_link>(links)) {
        HostInterface found{.name = rtnl_link_get_name(link),
                            .index = rtnl_link_get_ifindex(link),
                            .mtu = rtnl_link_get_mtu(link),
                            .flags = rtnl_link_get_flags(link),
                            .is_ethernet = rtnl_link_get_arptype(link) == ARPHRD_ETHER,
                            .is_loopback = rtnl_link_get_arptype(link) == ARPHRD_LOOPBACK};
        for (rtnl_addr* address : objects_of<rtnl_addr>(addresses)) {
            const int family = rtnl_addr_get_family(address);
            const bool is_ip = family == AF_INET || family == AF_INET6;
            if (!is_ip || rtnl_addr_get_ifindex(address) != found.index) continue;
            found.addresses.push_back({.address = IpAddress{binary_of(rtnl_addr_get_local(address))},
                                       .length = static_cast<unsigned>(rtnl_addr_get_prefixlen(address))});
        }
        interfaces.push_back(std::move(found));
    }
    return interfaces;
}

HostInterface HostNetwork::interface(const std::string& name) {
    std::vector<std::string> usable;
    for (const HostInterface& each : interfaces()) {
        if (each.name == name) return each;
        usable.push_back(printable(each.name));
    }
    throw UsageError(
        fmt::format("there is no interface '{}'; use one of {}", printable(name), joined(usable, ", ")));
}

bool HostNetwork::has_ipv4_route(int interface) {
    nl_cache* listing = nullptr;
    require_listing(rtnl_route_alloc_cache(socket_.get(), AF_INET, 0, &listing));
    const Cache routes{listing, nl_cache_free};
    for (rtnl_route* route : objects_of<rtnl_route>(routes)) {
        for (int hop = 0; hop < rtnl_route_get_nnexthops(route); ++hop) {
            if (rtnl_route_nh_get_ifindex(rtnl_route_nexthop_n(route, hop)) == interface) return true;
        }
    }
    return false;
}

std::optional<HostRoute> HostNetwork::route_to(const IpAddress& destination, int interface,
                                               const std::optional<IpAddress>& source) {
    std::optional<HostRoute> route;
    const rtmsg header{.rtm_family = family_of(destination),
                       .rtm_dst_len = static_cast<std::uint8_t>(destination.bits()),
                       .rtm_src_len = static_cast<std::uint8_t>(source ? source->bits() : 0)};
    const Question question{
        .type = RTM_GETROUTE, .address = destination, .interface = interface, .source = source};
    ask(socket_.get(), header, question, [&](nlmsghdr* answer) {
        const Bytes index = attribute(answer, sizeof(rtmsg), RTA_OIF);
        const Bytes preferred = attribute(answer, sizeof(rtmsg), RTA_PREFSRC);
        if (index.empty() || (!source && preferred.empty())) return;
        route = {.interface = load_raw<int>(index.data()),
                 .source = source ? *source : IpAddress{preferred},
                 .next_hop = gateway_of(answer).value_or(destination),
                 .is_local = static_cast<const rtmsg*>(nlmsg_data(answer))->rtm_type == RTN_LOCAL,
                 .mtu = mtu_of(answer)};
    });
    return route;
}

std::optional<Mac> HostNetwork::neighbour(const IpAddress& address, int interface) {
    std::optional<Mac> mac;
    ndmsg header{.ndm_family = family_of(address), .ndm_ifindex = interface};
    ask(socket_.get(), header, {.type = RTM_GETNEIGH, .address = address}, [&](nlmsghdr* answer) {
        const Bytes found = attribute(answer, sizeof(ndmsg), NDA_LLADDR);
        const Bytes ages = attribute(answer, sizeof(ndmsg), NDA_CACHEINFO);
        const bool fixed =
            (static_cast<const ndmsg*>(nlmsg_data(answer))->ndm_state & (NUD_PERMANENT | NUD_NOARP)) != 0;
        const bool recent = ages.size() >= sizeof(nda_cacheinfo) &&
                            load_raw<nda_cacheinfo>(ages.data()).ndm_confirmed < recent_centiseconds;
        if (found.size() == sizeof(Mac) && (fixed || recent)) mac = load_raw<Mac>(found.data());
    });
    if (mac) return mac;
    header.ndm_flags = NTF_USE;
    ask(socket_.get(), header, {.type = RTM_NEWNEIGH, .flags = NLM_F_CREATE | NLM_F_ACK, .address = address},
        [](nlmsghdr*) {});
    return std::nullopt;
}

bool is_running(const HostInterface& interface) {
    ifreq data{};
    return control_interface(interface, SIOCGIFFLAGS, data) && (data.ifr_flags & IFF_RUNNING) != 0;
}

IpAddress resolve(const std::string& host) {
    if (const auto literal = read_address(host)) return *literal;
    const addrinfo hints{.ai_flags = AI_ADDRCONFIG, .ai_socktype = SOCK_DGRAM};
    addrinfo* found = nullptr;
    if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &found); error != 0) {
        throw RunError(Code::unknown_host,
                       fmt::format("'{}' does not resolve ({}); check the name, or give an address",
                                   printable(host), gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner{found, freeaddrinfo};
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(found->ai_addr);
    if (found->ai_family == AF_INET6)
        return IpAddress{{bytes + offsetof(sockaddr_in6, sin6_addr), ipv6_address_size}};
    return IpAddress{{bytes + offsetof(sockaddr_in, sin_addr), ipv4_address_size}};
}

}  // namespace loadline
