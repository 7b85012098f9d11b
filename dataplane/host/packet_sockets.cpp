#include "dataplane/host/packet_sockets.hpp"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <system_error>

#include <fmt/core.h>

#include "config/error.hpp"
#include "dataplane/net/bytes.hpp"
#include "dataplane/net/headers.hpp"

namespace loadline {
namespace {

// At 1 Gbit/s a full-size ring rides out a stall of 160 ms, and the smallest ring one of 1 ms.
constexpr std::size_t full_ring_bytes = 32 << 20;
constexpr std::size_t least_ring_bytes = 256 << 10;
// The longest IPv4 header, and two ports.
constexpr std::size_t fragment_start_size = 64;

// Whether the process may lock so much. Nothing is touched, since the mapping allows no access.
bool may_lock(std::size_t bytes) {
    void* trial = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

// Instructions of classic BPF.
namespace packet_filter {

constexpr sock_filter take{.code = BPF_RET, .k = UINT32_MAX};
constexpr sock_filter drop{.code = BPF_RET, .k = 0};

constexpr sock_filter load(std::uint16_t width, std::uint32_t offset) {
    return {.code = static_cast<std::uint16_t>(BPF_LD | BPF_ABS | width), .k = offset};
}

// How many instructions to pass over.
struct Skips {
    std::uint8_t if_equal = 0;
    std::uint8_t if_not = 0;
};

constexpr sock_filter compare(std::uint32_t value, Skips skips) {
    return {.code = BPF_JMP | BPF_JEQ, .jt = skips.if_equal, .jf = skips.if_not, .k = value};
}

// Drops outgoing frames and TCP, so that the host's traffic takes no room in our ring.
constexpr std::array all_but_the_hosts{
    load(BPF_B, static_cast<std::uint32_t>(SKF_AD_OFF + SKF_AD_PKTTYPE)),
    compare(PACKET_OUTGOING, {.if_equal = 8}),
    load(BPF_H, ethernet_header::type),
    compare(ether_type::ipv4, {.if_not = 2}),
    load(BPF_B, ethernet_header_size + ipv4_header::protocol),
    compare(IPPROTO_TCP, {.if_equal = 4, .if_not = 3}),
    compare(ether_type::ipv6, {.if_not = 2}),
    load(BPF_B, ethernet_header_size + ipv6_header::next_header),
    compare(IPPROTO_TCP, {.if_equal = 1}),
    take,
    drop,
};

// The first fragments of UDP datagrams, as far as their ports, for a socket that starts at the IPv4 header.
constexpr std::array first_fragments{
    load(BPF_B, ipv4_header::protocol),
    compare(IPPROTO_UDP, {.if_not = 4}),
    load(BPF_H, ipv4_header::fragment),
    sock_filter{.code = BPF_ALU | BPF_AND, .k = ipv4_header::more_fragments | ipv4_header::fragment_offset},
    compare(ipv4_header::more_fragments, {.if_not = 1}),
    sock_filter{.code = BPF_RET, .k = fragment_start_size},
    drop,
};

}  // namespace packet_filter

// A filter only spares the socket's buffer, so the port works without one.
template <std::size_t size>
void attach_filter(int socket, std::array<sock_filter, size> code) {
    const sock_fprog program{.len = size, .filter = code.data()};
    static_cast<void>(setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program));
}

void open_filter(int socket, const HostInterface& interface, std::uint16_t type, const char* frames) {
    const packet_mreq request{.mr_ifindex = interface.index, .mr_type = type};
    if (setsockopt(socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) == 0) return;
    throw RunError(Code::device_failed,
                   fmt::format("{} cannot receive {} ({}); drop --address to borrow the host's",
                               interface.name, frames, std::generic_category().message(errno)));
}

}  // namespace

std::size_t packet_ring_bytes(std::size_t queues) {
    for (std::size_t bytes = full_ring_bytes; bytes >= least_ring_bytes; bytes /= 2) {
        if (may_lock(2 * queues * bytes)) return bytes;
    }
    throw RunError(Code::no_permission,
                   "af_packet must lock its rings in memory, and may not; raise ulimit -l, grant "
                   "CAP_IPC_LOCK, or use --device udp");
}

void tune_packet_socket(int socket, std::size_t ring_bytes) {
    attach_filter(socket, packet_filter::all_but_the_hosts);
    // Frames that wait in a qdisc still count against this socket's send buffer. Half the ring's worth always
    // leaves a free slot, without which the driver blocks.
    const auto send_buffer = static_cast<int>(ring_bytes / 8);
    // Without CAP_NET_ADMIN the buffer keeps the host's default, and refused frames are retried.
    static_cast<void>(setsockopt(socket, SOL_SOCKET, SO_SNDBUFFORCE, &send_buffer, sizeof send_buffer));

    // With PACKET_COPY_THRESH, a frame too long for its slot is also queued whole on the socket. Where that
    // fails, GSO batches count as our drops.
    const int on = 1;
    const int copies = full_ring_bytes / 2;
    static_cast<void>(setsockopt(socket, SOL_PACKET, PACKET_COPY_THRESH, &on, sizeof on));
    if (setsockopt(socket, SOL_SOCKET, SO_RCVBUFFORCE, &copies, sizeof copies) != 0)
        static_cast<void>(setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &copies, sizeof copies));
}

void join_all_groups(int socket, const HostInterface& interface) {
    open_filter(socket, interface, PACKET_MR_ALLMULTI, "multicast");
}

void take_all_macs(int socket, const HostInterface& interface) {
    open_filter(socket, interface, PACKET_MR_PROMISC, "frames for other MAC addresses");
}

Descriptor hold_port(std::uint16_t udp_port) {
    Descriptor holder{socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
    sockaddr_in6 any{.sin6_family = AF_INET6, .sin6_port = htons(udp_port)};
    if (holder) {
        const int off = 0;
        if (setsockopt(holder.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off) != 0) return Descriptor{};
    } else {
        holder = Descriptor{socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
        any.sin6_family = AF_INET;  // a sockaddr_in starts with the same two fields
    }
    attach_filter(holder.get(), std::array{packet_filter::drop});
    if (bind(holder.get(), reinterpret_cast<const sockaddr*>(&any), sizeof any) != 0) return Descriptor{};
    return holder;
}

// A test runs without this socket too, but then cannot tell that load was reassembled.
Descriptor watch_fragments(const HostInterface& interface) {
    Descriptor watcher{socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
    attach_filter(watcher.get(), packet_filter::first_fragments);
    const sockaddr_ll place{
        .sll_family = AF_PACKET, .sll_protocol = htons(ether_type::ipv4), .sll_ifindex = interface.index};
    if (bind(watcher.get(), reinterpret_cast<const sockaddr*>(&place), sizeof place) != 0)
        return Descriptor{};
    return watcher;
}

std::vector<HostFragment> read_fragments(const Descriptor& watcher) {
    // About what the socket holds, so that a flood cannot keep the caller here.
    constexpr std::size_t most = 256;
    std::vector<HostFragment> fragments;
    std::array<std::uint8_t, fragment_start_size> start{};
    while (fragments.size() < most && recv(watcher.get(), start.data(), start.size(), 0) > 0) {
        const std::uint8_t* udp = &start[ipv4_header::size_of(start.data())];
        fragments.push_back({.source = {IpAddress{{&start[ipv4_header::source], ipv4_address_size}},
                                        load_be<std::uint16_t>(udp + udp_header::source_port)},
                             .udp_port = load_be<std::uint16_t>(udp + udp_header::destination_port),
                             .ip_size = load_be<std::uint16_t>(&start[ipv4_header::total_size])});
    }
    return fragments;
}

}  // namespace loadline
