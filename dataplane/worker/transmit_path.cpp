#include "dataplane/worker/transmit_path.hpp"

#include "dataplane/worker/size_match.hpp"

namespace loadline {

namespace {

// The last reader of a recycled buffer's header was another core or the NIC. Older CPUs ignore PREFETCHW.
void prefetch_to_write(const void* line) {
    asm volatile("prefetchw %0" : : "m"(*static_cast<const std::uint8_t*>(line)));
}

// A buffer that another flow had last also needs its lengths and its tag rewritten.
void claim_lines(std::span<rte_mbuf*> buffers, bool shared) {
    for (rte_mbuf* buffer : buffers) {
        prefetch_to_write(TxPool::payload(buffer) - HeaderTemplate::tail_size);
        if (!shared) continue;
        prefetch_to_write(buffer);
        prefetch_to_write(&TxPool::tag(buffer));
    }
}

}  // namespace

static_assert(sizeof(TxPool::Tag) + HeaderTemplate::max_size <= TxPool::payload_offset);
static_assert(MixRound::longest_run == burst_size);

void TransmitPath::attach(SenderFlow& flow, Instant now) {
    flows_[flow.id()] = &flow;
    sends_random_ = (sends_random_ && flow_count_ != 0) || flow.payload() == Payload::random;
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
    if (const auto* burst = std::get_if<Burst>(&command)) flow->send_burst(*burst, now);
    if (const auto* echo = std::get_if<Echo>(&command)) flow->set_echo(*echo);
    if (const auto* dither = std::get_if<Dither>(&command)) flow->set_lag(dither->lag, now);
    if (const auto* hop = std::get_if<NextHop>(&command)) {
        ++serial_;
        flow->set_next_hop(hop->mac, serial_);
    }
    if (const auto* stop = std::get_if<StopLoad>(&command)) flow->stop(now, stop->action);
    wheel_.schedule(*flow, flow->next_due(), now);
    return true;
}

void TransmitPath::on_ack(const Frame& frame, Instant now) {
    SenderFlow* flow = flows_[frame.destination_port()];
    if (flow == nullptr || verify_checksums(frame) != Integrity::good) return;
    flow->on_ack(frame, now);
    wheel_.schedule(*flow, flow->next_due(), now);
}

// The whole buffer is filled, so that packets of any size can follow in it.
[[gnu::noinline]] void TransmitPath::randomise(rte_mbuf* buffer, std::size_t size) {
    TxPool::Tag& tag = TxPool::tag(buffer);
    if (tag.fill < TxPool::random_fill) random_fill_({TxPool::payload(buffer), pool_.payload_room()});
    cancel_word_sum({TxPool::payload(buffer), size});
    tag.fill = TxPool::random_fill + static_cast<std::uint32_t>(size);
}

void TransmitPath::renew_payloads(std::span<rte_mbuf*> buffers, Instant now) {
    for (; !buffers.empty(); buffers = buffers.subspan(1)) {
        rte_mbuf* buffer = buffers.front();
        const std::uint32_t fill = TxPool::tag(buffer).fill;
        if (fill <= TxPool::random_fill) continue;
        const MutableBytes padding{TxPool::payload(buffer), fill - TxPool::random_fill};
        if (!random_fill_.take_time_for(buffers.size(), padding.size(), now)) return;
        random_fill_(padding);
        cancel_word_sum(padding);
    }
}

// A buffer that held this shape last needs no write but the tail of its headers.
[[gnu::always_inline]] inline void TransmitPath::reshape(const LoadSender& sender,
                                                         const HeaderTemplate& header, rte_mbuf* buffer) {
    TxPool::Tag& tag = TxPool::tag(buffer);
    if (tag.shape == sender.shape_of(header)) return;
    if (sender.payload() == Payload::random) {
        if (tag.fill != TxPool::random_fill + header.padding_size()) randomise(buffer, header.padding_size());
    } else if (tag.fill != fill_byte(sender.payload())) {
        pool_.fill(buffer, fill_byte(sender.payload()));
    }
    tag.shape = sender.shape_of(header);
    header.write_head(TxPool::payload(buffer));
    TxPool::set_frame(buffer, TxPool::payload_offset - sender.headers_size(), header.frame_size());
}

void TransmitPath::craft_run(const LoadSender& sender, std::span<rte_mbuf*> buffers) {
    const bool header_checksum = sender.has_header_checksum();
    std::uint32_t sequence = sender.first_sequence();
    const MixRound* mix = sender.mix();
    if (mix == nullptr) {
        for (rte_mbuf* buffer : buffers) {
            reshape(sender, sender.header(), buffer);
            sender.header().write_tail(TxPool::payload(buffer), sequence, header_checksum);
            ++sequence;
        }
        return;
    }
    const std::span shares = mix->next_shares();
    const std::span headers = mix->headers();
    if (flow_count_ == 1) match_sizes(buffers, shares, headers.size());
    for (std::size_t i = 0; i < buffers.size(); ++i) {
        reshape(sender, headers[shares[i]], buffers[i]);
        headers[shares[i]].write_tail(TxPool::payload(buffers[i]), sequence, header_checksum);
        ++sequence;
    }
}

// There may be fewer buffers than the burst has packets.
[[gnu::always_inline]] inline void TransmitPath::craft(std::span<const Part> burst,
                                                       std::span<rte_mbuf*> buffers, Instant now) {
    for (const Part& part : burst) {
        const std::size_t single_senders = std::min(part.single_senders.size(), buffers.size());
        for (std::size_t i = 0; i < single_senders; ++i) {
            const SenderFlow& flow = *part.single_senders[i];
            rte_mbuf* const buffer = buffers[i];
            reshape(flow, flow.header(), buffer);
            flow.write_single(TxPool::payload(buffer), now);
        }
        const std::size_t run = std::min(part.run, buffers.size() - single_senders);
        if (run != 0) craft_run(*part.flow, buffers.subspan(single_senders, run));
        buffers = buffers.subspan(single_senders + run);
    }
}

// The burst's first `sent` packets have left.
[[gnu::always_inline]] inline void TransmitPath::reschedule(std::span<const Part> burst, std::size_t sent,
                                                            Instant now) {
    for (const Part& part : burst) {
        const std::size_t single_senders = std::min(part.single_senders.size(), sent);
        for (SenderFlow* flow : part.single_senders.first(single_senders)) flow->on_single_sent(now);
        wheel_.insert(part.single_senders, &SenderFlow::next_single_due, now);
        const std::size_t run = std::min(part.run, sent - single_senders);
        if (run != 0) part.flow->on_sent(static_cast<std::uint32_t>(run));
        if (part.flow != nullptr) wheel_.schedule(*part.flow, part.flow->next_due(), now);
        sent -= single_senders + run;
    }
}

bool TransmitPath::send_load(Instant now) {
    SenderFlow** first_single = single_senders_.data();
    SenderFlow** next_single = single_senders_.data();
    std::size_t part_count = 0;
    std::size_t due = 0;
    wheel_.take_due(now, [&](SenderFlow& flow) {
        flow.header().prefetch();
        if (flow.has_single(now)) [[likely]] {
            *next_single++ = &flow;
            ++due;
            return due < burst_size;
        }
        const std::uint32_t run = flow.prepare(now, static_cast<std::uint32_t>(burst_size - due));
        parts_[part_count++] = {.single_senders = {first_single, next_single}, .flow = &flow, .run = run};
        first_single = next_single;
        due += run;
        return due < burst_size && part_count < parts_.size();
    });
    if (first_single != next_single) parts_[part_count++] = {.single_senders = {first_single, next_single}};
    if (part_count == 0) return false;
    const std::span burst = std::span{parts_}.first(part_count);

    std::array<rte_mbuf*, burst_size> room;
    const std::span buffers = std::span{room}.first(pool_.take(std::span{room}.first(due)));
    claim_lines(buffers, flow_count_ > 1);
    if (sends_random_) renew_payloads(buffers, now);
    craft(burst, buffers, now);
    const std::size_t accepted = buffers.empty() ? 0 : queue_.send(buffers, now);
    pool_.put_back(buffers.subspan(accepted));
    channel_.counters.sent.add(accepted);
    reschedule(burst, accepted, now);
    return !buffers.empty();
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
