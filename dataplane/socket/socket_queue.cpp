#include "dataplane/socket/socket_queue.hpp"

#include <thread>

namespace loadline {
namespace {

// A call to the kernel costs about as much for one packet as for ten, so a sender waits this long for packets
// to come due. OB-UDPST's timer has the same tick. A socket that was full has room again by then.
constexpr Duration sender_tick = 100us;
// Where a tick has only a packet or two, this longer tick still makes no burst that a buffer would notice.
constexpr Duration sparse_tick = 170us;
constexpr std::size_t sparse_packets = 2;

}  // namespace

std::size_t SocketQueue::receive(std::span<Arrival, burst_size> arrivals, Instant /*now*/) {
    ++turns_;
    std::size_t count = 0;
    if (const auto refusal = writer_.take_refusal()) {
        arrivals[0] = {make_icmp_error(pool_, refusal->envelope, refusal->message)};
        if (arrivals[0].frame != nullptr) ++count;
    }
    count += reader_.receive(arrivals.subspan(count));
    is_drained_ = count < arrivals.size();
    return count;
}

std::size_t SocketQueue::send(std::span<rte_mbuf*> frames, Instant now) {
    const std::size_t sent = writer_.send(frames, now);
    pool_.put_back(frames.first(sent));
    tick_ = sent <= sparse_packets ? sparse_tick : sender_tick;
    if (sent == burst_size) tick_ = {};
    has_sent_ = true;
    return sent;
}

// A worker that has sent something may be answered, as a window is by acknowledgements, and so it does not
// nap.
Instant SocketQueue::rest(Instant now, Instant until) {
    until = std::max(until, now + tick_);
    tick_ = {};
    if (!is_drained_ || until <= now) return now;
    const bool naps = nap_rule_.allows_nap(reader_.take_fill(), now) && !has_sent_;
    has_sent_ = false;
    if (naps) {
        until = std::min(until, now + receiver_nap);
        std::this_thread::sleep_until(until);
    } else {
        reader_.wait(until - now);
    }
    return until;
}

}  // namespace loadline
