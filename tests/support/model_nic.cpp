#include "tests/support/model_nic.hpp"

#include "dataplane/nic/steering.hpp"
#include "dataplane/port/mbuf.hpp"

namespace loadline::testing {

ModelNic::ModelNic(DriverHabits own_habits, Port& wire, ManualClock& clock)
    : habits(std::move(own_habits)),
      name(habits.driver + std::to_string(wire.info().mac.back())),
      wire_(wire),
      clock_(clock) {
    register_with_dpdk(*this);
}

ModelNic::~ModelNic() {
    unregister_from_dpdk(*this);
}

void ModelNic::start() {
    is_started = true;
    was_started = true;
    started_with_link = polls_without_link == 0;
    refreshed_ = clock_.time;
}

void ModelNic::stop() {
    is_link_turned_off = habits.stop_drops_link && !started_with_link;
    is_started = false;
    for (RxQueue& queue : rx_queues) {
        for (rte_mbuf* frame : std::exchange(queue.frames, {})) rte_pktmbuf_free(frame);
    }
    for (TxQueue& queue : tx_queues) {
        for (const TxQueue::Descriptor& descriptor : std::exchange(queue.ring, {}))
            rte_pktmbuf_free(descriptor.frame);
    }
}

void ModelNic::note_slow_call(const char* call) {
    if (is_on_an_lcore) slow_calls_on_lcores.insert(call);
}

std::uint64_t ModelNic::ticks_at(Instant time) const {
    return clock_runs ? static_cast<std::uint64_t>((time.time_since_epoch() + clock_offset).count()) : 0;
}

std::uint64_t ModelNic::read_ticks() {
    clock_.time += 100ns;
    return ticks_at(clock_.time - 50ns);
}

std::uint64_t ModelNic::shown_drops() const {
    return habits.drop_period == 0s ? ring_drops : refreshed_drops_;
}

Instant ModelNic::run() {
    if (habits.drop_period != 0s && clock_.time >= refreshed_ + habits.drop_period) {
        refreshed_ += habits.drop_period;
        refreshed_drops_ = habits.earlier_drops + ring_drops;
    }
    std::array<Arrival, burst_size> arrivals;
    for (std::size_t count = burst_size; count == burst_size;) {
        count = wire_.queue(0).receive(arrivals, clock_.time);
        for (const Arrival& arrival : std::span{arrivals}.first(count)) {
            take(arrival);
            rte_pktmbuf_free(arrival.frame);
        }
    }
    Instant next = wire_.queue(0).next_arrival();
    for (TxQueue& queue : tx_queues) next = std::min(next, drain(queue));
    return next;
}

bool ModelNic::passes_filters(Bytes bytes) const {
    const auto to = load_raw<Mac>(bytes.data());
    const bool is_tagged = ether_type::is_tag(ether_type_before(&bytes[ethernet_header_size]));
    if (bytes.size() > mtu + ethernet_header_size + habits.tags_past_mtu * vlan_tag_size) return false;
    // 22.11: iavf_vchnl.c, iavf_add_del_vlan_v2 names the type of 802.1Q.
    const bool has_entry = ether_type_before(&bytes[ethernet_header_size]) == RTE_ETHER_TYPE_VLAN &&
                           vlans.contains(load_be<std::uint16_t>(&bytes[ethernet_header_size]) & 0xFFFU);
    if (is_tagged && habits.filters_vlans && !has_entry && !(is_promiscuous && habits.is_trusted))
        return false;
    if (to == mac() || to == broadcast_mac || !habits.has_modes) return true;
    if (is_group_mac(to)) return groups.contains(to) || (takes_all_multicast && habits.is_trusted);
    return is_promiscuous && habits.is_trusted;
}

std::size_t ModelNic::queue_for(const Frame& frame) const {
    if (frame.kind != Frame::Kind::udp) return 0;
    for (const Rule& rule : rules) {
        if (rule.v6 == frame.v6 && rule.udp_port == frame.destination_port()) return rule.queue;
    }
    if (key.empty()) return 0;
    const std::uint32_t hash =
        rss_hash({frame.source(), frame.source_port()}, {frame.destination(), frame.destination_port()}, key);
    return hash % habits.table_size % rx_queues.size();
}

// With PAUSE, the far end holds what the ring has no room for.
void ModelNic::take(const Arrival& arrival) {
    const Bytes bytes = bytes_of(arrival.frame);
    const Frame frame = parse_frame(bytes);
    if (!is_started || !passes_filters(bytes)) return;
    RxQueue& queue = rx_queues.at(queue_for(frame));
    const bool is_full = queue.frames.size() >= queue.descriptors;
    const bool pauses = pause.mode == RTE_ETH_FC_FULL || pause.mode == RTE_ETH_FC_TX_PAUSE;
    if (is_full && pauses) ++pause_frames;
    rte_mbuf* copy = is_full && !pauses ? nullptr : rte_pktmbuf_alloc(queue.pool);
    if (copy == nullptr) {
        // A card with two counters has half in each.
        ++(habits.wire_drop_counter.empty() || wire_drops > ring_drops ? ring_drops : wire_drops);
        return;
    }
    store_bytes(
        reinterpret_cast<std::uint8_t*>(rte_pktmbuf_append(copy, static_cast<std::uint16_t>(bytes.size()))),
        bytes);
    if ((conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_UDP_CKSUM) != 0) copy->ol_flags = arrival.frame->ol_flags;
    if (!habits.parses_two_tags &&
        ether_type::is_tag(ether_type_before(&bytes[ethernet_header_size + vlan_tag_size])))
        copy->ol_flags = RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    if ((conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0 &&
        habits.timestamps == DriverHabits::TimestampSupport::filled) {
        field_.in(copy) = ticks_at(arrival.time);
        copy->ol_flags |= field_.received;
    }
    queue.frames.push_back(copy);
}

std::uint16_t ModelNic::receive(RxQueue& queue, rte_mbuf** frames, std::uint16_t request) {
    if (habits.timestamps_call_mailbox && (conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0) {
        if (clock_.time - queue.last_mailbox_call > 4ms) note_slow_call("rx_burst");
        if (!queue.frames.empty()) queue.last_mailbox_call = clock_.time;
    }
    std::size_t count =
        std::min<std::size_t>(request - request % habits.request_multiple, queue.frames.size());
    if (habits.stops_at_ring_end) count = std::min(count, queue.descriptors - queue.position);
    queue.position = (queue.position + count) % queue.descriptors;
    for (std::size_t index = 0; index < count; ++index, queue.frames.pop_front())
        frames[index] = queue.frames.front();
    return static_cast<std::uint16_t>(count);
}

// A wait takes a descriptor of its own.
std::uint16_t ModelNic::send(TxQueue& queue, rte_mbuf** frames, std::uint16_t count) {
    const bool schedules = (conf.txmode.offloads & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP) != 0;
    std::uint16_t taken = 0;
    for (; taken < count && queue.ring.size() + 2 <= queue.descriptors; ++taken) {
        rte_mbuf* frame = frames[taken];
        const bool is_marked = schedules && (frame->ol_flags & field_.launch) != 0;
        if (is_marked && habits.launch != DriverHabits::Launch::ignored) {
            const Duration wait{static_cast<std::int64_t>(field_.in(frame)-ticks_at(clock_.time))};
            queue.ring.push_back({.time = clock_.time + wait});
            longest_wait = std::max(longest_wait, wait);
            ++waits;
        } else if (habits.launch == DriverHabits::Launch::each_frame) {
            transmit(frame, clock_.time);
            continue;
        }
        if (is_marked && habits.launch == DriverHabits::Launch::ignored) ++ignored_launches;
        const Instant behind = queue.ring.empty() ? clock_.time : queue.ring.back().time;
        queue.ring.push_back({frame, std::max(behind, clock_.time)});
    }
    drain(queue);
    return taken;
}

Instant ModelNic::drain(TxQueue& queue) {
    for (; !queue.ring.empty() && queue.ring.front().time <= clock_.time; queue.ring.pop_front()) {
        if (const auto [frame, time] = queue.ring.front(); frame != nullptr) transmit(frame, time);
    }
    return queue.ring.empty() ? never : queue.ring.front().time;
}

void ModelNic::transmit(rte_mbuf* frame, Instant time) {
    PortQueue& wire = wire_.queue(0);
    if (rte_mbuf* copy = wire.pool().copy_of(bytes_of(frame))) wire.send({&copy, 1}, time);
    rte_pktmbuf_free(frame);
}

}  // namespace loadline::testing
