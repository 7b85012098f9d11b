#include "dataplane/host/packet_queue.hpp"

#include <linux/if_packet.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "dataplane/port/memory.hpp"

namespace loadline {
namespace {

// Long enough for a shaper of 500 kbit/s to take one packet of 1,500 bytes.
constexpr Duration review_period = 25ms;

}  // namespace

PacketQueue::PacketQueue(PortQueue& queue, int socket, std::size_t ring_bytes, std::size_t slot_bytes)
    : queue_(queue),
      socket_(socket),
      ring_bytes_(ring_bytes),
      slot_bytes_(slot_bytes),
      rings_(mmap(nullptr, 2 * ring_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, socket, 0)) {
    if (rings_ == MAP_FAILED) throw out_of_memory(2 * ring_bytes);
}

PacketQueue::~PacketQueue() {
    static_cast<void>(munmap(rings_, 2 * ring_bytes_));  // a whole mapping cannot be refused
}

std::size_t PacketQueue::send(std::span<rte_mbuf*> frames, Instant now) {
    if (refused_) return 0;
    errno = 0;
    const std::size_t sent = queue_.send(frames, now);
    refused_ = errno != 0;
    review_due_ = now + review_period;
    waiting_ = 0;
    return sent;
}

void PacketQueue::retry(Instant now) {
    refused_ = sendto(socket_, nullptr, 0, MSG_DONTWAIT, nullptr, 0) < 0;
    if (!refused_ || now < review_due_) return;
    review_due_ = now + review_period;
    review_waiting();
}

// The kernel refuses some frames for ever, as a veth does those above its peer's MTU. So if none has left
// since the last review, the longest are given up, and are lost on the path. The kernel skips a slot of
// length zero.
void PacketQueue::review_waiting() {
    const auto for_each_waiting = [this](const auto& visit) {
        for (std::size_t at = ring_bytes_; at < 2 * ring_bytes_; at += slot_bytes_) {
            auto* slot = reinterpret_cast<tpacket2_hdr*>(static_cast<std::uint8_t*>(rings_) + at);
            if (slot->tp_status == TP_STATUS_SEND_REQUEST) visit(*slot);
        }
    };
    const std::size_t before = std::exchange(waiting_, 0);
    unsigned longest = 0;
    for_each_waiting([&](const tpacket2_hdr& slot) {
        ++waiting_;
        longest = std::max(longest, slot.tp_len);
    });
    if (waiting_ != before) return;
    for_each_waiting([&](tpacket2_hdr& slot) {
        if (slot.tp_len == longest) slot.tp_len = 0;
    });
}

}  // namespace loadline
