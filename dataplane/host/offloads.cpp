#include "dataplane/host/offloads.hpp"

#include <sys/socket.h>

#include "dataplane/load/load_pdu.hpp"
#include "dataplane/net/checksum.hpp"
#include "dataplane/port/mbuf.hpp"

namespace loadline {
namespace {

// What a frame has of its UDP payload, if it is not a fragment. The frame may be cut short.
Bytes payload_start(Bytes bytes, const Frame& frame) {
    const std::uint8_t protocol = frame.network[frame.v6 ? ipv6_header::next_header : ipv4_header::protocol];
    const std::size_t ip_header = frame.v6 ? ip_header_size(true) : ipv4_header::size_of(frame.network);
    const std::size_t offset =
        static_cast<std::size_t>(frame.network - bytes.data()) + ip_header + udp_header_size;
    return protocol == ip_protocol::udp && offset <= bytes.size() ? bytes.subspan(offset) : Bytes{};
}

// Each Load PDU states its own size, so a datagram that is longer and has another PDU there is a GSO batch.
// Zero if not.
std::size_t gso_segment_size(Bytes payload) {
    if (!load_pdu::is_load(payload)) return 0;
    const std::size_t size = load_be<std::uint16_t>(&payload[load_pdu::payload_size]);
    return size >= load_pdu::short_header_size && size < payload.size() &&
                   load_pdu::is_load(payload.subspan(size))
               ? size
               : 0;
}

// Load is only flagged as having good checksums, since nothing reads its payload.
void finish_checksum(rte_mbuf* buffer, MutableBytes bytes, const Frame& frame) {
    mark_checksums_good(buffer);
    if (carries_load(frame.udp_payload())) return;
    std::uint8_t* udp = &bytes[static_cast<std::size_t>(frame.transport - bytes.data())];
    store_raw(udp + udp_header::checksum, checksum_field(word_sum({udp, frame.transport_size})));
}

}  // namespace

OffloadQueue::~OffloadQueue() {
    for (const Arrival& arrival : unread_) rte_pktmbuf_free(arrival.frame);
}

std::size_t OffloadQueue::receive(std::span<Arrival, burst_size> arrivals, Instant now) {
    std::size_t count = 0;
    bool is_drained = false;
    while (count < arrivals.size()) {
        if (!rest_.empty()) {
            if (rte_mbuf* packet = next_packet()) arrivals[count++] = {packet};
        } else if (!unread_.empty()) {
            if (finish(unread_.front().frame)) arrivals[count++] = unread_.front();
            unread_ = unread_.subspan(1);
        } else if (!is_drained) {
            unread_ = std::span{taken_}.first(queue_.receive(taken_, now));
            is_drained = unread_.size() < burst_size;
        } else {
            break;
        }
    }
    return count;
}

bool OffloadQueue::finish(rte_mbuf* buffer) {
    const MutableBytes bytes = bytes_of(buffer);
    const Frame frame = parse_frame(bytes);
    if (frame.kind == Frame::Kind::truncated && packet_socket_) {
        const Bytes start = payload_start(bytes, frame);
        if (!load_pdu::is_load(start)) {
            fetch_copy(frame);  // or the copies would fill the socket
            return true;
        }
        const Frame whole = fetch_copy(frame);
        if (whole.kind != Frame::Kind::udp) {
            lost_packets_.add(frame.ip_size /
                              std::max<std::size_t>(load_be<std::uint16_t>(&start[load_pdu::payload_size]),
                                                    load_pdu::short_header_size));
            return true;
        }
        start_gso_batch(bytes, whole);
    } else if (frame.kind == Frame::Kind::udp && has_unfinished_checksum(frame)) {
        if (gso_segment_size(frame.udp_payload()) == 0) {
            finish_checksum(buffer, bytes, frame);
            return true;
        }
        store_bytes(gso_batch_.data(), bytes);
        const Frame copy = parse_frame(Bytes{gso_batch_}.first(bytes.size()));
        if (copy.kind == Frame::Kind::udp) start_gso_batch(bytes, copy);
    }
    if (rest_.empty()) return true;
    rte_pktmbuf_free(buffer);
    return false;
}

// Copies come in the order of the ring. Any before this one belongs to a frame that was not known to be cut
// short.
Frame OffloadQueue::fetch_copy(const Frame& start) {
    // Enough to hold a Load PDU's number and time, and less than any slot of the ring.
    constexpr std::size_t compared = udp_overhead(true) + load_pdu::short_header_size;
    for (;;) {
        const ssize_t size = recv(packet_socket_.value(), gso_batch_.data(), gso_batch_.size(), MSG_DONTWAIT);
        if (size < 0) return {};
        const Frame copy = parse_frame(Bytes{gso_batch_}.first(static_cast<std::size_t>(size)));
        const bool is_as_long =
            copy.network != nullptr && copy.ip_size == start.ip_size && copy.ip_size >= compared;
        if (is_as_long && std::memcmp(copy.network, start.network, compared) == 0) return copy;
    }
}

// The copy has lost its outer tag to the kernel, so the link header is read from the ring's frame.
void OffloadQueue::start_gso_batch(Bytes start, const Frame& whole) {
    packet_size_ = gso_segment_size(whole.udp_payload());
    if (packet_size_ == 0) return;
    const Circuit circuit = parse_frame(start).circuit;
    envelope_ = {.source_mac = load_raw<Mac>(&start[ethernet_header::source]),
                 .destination_mac = load_raw<Mac>(&start[ethernet_header::destination]),
                 .vlans = VlanTags::from_key(circuit.vlans),
                 .session = circuit.session,
                 .source = {whole.source(), whole.source_port()},
                 .destination = {whole.destination(), whole.destination_port()},
                 .traffic_class = whole.traffic_class};
    rest_ = whole.udp_payload();
}

rte_mbuf* OffloadQueue::next_packet() {
    const Bytes payload = rest_.first(std::min(packet_size_, rest_.size()));
    rest_ = rest_.subspan(payload.size());
    rte_mbuf* packet = make_datagram(queue_.pool(), envelope_, payload);
    if (packet == nullptr) lost_packets_.add();
    return packet;
}

}  // namespace loadline
