#include "dataplane/socket/socket_writer.hpp"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <netinet/udp.h>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/load/pacer.hpp"
#include "dataplane/port/mbuf.hpp"
#include "dataplane/socket/socket_address.hpp"

namespace loadline {
namespace {

// A GSO batch is one IP packet until it is split.
constexpr std::size_t longest_gso_batch_payload = UINT16_MAX - udp_overhead(true);
// After so many full bursts in a row, the kernel's speed sets the pace and not the flow's. The short GSO
// batches that this pace would allow cost a tenth more, and so would keep a sender behind.
constexpr std::uint64_t bursts_of_backlog = 8;

// How many leading frames have the same headers as `first`, as far as the UDP checksum.
std::size_t run_length(std::span<rte_mbuf* const> frames, const Frame& first) {
    const Bytes bytes = bytes_of(frames.front());
    const auto compared = static_cast<std::size_t>(first.transport - bytes.data()) + udp_header::checksum;
    const auto differs = [&](const rte_mbuf* other) {
        return other->data_len != bytes.size() ||
               std::memcmp(bytes_of(other).data(), bytes.data(), compared) != 0;
    };
    return static_cast<std::size_t>(std::ranges::find_if(frames, differs) - frames.begin());
}

// What a frame's headers say, as the ancillary data of a message.
class SendOptions {
public:
    SendOptions(const Frame& frame, bool is_gso) {
        const SocketAddress source = SocketAddress::of({frame.source()});
        if (frame.v6) {
            add(IPPROTO_IPV6, IPV6_PKTINFO,
                in6_pktinfo{.ipi6_addr = source.v6.sin6_addr, .ipi6_ifindex = source.v6.sin6_scope_id});
            add(IPPROTO_IPV6, IPV6_TCLASS, int{frame.traffic_class});
        } else {
            add(IPPROTO_IP, IP_PKTINFO, in_pktinfo{.ipi_spec_dst = source.v4.sin_addr});
            add(IPPROTO_IP, IP_TOS, int{frame.traffic_class});
        }
        if (is_gso) add(IPPROTO_UDP, UDP_SEGMENT, static_cast<std::uint16_t>(frame.udp_payload().size()));
    }

    [[nodiscard]] MutableBytes bytes() { return MutableBytes{bytes_}.first(size_); }

private:
    template <class Value>
    void add(int level, int type, const Value& value) {
        store_raw(&bytes_[size_],
                  cmsghdr{.cmsg_len = CMSG_LEN(sizeof value), .cmsg_level = level, .cmsg_type = type});
        store_raw(&bytes_[size_ + CMSG_LEN(0)], value);
        size_ += CMSG_SPACE(sizeof value);
    }

    alignas(cmsghdr) std::array<std::uint8_t, 3 * CMSG_SPACE(sizeof(in6_pktinfo))> bytes_{};
    std::size_t size_ = 0;
};

// Returns how many frames the kernel took. If that is none, errno says why.
std::size_t write_run(int socket, std::span<rte_mbuf* const> run, const Frame& frame, std::size_t gso_batch) {
    const std::size_t payload_size = frame.udp_payload().size();
    std::array<iovec, burst_size> payloads;
    for (std::size_t index = 0; index < run.size(); ++index) {
        const std::size_t start = run[index]->data_len - payload_size;
        payloads[index] = {rte_pktmbuf_mtod_offset(run[index], void*, start), payload_size};
    }
    SocketAddress peer = SocketAddress::of({frame.destination(), frame.destination_port()});
    SendOptions options{frame, gso_batch > 1};
    std::array<mmsghdr, burst_size> messages;
    unsigned count = 0;
    for (std::size_t first = 0; first < run.size(); first += gso_batch, ++count) {
        messages[count].msg_hdr = {.msg_name = &peer,
                                   .msg_namelen = peer.size(),
                                   .msg_iov = &payloads[first],
                                   .msg_iovlen = std::min(gso_batch, run.size() - first),
                                   .msg_control = options.bytes().data(),
                                   .msg_controllen = options.bytes().size()};
    }
    const int sent = sendmmsg(socket, messages.data(), count, 0);
    return sent < 0 ? 0 : std::min(static_cast<std::size_t>(sent) * gso_batch, run.size());
}

}  // namespace

// Nothing is due that is older than the pacer's catch-up.
std::size_t gso_batch_length(std::size_t packets, std::size_t payload_size, Duration since) {
    const Duration span = std::clamp(since, longest_gso_batch, Pacer::catch_up);
    const auto in_time =
        static_cast<std::size_t>(static_cast<std::int64_t>(packets) * longest_gso_batch / span);
    return std::max<std::size_t>(
        std::min(in_time, longest_gso_batch_payload / std::max<std::size_t>(payload_size, 1)), 1);
}

std::size_t SocketWriter::send(std::span<rte_mbuf* const> frames, Instant now) {
    std::size_t taken = 0;
    while (taken < frames.size()) {
        const Frame frame = parse_frame(bytes_of(frames[taken]));
        if (frame.kind != Frame::Kind::udp) {
            ++taken;
            continue;
        }
        const auto run = frames.subspan(taken, run_length(frames.subspan(taken), frame));
        const std::size_t sent = send_run(run, frame, now);
        taken += sent;
        if (sent != run.size()) break;
    }
    full_bursts_ = taken == burst_size ? full_bursts_ + 1 : 0;
    return taken;
}

std::size_t SocketWriter::send_run(std::span<rte_mbuf* const> run, const Frame& frame, Instant now) {
    OpenSocket* socket = sockets_[frame.source_port()];
    if (socket == nullptr) return run.size();
    SocketState& state = socket->states[worker_];
    // A compact header does not state its size, so a frame port could not split a GSO batch of them.
    const bool may_use_gso = socket->sends_gso && state.size_without_gso != frame.ip_size &&
                             load_pdu::is_load(frame.udp_payload());
    const Duration since = full_bursts_ < bursts_of_backlog ? now - state.last_sent : Duration{};
    std::size_t gso_batch = may_use_gso ? gso_batch_length(run.size(), frame.udp_payload().size(), since) : 1;
    state.last_sent = now;

    std::size_t sent = 0;
    bool has_failed = false;
    while (sent < run.size()) {
        const std::size_t taken = write_run(socket->descriptor.get(), run.subspan(sent), frame, gso_batch);
        const int error = taken == 0 ? errno : 0;
        sent += taken;
        if (error == EAGAIN) break;
        if (error == ENOBUFS) {
            // The qdisc is the path's first queue, so these frames count as sent.
            const std::size_t dropped = std::min(gso_batch, run.size() - sent);
            if (carries_load(frame.udp_payload())) state.queue_drops.add(dropped);
            sent += dropped;
        } else if (error != 0 && has_failed && gso_batch > 1) {
            state.size_without_gso = frame.ip_size;  // as under IPsec, or above the MTU
            gso_batch = 1;
        } else if (error != 0 && has_failed) {
            note_refusal(frame, error);
            return run.size();
        }
        // An ICMP error about an earlier datagram fails the next call, whatever that sends.
        has_failed = error != 0;
    }
    return sent;
}

// The kernel queues its own report of a datagram that is too long. A filter that drops load is just loss.
void SocketWriter::note_refusal(const Frame& frame, int error) {
    const bool is_filtered = error == EPERM || error == EACCES;
    if (error == EMSGSIZE || (is_filtered && carries_load(frame.udp_payload()))) return;
    const IcmpMessage v4{
        .sender = frame.source(),
        .type = ICMP_DEST_UNREACH,
        .code = static_cast<std::uint8_t>(is_filtered ? ICMP_PKT_FILTERED : ICMP_NET_UNREACH)};
    const IcmpMessage v6{
        .sender = frame.source(),
        .type = ICMP6_DST_UNREACH,
        .code = static_cast<std::uint8_t>(is_filtered ? ICMP6_DST_UNREACH_ADMIN : ICMP6_DST_UNREACH_NOROUTE)};
    refusal_ = {.envelope = {.source_mac = socket_mac,
                             .destination_mac = socket_mac,
                             .source = {frame.source(), frame.source_port()},
                             .destination = {frame.destination(), frame.destination_port()}},
                .message = frame.v6 ? v6 : v4};
}

}  // namespace loadline
