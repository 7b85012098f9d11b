// The workers' own speed, each beside a baseline that does the least possible.
#include <future>

#include "bench/harness.hpp"
#include "bench/testpmd.hpp"
#include "dataplane/link/emulated_link.hpp"
#include "dataplane/nic/eth_port.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

// More than any core can send, so the sender never waits.
constexpr Rate flat_out = Rate::gbps(10'000);
constexpr unsigned sending_lcore = 1, receiving_lcore = 2;
// In a frame of IPv4 with no tag.
constexpr std::size_t udp_offset = ethernet_header_size + ip_header_size(false);
constexpr std::size_t pdu_offset = udp_offset + udp_header_size;
constexpr std::size_t sequence_offset = pdu_offset + load_pdu::sequence;

double on_lcore(unsigned id, const std::function<double()>& work) {
    std::packaged_task<double()> task{work};
    std::future<double> figure = task.get_future();
    const Lcore lcore{id, "bench", [&] { task(); }};
    return figure.get();
}

// Turns a worker as its lcore would, and counts what `counter` gains.
double worker_rate(WorkerPool& workers, const Counter& counter) {
    Worker& worker = workers.worker(0);
    constexpr std::uint64_t turns_per_drain = 256;  // seldom enough to cost nothing
    std::uint64_t turns = 0;
    const double rate = packet_rate([&] {
        const std::uint64_t before = counter.value();
        worker.poll();
        ++turns;
        if (turns % turns_per_drain == 0) drain(workers);
        return counter.value() - before;
    });
    if (workers.channel(0).counters.drops[Drop::bad_checksum] != 0)
        throw std::runtime_error("frames were dropped, and not counted");
    return rate;
}

// A port whose frames are always in cache. As a NIC would by DMA, it renumbers them before each delivery.
class ReplayPort final : public Port, PortQueue {
public:
    // With a `spacing`, each frame has a time of its own, as from a NIC that stamps. It is then no twin.
    ReplayPort(std::size_t flows, Duration spacing) : flows_(flows), spacing_(spacing) {
        pool_.adopt();
        Buffer pdu(default_packet_size - udp_overhead(false));
        store_be<std::uint16_t>(pdu.data(), load_pdu::id);
        store_be<std::uint16_t>(&pdu[load_pdu::payload_size], static_cast<std::uint16_t>(pdu.size()));
        const Buffer frame = make_udp_frame(sender_config(0, {}, 0).envelope, pdu);
        std::array<rte_mbuf*, burst_size> frames{};
        for (rte_mbuf*& each : frames) {
            each = pool_.copy_of(frame);
            each->ol_flags = RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;
        }
        pool_.put_back(frames);
    }

    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t /*index*/) override { return *this; }

private:
    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
        std::array<rte_mbuf*, burst_size> frames;
        pool_.take(frames);
        const WireTime sent = WireTime::from(to_wall(now, {}));
        for (std::size_t i = 0; i < burst_size; ++i) {
            auto* udp = rte_pktmbuf_mtod_offset(frames[i], std::uint8_t*, udp_offset);
            // Both ports in one store, since this loop's time counts against the receiver.
            const auto port = static_cast<std::uint32_t>(first_port + flow_);
            store_be<std::uint32_t>(udp + udp_header::source_port, port << 16 | port);
            store_be<std::uint32_t>(udp + udp_header_size + load_pdu::sequence, sequence_);
            load_pdu::write_time(udp + udp_header_size + load_pdu::send_time, sent);
            ++flow_;
            if (flow_ == flows_) {
                flow_ = 0;
                ++sequence_;
            }
            arrivals[i] = {frames[i], now + spacing_ * static_cast<std::int64_t>(i)};
        }
        return burst_size;
    }
    std::size_t send(std::span<rte_mbuf*> /*frames*/, Instant /*now*/) override { return 0; }
    TxPool& pool() override { return pool_; }

    PortInfo info_;
    TxPool pool_{1024, 1500};
    std::size_t flows_;
    Duration spacing_;
    std::size_t flow_ = 0;
    std::uint32_t sequence_ = 1;
};

// Each reading is 6 us on, so at 100 Gbit/s a turn has 60 packets due however long it takes. On the real
// clock, flows that fell behind would each send a burst, which is cheaper than a test's single packets.
class SteppingClock final : public Clock {
public:
    [[nodiscard]] Instant now() const override {
        time_ += 6us;
        return time_;
    }
    [[nodiscard]] Duration wall_offset() const override { return {}; }

private:
    mutable Instant time_{1h};
};

// Changes a benchmark's sender.
using Load = void (*)(SenderConfig&);

void plain(SenderConfig& /*config*/) {}

void in_pppoe(SenderConfig& config) {
    config.envelope.vlans = VlanTags::from({100, 1}, 0);
    config.envelope.session = 1;
}

void as_imix(SenderConfig& config) {
    config.mix = parse_mix("imix");
    config.schedule = mixed_schedule(flat_out, ethernet_mtu);
}

double send_rate(std::size_t flows, Rate in_all, const Clock& clock, Load load = plain) {
    return on_lcore(sending_lcore, [&] {
        EthPort port{"net_null0,no-rx=1", {}, clock};
        WorkerPool workers{port, clock, {}, flows};
        for (std::size_t flow = 0; flow < flows; ++flow) {
            SenderConfig config =
                sender_config(flow, in_all * (1 / static_cast<double>(flows)), default_packet_size);
            load(config);
            workers.start_sender(config);
        }
        return worker_rate(workers, workers.channel(0).counters.sent);
    });
}

double receive_rate(std::size_t flows, Duration spacing) {
    return on_lcore(receiving_lcore, [&] {
        const HostClock clock;
        ReplayPort port{flows, spacing};
        WorkerPool workers{port, clock, {}, flows};
        for (std::size_t flow = 0; flow < flows; ++flow) {
            workers.assign(receiver_config(flow).local.port, 0);
            workers.start_receiver(receiver_config(flow));
        }
        return worker_rate(workers, workers.channel(0).counters.received);
    });
}

std::size_t read_and_free(std::span<rte_mbuf*> frames) {
    for (rte_mbuf* frame : frames)
        static_cast<void>(*rte_pktmbuf_mtod_offset(frame, volatile std::uint8_t*, sequence_offset));
    rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(frames.size()));
    return frames.size();
}

double bare_receive_rate() {
    return on_lcore(receiving_lcore, [] {
        ReplayPort port{1, 0ns};
        return packet_rate([&queue = port.queue(0)] {
            std::array<Arrival, burst_size> arrivals;
            std::array<rte_mbuf*, burst_size> frames;
            queue.receive(arrivals, Instant{1h});
            std::ranges::transform(arrivals, frames.begin(), &Arrival::frame);
            return read_and_free(frames);
        });
    });
}

double across_cores(const std::function<void(const std::atomic<bool>&)>& send,
                    const std::function<double()>& receive) {
    std::atomic<bool> stop = false;
    const Lcore sender{sending_lcore, "bench", [&] { send(stop); }};
    const double figure = on_lcore(receiving_lcore, receive);
    stop = true;
    return figure;
}

// The link cannot lose a packet here: a sender that runs out of buffers waits.
double link_rate(unsigned packet_size, Load load = plain) {
    const HostClock clock;
    EmulatedLink link{{}, clock};
    WorkerPool sending{link.server_port(), clock, {}, 1};
    SenderConfig sender = sender_config(0, flat_out, packet_size);
    load(sender);
    sending.start_sender(sender);
    ReceiverConfig receiver = receiver_config(0);
    receiver.circuit = sender.envelope.circuit();
    WorkerPool receiving{link.client_port(), clock, {receiver.circuit.vlans, receiver.circuit.vlans}, 1};
    receiving.assign(receiver.local.port, 0);
    receiving.start_receiver(receiver);
    return across_cores(
        [&](const std::atomic<bool>& stop) { Worker::run(std::array{&sending.worker(0)}, stop); },
        [&] { return worker_rate(receiving, receiving.channel(0).counters.received); });
}

double bare_ring_rate() {
    const std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)> pool{
        rte_pktmbuf_pool_create("bare", 4095, 256, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY),
        rte_mempool_free};
    Ring<rte_mbuf*> ring{4096};
    const auto send = [&](const std::atomic<bool>& stop) {
        std::array<std::uint8_t, pdu_offset + load_pdu::header_size> header{};
        for (std::array<rte_mbuf*, burst_size> frames; !stop.load(std::memory_order_relaxed);) {
            if (rte_pktmbuf_alloc_bulk(pool.get(), frames.data(), burst_size) != 0) continue;
            for (rte_mbuf* frame : frames) {
                ++header[sequence_offset];
                store_bytes(rte_pktmbuf_mtod(frame, std::uint8_t*), header);
                frame->data_len = ethernet_header_size + default_packet_size;
                frame->pkt_len = frame->data_len;
            }
            ring.push(frames);
        }
    };
    return across_cores(send, [&] {
        return packet_rate([&] {
            std::array<rte_mbuf*, burst_size> frames;
            return read_and_free(std::span{frames}.first(ring.pop(frames)));
        });
    });
}

}  // namespace

void send_into_null() {
    const auto testpmd = [] {
        return Testpmd{"net_null0,no-rx=1", "txonly", allowed_cpus().front()}.rate("Tx-pps:");
    };
    constexpr unsigned rounds = 3;  // testpmd takes seconds to start and to give a figure
    compare(
        "Send, one core, into net_null", "Mpps",
        {{"loadline", [] { return send_rate(1, flat_out, HostClock{}); }}, {"dpdk-testpmd txonly", testpmd}},
        rounds);
}

void receive_in_cache() {
    compare(
        "Receive and account, one core, frames in cache", "Mpps",
        {{"loadline", [] { return receive_rate(1, 0ns); }}, {"read one byte and free", bare_receive_rate}});
    compare(
        "The same with a stamp on each frame", "Mpps",
        {{"loadline", [] { return receive_rate(1, 1ns); }}, {"read one byte and free", bare_receive_rate}});
}

void core_to_core() {
    compare(
        "Core to core over the unshaped link (1 Mpps is 10 Gbit/s)", "Mpps",
        {{"loadline", [] { return link_rate(default_packet_size); }}, {"bare ring loop", bare_ring_rate}});
    constexpr double wire_bytes = 60 + Framing{}.line_overhead();
    compare("The same with 60-byte IP packets", "Mpps",
            {{"loadline", [] { return link_rate(60); }},
             {"10 GbE line rate", [] { return 10e3 / 8 / wire_bytes; }}});
}

void access_loads() {
    for (const auto& [name, load] :
         {std::pair<const char*, Load>{"PPPoE under two tags", in_pppoe}, {"IMIX", as_imix}}) {
        const Load own = load;
        compare(std::string{name} + ": send, one core, into net_null", "Mpps",
                {{name, [=] { return send_rate(1, flat_out, HostClock{}, own); }},
                 {"plain", [] { return send_rate(1, flat_out, HostClock{}); }}});
        compare(std::string{name} + ": core to core over the unshaped link", "Mpps",
                {{name, [=] { return link_rate(default_packet_size, own); }},
                 {"plain", [] { return link_rate(default_packet_size); }}});
    }
}

void many_flows() {
    compare("Sending 2,000 flows", "Mpps",
            {{"2,000 flows", [] { return send_rate(2000, Rate::gbps(100), SteppingClock{}); }},
             {"one flow", [] { return send_rate(1, Rate::gbps(100), SteppingClock{}); }},
             {"64 flows", [] { return send_rate(64, Rate::gbps(100), SteppingClock{}); }}});
    compare("Receiving 2,000 flows", "Mpps",
            {{"2,000 flows", [] { return receive_rate(2000, 1ns); }},
             {"one flow, a stamp on each frame", [] { return receive_rate(1, 1ns); }},
             {"one flow, a time for each burst", [] { return receive_rate(1, 0ns); }}});
}

void pacing() {
    const HostClock clock;
    std::vector<Instant> times(200'000);  // twice the packets of a second
    const auto share_on_time = [&](std::size_t count) {
        double on_time = 0;
        for (std::size_t i = 1; i < count; ++i)
            on_time += std::chrono::abs(times[i] - times[i - 1] - 10us) <= 2us ? 1 : 0;
        return 100 * on_time / static_cast<double>(count - 1);
    };
    const auto ours = [&] {
        EmulatedLink link{{}, clock};
        WorkerPool sending{link.server_port(), clock, {}, 1};
        std::size_t count = 0;
        // The time at which each frame reaches the link, read afresh and not taken from the sender.
        link.set_tap(Direction::down, [&](MutableBytes /*frame*/, Instant /*now*/) {
            times.at(count) = clock.now();
            ++count;
            return false;
        });
        sending.start_sender(sender_config(0, Rate::gbps(1), default_packet_size));
        worker_rate(sending, sending.channel(0).counters.sent);
        return share_on_time(count);
    };
    // What this host's interrupts leave of a perfect schedule.
    const auto spinning = [&] {
        Instant due = clock.now();
        for (Instant& time : times) {
            due += 10us;
            time = clock.now();
            while (time < due) time = clock.now();
        }
        return share_on_time(times.size());
    };
    compare("Pacing at 1 Gbit/s: gaps within 2 us of 10 us", "%",
            {{"loadline", [&] { return on_lcore(sending_lcore, ours); }},
             {"a loop that only reads the clock", [&] { return on_lcore(sending_lcore, spinning); }}});
}

}  // namespace loadline::bench
