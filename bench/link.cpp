// One core sending and another counting, over the emulated link.
#include "bench/benchmarks.hpp"
#include "bench/harness.hpp"
#include "dataplane/link/emulated_link.hpp"
#include "dataplane/port/eal.hpp"
#include "tests/support/process.hpp"

namespace loadline::bench {
namespace {

constexpr Duration link_turn = 100ms;

// The link cannot lose a packet here: a sender that runs out of buffers waits.
double link_rate(unsigned packet_size, Load load = plain, std::size_t flows = 1) {
    const HostClock clock;
    EmulatedLink link{{}, clock};
    SenderConfig first = sender_config(0, flat_out, packet_size);
    load(first);
    const Circuit circuit = first.envelope.circuit();
    WorkerPool sending{link.server_port(), clock, {}, flows};
    WorkerPool receiving{link.client_port(), clock, {circuit.vlans, circuit.vlans}, flows};
    for (std::size_t flow = 0; flow < flows; ++flow) {
        SenderConfig sender = sender_config(flow, flat_out, packet_size);
        load(sender);
        ReceiverConfig receiver = receiver_config(flow);
        receiver.circuit = circuit;
        // Each service has a class of its own.
        sender.envelope.traffic_class = static_cast<std::uint8_t>(flow << 5);
        receiver.traffic_class = sender.envelope.traffic_class;
        receiver.is_long = flows > 1;
        sending.start_sender(sender);
        receiving.assign(receiver.local.port, 0);
        receiving.start_receiver(receiver);
    }
    return across_cores(
        [&](const std::atomic<bool>& stop) { Worker::run(std::array{&sending.worker(0)}, stop); },
        [&] { return worker_rate(receiving, receiving.channel(0).counters.received, link_turn); });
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
                ++header[pdu_offset + load_pdu::sequence];
                store_bytes(rte_pktmbuf_mtod(frame, std::uint8_t*), header);
                frame->data_len = ethernet_header_size + default_packet_size;
                frame->pkt_len = frame->data_len;
            }
            ring.push(frames);
        }
    };
    const auto take_burst = [&] {
        std::array<rte_mbuf*, burst_size> frames;
        return read_and_free(std::span{frames}.first(ring.pop(frames)));
    };
    return across_cores(send, [&] { return packet_rate(take_burst, link_turn); });
}

}  // namespace

void core_to_core(Findings& findings) {
    constexpr double wire_bytes = 60 + Framing{}.line_overhead();
    enum Kind : std::uint8_t { bare, usual, small, line, pppoe, imix };
    const auto figures = take_turns({{"a bare ring loop", bare_ring_rate},
                                     {"plain", [] { return link_rate(default_packet_size); }},
                                     {"", [] { return link_rate(60); }},
                                     {"10 GbE", [] { return 10e3 / 8 / wire_bytes; }},
                                     {"", [] { return link_rate(default_packet_size, in_pppoe); }},
                                     {"", [] { return link_rate(default_packet_size, as_imix); }}},
                                    in_slices);
    findings.compare({.name = "Core to core over the unshaped link, with no loss", .target = 0.9},
                     figures[usual], figures[bare]);
    findings.compare({.name = "The same, with 60-byte packets", .target = 1}, figures[small], figures[line]);
    findings.compare({.name = "Core to core, in PPPoE under two tags", .target = 0.8}, figures[pppoe],
                     figures[usual]);
    findings.compare({.name = "Core to core, as IMIX", .target = 0.8}, figures[imix], figures[usual]);
}

void eight_services(Findings& findings) {
    constexpr unsigned size = Service::default_frame_size - Framing{}.overhead();
    const auto figures = take_turns(
        {{"one stream", [] { return link_rate(size); }}, {"", [] { return link_rate(size, plain, 8); }}},
        in_slices);
    findings.compare({.name = "Core to core, eight services of 512-byte frames", .target = 0.8}, figures[1],
                     figures[0]);
}

void search_at_100g(Findings& findings) {
    const std::string link = "--link rate=100G,delay=1ms,buffer=2ms";
    const auto maximum_gbps = [&] {
        const CapacityResult result = testing::measure(testing::program() + " test --direction down " + link);
        return result.phases.at(0).maximum.value_or(SubInterval{}).ip_mbps / 1e3;
    };
    const auto figures = take_turns({{"", maximum_gbps}, {"the link's rate", [] { return 100; }}});
    findings.compare({.name = "A search on `" + link + "`", .unit = "Gbit/s", .target = 0.995, .places = 4},
                     figures[0], figures[1]);
}

}  // namespace loadline::bench
