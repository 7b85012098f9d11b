#include "dataplane/socket/socket_reader.hpp"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>

#include "config/error.hpp"
#include "dataplane/socket/nap_rule.hpp"
#include "dataplane/socket/overflow.hpp"

namespace loadline {
namespace {

RunError no_poller() {
    return {Code::device_failed,
            "sockets cannot be watched; raise the limit on open files, or fs.epoll.max_user_watches"};
}

// The host's own refusal of a datagram that is too long reads as a router's would.
std::optional<IcmpMessage> icmp_in(const SocketMessage& message, const IpAddress& own) {
    const sock_extended_err& error = message.error.value();
    if (error.ee_origin == SO_EE_ORIGIN_ICMP || error.ee_origin == SO_EE_ORIGIN_ICMP6)
        return IcmpMessage{.sender = message.offender.value_or(own),
                           .type = error.ee_type,
                           .code = error.ee_code,
                           .mtu = error.ee_info};
    if (error.ee_errno != EMSGSIZE) return std::nullopt;
    if (own.is_v6()) return IcmpMessage{.sender = own, .type = ICMP6_PACKET_TOO_BIG, .mtu = error.ee_info};
    return IcmpMessage{
        .sender = own, .type = ICMP_DEST_UNREACH, .code = ICMP_FRAG_NEEDED, .mtu = error.ee_info};
}

}  // namespace

SocketReader::SocketReader(const SocketTable& sockets, std::size_t worker, TxPool& pool, const Clock& clock)
    : sockets_(sockets),
      worker_(worker),
      pool_(pool),
      clock_(clock),
      poller_(epoll_create1(EPOLL_CLOEXEC)),
      slots_(std::make_unique_for_overwrite<std::array<Slot, batch_size>>()) {
    if (!poller_) throw no_poller();
}

void SocketReader::watch(std::uint16_t port, const OpenSocket& socket) {
    epoll_event event{.events = EPOLLIN, .data = {.u32 = port}};
    if (epoll_ctl(poller_.get(), EPOLL_CTL_ADD, socket.descriptor.get(), &event) != 0) throw no_poller();
}

void SocketReader::unwatch(const OpenSocket& socket) {
    // This call fails only if another worker has the socket.
    static_cast<void>(epoll_ctl(poller_.get(), EPOLL_CTL_DEL, socket.descriptor.get(), nullptr));
}

void SocketReader::wait(Duration time) const {
    pollfd any{.fd = poller_.get(), .events = POLLIN};
    const timespec timeout{.tv_sec = time / 1s, .tv_nsec = (time % 1s).count()};
    static_cast<void>(ppoll(&any, 1, &timeout, nullptr));  // the next turn finds out what it was
}

// Each ready socket gives one batch in its turn, so a flood on one starves no other.
std::size_t SocketReader::receive(std::span<Arrival> arrivals) {
    std::size_t count = 0;
    may_have_more_ = true;
    while (count < arrivals.size()) {
        Arrival arrival;
        if (!rest_.payload.empty()) {
            arrival = {next_frame(), rest_.time};
        } else if (!unread_.empty()) {
            take_message();
        } else if (!ready_.empty()) {
            arrival = {read_ready()};
        } else if (may_have_more_) {
            find_ready();
        } else {
            break;
        }
        if (arrival.frame != nullptr) arrivals[count++] = arrival;
    }
    return count;
}

void SocketReader::find_ready() {
    const int count = epoll_wait(poller_.get(), events_.data(), static_cast<int>(events_.size()), 0);
    ready_ = std::span{events_}.first(static_cast<std::size_t>(std::max(count, 0)));
    may_have_more_ = ready_.size() == events_.size();
}

// Returns the frame of an error, if the socket had one. Its datagrams then wait for its next turn.
rte_mbuf* SocketReader::read_ready() {
    const epoll_event event = ready_.front();
    ready_ = ready_.subspan(1);
    port_ = static_cast<std::uint16_t>(event.data.u32);
    const OpenSocket* socket = sockets_[port_];
    if (socket == nullptr) return nullptr;
    if ((event.events & EPOLLERR) != 0 && read_batch(socket->descriptor.get(), 1, MSG_ERRQUEUE) != 0) {
        may_have_more_ = true;
        return read_error();
    }
    const unsigned count = read_batch(socket->descriptor.get(), batch_size, 0);
    // An ICMP error fails one call, with datagrams still waiting.
    was_emptied_ = count == 0 ? errno == EAGAIN : count < batch_size;
    may_have_more_ |= !was_emptied_;
    unread_ = std::span{headers_}.first(count);
    read_at_ = clock_.now();
    wall_offset_ = clock_.wall_offset();
    return nullptr;
}

unsigned SocketReader::read_batch(int socket, unsigned count, int flags) {
    for (unsigned index = 0; index < count; ++index) {
        Slot& slot = (*slots_)[index];
        slot.vector = {slot.payload.data(), slot.payload.size()};
        headers_[index].msg_hdr = {.msg_name = &slot.name,
                                   .msg_namelen = sizeof slot.name,
                                   .msg_iov = &slot.vector,
                                   .msg_iovlen = 1,
                                   .msg_control = slot.ancillary.data(),
                                   .msg_controllen = slot.ancillary.size()};
    }
    return static_cast<unsigned>(std::max(recvmmsg(socket, headers_.data(), count, flags, nullptr), 0));
}

// The kernel does not give the failed datagram's source address, and nothing here needs it.
rte_mbuf* SocketReader::read_error() {
    const SocketMessage message = read_message(headers_[0].msg_hdr);
    const IpAddress own = message.peer.address.masked(0);
    const auto icmp = message.error ? icmp_in(message, own) : std::nullopt;
    if (!icmp) return nullptr;
    const Envelope ours{.source_mac = socket_mac,
                        .destination_mac = socket_mac,
                        .source = {own, port_},
                        .destination = message.peer};
    return make_icmp_error(pool_, ours, *icmp);
}

void SocketReader::take_message() {
    mmsghdr& header = unread_.front();
    unread_ = unread_.subspan(1);
    OpenSocket* socket = sockets_[port_];
    if (socket == nullptr) return;
    const SocketMessage message = read_message(header.msg_hdr);
    const Bytes payload{static_cast<const std::uint8_t*>(header.msg_hdr.msg_iov->iov_base), header.msg_len};
    SocketState& state = socket->states[worker_];
    count_overflow(state, message, payload, socket->receive_buffer, read_at_);
    if (unread_.empty() && was_emptied_) state.backlog = 0;
    const std::size_t segment_size = message.segment_size != 0 ? message.segment_size : payload.size();
    if (carries_load(payload)) {
        const std::size_t segments = (payload.size() + segment_size - 1) / segment_size;
        fill_ += static_cast<double>(segments * most_memory_of(segment_size)) /
                 static_cast<double>(2 * socket->receive_buffer);
    }

    const bool is_to_group = message.is_broadcast || message.local.is_multicast();
    rest_ = {.envelope = {.source_mac = socket_mac,
                          .destination_mac = is_to_group ? broadcast_mac : socket_mac,
                          .source = message.peer,
                          .destination = {message.local, port_},
                          .traffic_class = message.traffic_class},
             .time = timestamps_.arrival_of(message, wall_offset_, read_at_),
             .payload = payload,
             .segment_size = segment_size,
             .fragment_size = message.fragment_size};
}

// A datagram that came in fragments is delivered as its first fragment, and then whole.
rte_mbuf* SocketReader::next_frame() {
    if (rest_.fragment_size != 0)
        return make_first_fragment(pool_, rest_.envelope, std::exchange(rest_.fragment_size, 0));
    const Bytes segment = rest_.payload.first(std::min(rest_.segment_size, rest_.payload.size()));
    rest_.payload = rest_.payload.subspan(segment.size());
    return make_datagram(pool_, rest_.envelope, segment);
}

}  // namespace loadline
