#include "bench/harness.hpp"

#include <future>

#include "dataplane/port/eal.hpp"
#include "dataplane/port/memory.hpp"

namespace loadline::bench {

// The calling thread keeps every CPU, so that the programs which it starts have them too.
void start_dpdk() {
    const CpuSet cpus = allowed_cpus();
    start_eal({.lcores = {cpus, {cpus.front()}, {cpus.back()}}, .heap_bytes = 128 * mebibyte});
}

void on_lcore(unsigned id, const std::function<void()>& work) {
    std::packaged_task<void()> task{work};
    std::future<void> end = task.get_future();
    const Lcore lcore{id, "bench", [&] { task(); }};
    end.get();
}

double across_cores(const std::function<void(const std::atomic<bool>&)>& send,
                    const std::function<double()>& receive) {
    std::atomic<bool> stop = false;
    const Lcore sender{sending_lcore, "bench", [&] { send(stop); }};
    std::packaged_task<double()> task{receive};
    on_lcore(receiving_lcore, [&] { task(); });
    stop = true;
    return task.get_future().get();
}

double packet_rate(const std::function<std::size_t()>& turn, Duration time) {
    const HostClock clock;
    const Instant start = clock.now();
    constexpr int turns_per_reading = 64;  // so that the clock's cost is lost among them
    std::size_t packets = 0;
    while (clock.now() - start < time) {
        for (int i = 0; i < turns_per_reading; ++i) packets += turn();
    }
    return static_cast<double>(packets) / to_seconds(clock.now() - start) / 1e6;
}

double worker_rate(WorkerPool& workers, const Counter& counter, Duration time) {
    Worker& worker = workers.worker(0);
    constexpr std::uint64_t turns_per_drain = 256;  // seldom enough to cost nothing
    std::uint64_t turns = 0;
    const double rate = packet_rate(
        [&] {
            const std::uint64_t before = counter.value();
            worker.poll();
            ++turns;
            if (turns % turns_per_drain == 0) drain(workers);
            return counter.value() - before;
        },
        time);
    for (const Drop reason : values_of<Drop>()) {
        if (workers.channel(0).counters.drops[reason] != 0)
            throw std::runtime_error("frames were dropped, and not counted: " + word_for(reason));
    }
    return rate;
}

void drain(WorkerPool& workers) {
    workers.collect([](const Report& report) {
        const auto* interval = std::get_if<SubIntervalReport>(&report.body);
        if (interval != nullptr && interval->histogram != nullptr) interval->histogram->give_back();
    });
}

SenderConfig sender_config(std::size_t index, Rate rate, unsigned packet_size) {
    const ReceiverConfig far = receiver_config(index);
    return {.envelope = {.source = far.remote, .destination = far.local},
            .schedule = even_schedule(rate, static_cast<std::uint16_t>(packet_size)),
            .timeout = 1000h};
}

ReceiverConfig receiver_config(std::size_t index) {
    const auto port = static_cast<std::uint16_t>(first_port + index);
    return {.local = {parse_address("198.18.1.1"), port}, .remote = {parse_address("198.18.0.1"), port}};
}

void free_by_dpdk(std::span<rte_mbuf*> frames) {
    rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(frames.size()));
}

std::size_t read_and_free(std::span<rte_mbuf*> frames, FreeFrames free) {
    for (rte_mbuf* frame : frames)
        static_cast<void>(
            *rte_pktmbuf_mtod_offset(frame, volatile std::uint8_t*, pdu_offset + load_pdu::sequence));
    free(frames);
    return frames.size();
}

void plain(SenderConfig& /*config*/) {}

void in_pppoe(SenderConfig& config) {
    config.envelope.vlans = VlanTags::from({100, 1}, 0);
    config.envelope.session = 1;
}

void as_imix(SenderConfig& config) {
    config.mix = parse_mix("imix");
    config.schedule = mixed_schedule(flat_out, ethernet_mtu);
}

}  // namespace loadline::bench
