#include "dataplane/worker/receive_path.hpp"

#include <rte_prefetch.h>

#include "dataplane/port/mbuf.hpp"

namespace loadline {
namespace {

// A frame may be timestamped this long before a poll can see it.
constexpr Duration timestamp_lead = 100us;

// A queue that never empties still lets intervals close, this far behind.
constexpr Duration longest_backlog = 500ms;

// Other workers poll the cache line of Channel::drained_at, so it is written no more often than this.
constexpr Duration progress_step = 50us;

// Prefetch distances, in frames. Prefetching a whole burst first leaves the CPU idle meanwhile, and takes
// cold frames a third slower.
constexpr std::size_t headers_lead = 15;
constexpr std::size_t fast_path_lead = 3;

bool port_verified(const rte_mbuf* buffer, const Frame& frame) {
    return (buffer->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_GOOD &&
           (frame.v6 || (buffer->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_GOOD);
}

// Only frames with good checksums are ever learnt from, so another with the same label has them too.
HeaderPrediction::Label label_of(std::uint16_t frame_size, std::uint64_t flags, std::size_t pdu_offset) {
    constexpr std::uint64_t checksum_flags = RTE_MBUF_F_RX_IP_CKSUM_MASK | RTE_MBUF_F_RX_L4_CKSUM_MASK;
    constexpr int flag_bits = std::bit_width(checksum_flags);
    return static_cast<HeaderPrediction::Label>(frame_size | (flags & checksum_flags) << 16 |
                                                pdu_offset << (16 + flag_bits));
}

// The headers span two cache lines, and on a real port both have just left another core or the NIC.
void prefetch_headers(const Arrival& arrival) {
    const std::uint8_t* start = bytes_of(arrival.frame).data();
    rte_prefetch0(start);
    rte_prefetch0(start + RTE_CACHE_LINE_SIZE);
}

// sort() prefetches the rest. These come before the clock is read, so that the two waits overlap.
[[gnu::always_inline]] inline void prefetch_first_headers(std::span<const Arrival> arrivals) {
    for (const Arrival& arrival : arrivals.first(std::min(headers_lead, arrivals.size())))
        prefetch_headers(arrival);
}

// No fast path takes a packet whose time is not known.
Instant exact_time(ArrivalTime time) {
    return time.earliest == time.latest ? time.latest : never;
}

// The reasons that do not depend on the frame's UDP port.
std::optional<Drop> reason_to_drop(const Frame& frame, VlanFilter vlans) {
    if (frame.kind == Frame::Kind::malformed) return Drop::malformed;
    if (frame.kind == Frame::Kind::truncated) return Drop::truncated;
    if (frame.kind == Frame::Kind::other) return Drop::other_protocol;
    if (!vlans.admits(frame.circuit.vlans)) return Drop::other_vlan;
    if (frame.kind == Frame::Kind::fragment && frame.transport == nullptr) return Drop::fragment;
    return std::nullopt;
}

}  // namespace

ReceivePath::ReceivePath(PortQueue& queue, TransmitPath& transmit, const WorkerGroup& group,
                         std::size_t index)
    : queue_(queue),
      transmit_(transmit),
      group_(group),
      index_(index),
      channel_(*group.channels.at(index)),
      drained_at_(group.clock.now()),
      handed_until_(drained_at_) {}

void ReceivePath::attach(ReceiverFlow& flow) {
    flows_[flow.id()] = &flow;
    fast_paths_[flow.id()] = &flow.fast_path();
    ++flow_count_;
}

void ReceivePath::obey(FlowId id, const FlowCommand& command) {
    ReceiverFlow* flow = flows_[id];
    if (flow == nullptr) return;
    if (const auto* times = std::get_if<Retime>(&command)) {
        flow->retime(times->trial, times->sub_interval, times->traffic_class);
        wheel_.schedule(*flow, flow->next_cut(), settled_at());
    } else if (std::holds_alternative<Detach>(command)) {
        wheel_.cancel(*flow);
        flows_[id] = nullptr;
        fast_paths_[id] = &no_fast_path_;
        --flow_count_;
        channel_.reports.push({id, flow->finish()});
    }
}

void ReceivePath::on_status_sent(FlowId id, WireTime time, Instant now) {
    if (flows_[id] != nullptr) flows_[id]->on_status_sent(time, now);
}

bool ReceivePath::poll(Instant now) {
    const std::size_t count = queue_.receive(arrivals_, now);
    if (count != 0) {
        const std::span burst = std::span{arrivals_}.first(count);
        prefetch_first_headers(burst);
        channel_.counters.received.add(count);
        const Instant taken = group_.clock.now();
        const bool stalled = taken - drained_at_ > stall_threshold;
        sort(burst, {.earliest = stalled ? drained_at_ : taken, .latest = taken});
    }
    drained_at_ = count < burst_size ? now : std::max(drained_at_, now - longest_backlog);
    const std::size_t passed = group_.channels.size() > 1 ? take_handoffs(now) : 0;

    const Instant settled = settled_at();
    while (ReceiverFlow* flow = wheel_.pop_due(settled)) {
        flow->advance_to(settled);
        wheel_.schedule(*flow, flow->next_cut(), settled);
    }
    return count + passed != 0;
}

// What a stalled worker still holds may be ours, so no interval closes ahead of the slowest worker.
std::size_t ReceivePath::take_handoffs(Instant now) {
    if (drained_at_ - channel_.drained_at.load(std::memory_order_relaxed) >= progress_step)
        channel_.drained_at.store(drained_at_, std::memory_order_release);
    Instant slowest = now;
    for (const Channel* other : group_.channels) {
        if (other != &channel_)
            slowest = std::min(slowest, other->drained_at.load(std::memory_order_acquire));
    }
    const std::size_t count = channel_.handoff.pop(arrivals_);
    if (count != 0) {
        const std::span burst = std::span{arrivals_}.first(count);
        prefetch_first_headers(burst);
        sort(burst, {handed_until_, group_.clock.now()});
    }
    handed_until_ = std::max(count < burst_size ? slowest : handed_until_, now - longest_backlog);
    return count;
}

Instant ReceivePath::settled_at() const {
    return (group_.channels.size() > 1 ? std::min(drained_at_, handed_until_) : drained_at_) - timestamp_lead;
}

// A frame is taken to be laid out as the last load was. A wrong guess finds a fast path that refuses it.
void ReceivePath::sort(std::span<Arrival> arrivals, ArrivalTime untimed_time) {
    struct Guess {
        const std::uint8_t* pdu;
        FastPath* fast_path;
    };
    std::array<Guess, burst_size> guesses;
    const auto guess_at = [&, offset = pdu_offset_, fast_paths = fast_paths_.data()](std::size_t index) {
        const std::uint8_t* pdu = bytes_of(arrivals[index].frame).data() + offset;
        guesses[index] = {
            pdu, fast_paths[load_be<std::uint16_t>(pdu - udp_header_size + udp_header::destination_port)]};
        guesses[index].fast_path->prefetch();
    };
    const std::size_t count = arrivals.size();
    for (std::size_t index = 0; index < std::min(fast_path_lead, count); ++index) guess_at(index);

    const HeaderPrediction::Label layout = label_of(0, 0, pdu_offset_);
    const Instant poll_time = exact_time(untimed_time);
    std::array<rte_mbuf*, burst_size> done;
    std::size_t done_count = 0;
    for (std::size_t index = 0; index < count; ++index) {
        if (index + headers_lead < count) prefetch_headers(arrivals[index + headers_lead]);
        if (index + fast_path_lead < count) guess_at(index + fast_path_lead);
        const auto [buffer, timestamp] = arrivals[index];
        const HeaderPrediction::Label label = layout | label_of(buffer->data_len, buffer->ol_flags, 0);
        if (!guesses[index].fast_path->take(guesses[index].pdu, label,
                                            timestamp == untimed ? poll_time : timestamp)) [[unlikely]] {
            if (sort_by_parsing(arrivals[index],
                                timestamp == untimed ? untimed_time : ArrivalTime{timestamp, timestamp}))
                continue;
        }
        done[done_count++] = buffer;
    }
    free_frames(std::span{done}.first(done_count));
}

// A frame that was not where the guess had it, or whose checksums the port left to us, may still be of a
// fast path.
[[gnu::noinline]] bool ReceivePath::sort_by_parsing(Arrival arrival, ArrivalTime time) {
    const std::uint8_t* start = bytes_of(arrival.frame).data();
    const Frame frame = parse_frame(bytes_of(arrival.frame));
    ReceiverFlow* flow = frame.kind == Frame::Kind::udp ? flows_[frame.destination_port()] : nullptr;
    if (flow == nullptr || !flow->is_scheduled() || flow->acks() || !flow->is_from_peer(frame) ||
        !carries_load(frame.udp_payload()))
        return sort_unusual(arrival, time);
    const bool is_vouched = port_verified(arrival.frame, frame);
    if (!is_vouched && verify_checksums(frame) != Integrity::good) return sort_unusual(arrival, time);
    const std::uint8_t* pdu = frame.udp_payload().data();
    pdu_offset_ = static_cast<std::size_t>(pdu - start);
    const HeaderPrediction::Label label =
        label_of(arrival.frame->data_len, is_vouched ? arrival.frame->ol_flags : checksums_good, pdu_offset_);
    if (!flow->fast_path().take(pdu, label, exact_time(time)) && flow->on_load(frame, time))
        flow->expect_more_like(start, frame, label);
    return false;
}

// Everything but good load of a flow that is under way here, and needs no acknowledgement.
bool ReceivePath::sort_unusual(Arrival arrival, ArrivalTime time) {
    const Bytes bytes = bytes_of(arrival.frame);
    const Frame frame = parse_frame(bytes);
    if (const std::optional<Drop> reason = reason_to_drop(frame, group_.vlans)) {
        drop(*reason);
        return false;
    }
    if (frame.transport == nullptr || frame.kind == Frame::Kind::icmp) {
        to_control(channel_.from_strangers, bytes, time.latest);
        return false;
    }
    const PortDirectory::Entry entry = group_.directory[frame.destination_port()];
    if (entry.use == PortDirectory::Use::connection && entry.worker != index_) {
        if (frame.kind == Frame::Kind::udp && carries_load(frame.udp_payload()))
            channel_.counters.load_handed_off.add();
        return hand_off({arrival.frame, time.earliest == time.latest ? time.latest : untimed}, entry.worker);
    }
    take_datagram(arrival.frame, frame, entry.use, time);
    return false;
}

// A UDP datagram, or the first fragment of one, that is for no other worker.
void ReceivePath::take_datagram(const rte_mbuf* buffer, const Frame& frame, PortDirectory::Use use,
                                ArrivalTime time) {
    ReceiverFlow* flow = flows_[frame.destination_port()];
    if (flow != nullptr && !flow->is_from_peer(frame)) flow = nullptr;
    if (frame.kind == Frame::Kind::fragment) {
        if (flow != nullptr) flow->on_fragment(frame.ip_size, time.latest);
        drop(Drop::fragment);
        return;
    }
    if (use == PortDirectory::Use::closed) {
        drop(Drop::closed_port);
        return;
    }

    const Integrity integrity =
        flow != nullptr && !port_verified(buffer, frame) ? verify_checksums(frame) : Integrity::good;
    if (integrity == Integrity::bad_ip_header) {
        drop(Drop::bad_checksum);
    } else if (integrity != Integrity::good) {
        flow->on_errored(frame, integrity, time.earliest);
        drop(integrity == Integrity::unfinished ? Drop::unfinished_checksum : Drop::bad_checksum);
    } else if (ack_pdu::is_ack(frame.udp_payload())) {
        transmit_.on_ack(frame, group_.clock.now());
    } else if (!carries_load(frame.udp_payload())) {
        const bool known = use == PortDirectory::Use::connection;
        to_control(known ? channel_.from_peers : channel_.from_strangers, bytes_of(buffer), time.latest);
    } else if (flow == nullptr) {
        drop(Drop::wrong_peer);
    } else {
        take_load(*flow, frame, time);
    }
}

void ReceivePath::take_load(ReceiverFlow& flow, const Frame& frame, ArrivalTime time) {
    flow.on_load(frame, time);
    if (flow.acks() && !transmit_.send_frame(flow.ack_for(frame), group_.clock.now()))
        drop(Drop::send_refused);
    wheel_.schedule(flow, flow.next_cut(), settled_at());
}

bool ReceivePath::hand_off(Arrival arrival, std::size_t worker) {
    const bool passed = group_.channels[worker]->handoff.push(arrival);
    if (passed) {
        channel_.counters.handed_off.add();
    } else {
        drop(Drop::handoff_full);
    }
    return passed;
}

void ReceivePath::to_control(FrameQueue& queue, Bytes frame, Instant arrival) {
    if (frame.size() > FrameQueue::max_frame_size) {
        drop(Drop::oversized);
        return;
    }
    if (!queue.push({.arrival = arrival}, frame)) drop(Drop::control_queue_full);
}

Instant ReceivePath::next_deadline() const {
    if (!channel_.handoff.empty()) return drained_at_;
    const Instant cut = wheel_.next_deadline();
    return std::min(cut == never ? never : cut + timestamp_lead, queue_.next_arrival());
}

}  // namespace loadline
