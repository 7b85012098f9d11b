#include "dataplane/worker/transmit_path.hpp"

namespace loadline {

namespace {

// The last reader of a recycled buffer's header was another core or the NIC. Older CPUs take this as a no-op.
void prefetch_to_write(const void* line) {
    asm volatile("prefetchw %0" : : "m"(*static_cast<const std::uint8_t*>(line)));
}

// A buffer that another flow or size had last also needs its lengths and its tag rewritten.
void claim_lines(std::span<rte_mbuf*> buffers, bool shared) {
    for (rte_mbuf* buffer : buffers) {
        prefetch_to_write(TxPool::payload(buffer) - HeaderTemplate::tail_size);
        if (!shared) continue;
        prefetch_to_write(buffer);
        prefetch_to_write(&TxPool::tag(buffer));
    }
}

void prefetch_whole(const SenderFlow& flow) {
    for (std::size_t offset = 0; offset < sizeof flow; offset += RTE_CACHE_LINE_SIZE)
        __builtin_prefetch(reinterpret_cast<const std::uint8_t*>(&flow) + offset);
}

}  // namespace

static_assert(sizeof(TxPool::Tag) + HeaderTemplate::max_size <= TxPool::payload_offset);
static_assert(MixRound::longest_run == burst_size);

void TransmitPath::attach(SenderFlow& flow, Instant now) {
    flows_[flow.id()] = &flow;
    ++flow_count_;
    ++serial_;
    flow.start(serial_, now);
    wheel_.schedule(flow, flow.next_due(), now);
}

bool TransmitPath::obey(FlowId id, const FlowCommand& command, Instant now) {
    SenderFlow* flow = flows_[id];
    if (flow == nullptr) return false;
    if (std::holds_alternative<Detach>(command)) {
        wheel_.cancel(*flow);
        flows_[id] = nullptr;
        --flow_count_;
        channel_.reports.push({id, flow->finish()});
        return true;
    }
    if (const auto* schedule = std::get_if<Schedule>(&command)) flow->set_schedule(*schedule, now);
    if (const auto* echo = std::get_if<Echo>(&command)) flow->set_echo(*echo);
    if (const auto* hop = std::get_if<NextHop>(&command)) {
        ++serial_;
        flow->set_next_hop(hop->mac, serial_);
    }
    if (std::holds_alternative<StopLoad>(command)) flow->stop(now);
    wheel_.schedule(*flow, flow->next_due(), now);
    return true;
}

void TransmitPath::on_ack(const Frame& frame, Instant now) {
    SenderFlow* flow = flows_[frame.destination_port()];
    if (flow == nullptr || verify_checksums(frame) != Integrity::good) return;
    flow->on_ack(frame, now);
    wheel_.schedule(*flow, flow->next_due(), now);
}

bool TransmitPath::send_load(Instant now) {
    struct Run {
        SenderFlow* flow;
        std::size_t packets;
    };
    std::array<Run, burst_size> runs;
    std::array<rte_mbuf*, burst_size> buffers;
    std::size_t run_count = 0;
    std::size_t crafted = 0;

    while (run_count < runs.size() && crafted < buffers.size()) {
        SenderFlow* flow = wheel_.pop_due(now);
        if (flow == nullptr) break;
        if (const SenderFlow* next = wheel_.peek_due(now)) prefetch_whole(*next);
        const std::uint32_t due = flow->prepare(now, static_cast<std::uint32_t>(buffers.size() - crafted));
        const std::size_t packets = pool_.take(std::span{buffers}.subspan(crafted, due));
        claim_lines(std::span{buffers}.subspan(crafted, packets),
                    flow_count_ > 1 || flow->mixed_headers() != nullptr);
        runs[run_count++] = {flow, packets};
        crafted += packets;
    }
    if (run_count == 0) return false;

    // Only now, so that the buffers of all flows are fetched at once.
    std::size_t first = 0;
    for (const Run& run : std::span{runs}.first(run_count)) {
        craft(*run.flow, std::span{buffers}.subspan(first, run.packets));
        first += run.packets;
    }
    std::size_t accepted = crafted == 0 ? 0 : queue_.send(std::span{buffers}.first(crafted), now);
    pool_.put_back(std::span{buffers}.subspan(accepted, crafted - accepted));
    channel_.counters.sent.add(accepted);
    for (const Run& run : std::span{runs}.first(run_count)) {
        const std::size_t sent = std::min(run.packets, accepted);
        accepted -= sent;
        if (sent != 0) run.flow->on_sent(static_cast<std::uint32_t>(sent));
        wheel_.schedule(*run.flow, run.flow->next_due(), now);
    }
    return crafted != 0;
}

[[gnu::always_inline]] inline void TransmitPath::finish(const HeaderTemplate& header, rte_mbuf* buffer,
                                                        std::uint32_t sequence, Finish how) {
    const MutableBytes padding{TxPool::payload(buffer), header.padding_size()};
    std::uint64_t padding_sum = 0;
    if (how.is_random) [[unlikely]] {
        random_fill_(padding);
        padding_sum = word_sum(padding);
    }
    header.write_tail(padding.data(), sequence, padding_sum, how.header_checksum);
}

// A buffer that held this shape last needs no write but the tail of its headers. In a mix it also needs its
// length, and its head where that has one in it.
void TransmitPath::craft(const LoadSender& sender, std::span<rte_mbuf*> buffers) {
    const std::uint64_t shape = sender.shape();
    const Finish how{sender.payload() == Payload::random, sender.has_header_checksum()};
    std::uint32_t sequence = sender.first_sequence();
    const HeaderTemplate* const* mixed = sender.mixed_headers();
    if (mixed == nullptr) {
        for (rte_mbuf* buffer : buffers) {
            if (TxPool::tag(buffer).shape != shape) reshape(sender, sender.header(), buffer);
            finish(sender.header(), buffer, sequence, how);
            ++sequence;
        }
        return;
    }
    const bool head_has_size = sender.headers_size() > HeaderTemplate::tail_size + ethernet_header_size;
    for (rte_mbuf* buffer : buffers) {
        const HeaderTemplate& header = **mixed;
        if (TxPool::tag(buffer).shape != shape) reshape(sender, header, buffer);
        if (head_has_size) header.write_head(TxPool::payload(buffer));
        TxPool::set_size(buffer, header.frame_size());
        finish(header, buffer, sequence, how);
        ++sequence;
        ++mixed;
    }
}

void TransmitPath::reshape(const LoadSender& sender, const HeaderTemplate& header, rte_mbuf* buffer) const {
    TxPool::Tag& tag = TxPool::tag(buffer);
    if (sender.payload() == Payload::random) {
        tag.fill = TxPool::unknown_fill;
    } else if (tag.fill != fill_byte(sender.payload())) {
        pool_.fill(buffer, fill_byte(sender.payload()));
    }
    tag.shape = sender.shape();
    header.write_head(TxPool::payload(buffer));
    TxPool::set_frame(buffer, TxPool::payload_offset - sender.headers_size(), header.frame_size());
}

bool TransmitPath::send_frame(Bytes frame, Instant now) {
    rte_mbuf* buffer = pool_.copy_of(frame);
    if (buffer == nullptr) return false;
    if (queue_.send({&buffer, 1}, now) == 0) {
        pool_.put_back({&buffer, 1});
        return false;
    }
    channel_.counters.sent.add();
    return true;
}

}  // namespace loadline
