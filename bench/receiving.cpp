// One core's receiving and accounting, from a port that never runs dry.
#include "bench/benchmarks.hpp"
#include "bench/replay_port.hpp"

namespace loadline::bench {
namespace {

// It runs only in its receiver's own turns. Otherwise each would start with the trials of all the others'
// turns to close.
class TurnClock final : public Clock {
public:
    [[nodiscard]] Instant now() const override { return host_.now() - behind_; }
    [[nodiscard]] Duration wall_offset() const override { return {}; }
    void stop() { stopped_at_ = now(); }
    void go_on() { behind_ = host_.now() - stopped_at_; }

private:
    HostClock host_;
    Duration behind_{};
    Instant stopped_at_ = now();
};

// Only the emptying of the ring is timed.
double cold_rate(ReplayPort& port, const Clock& clock, const std::function<void()>& take_burst) {
    Duration busy{};
    std::size_t packets = 0;
    for (const Instant end = clock.now() + slice; clock.now() < end; packets += ReplayPort::ring_size) {
        port.fill_ring(clock.now());
        const Instant start = clock.now();
        for (std::size_t taken = 0; taken < ReplayPort::ring_size; taken += burst_size) take_burst();
        busy += clock.now() - start;
    }
    return static_cast<double>(packets) / to_seconds(busy) / 1e6;
}

class ReplayedReceiver {
public:
    explicit ReplayedReceiver(const Replay& replay)
        : replay_(replay), port_(replay), workers_(port_, clock_, {}, replay.flows) {
        for (std::size_t flow = 0; flow < replay.flows; ++flow) {
            workers_.assign(receiver_config(flow).local.port, 0);
            workers_.start_receiver(receiver_config(flow));
        }
        while (!workers_.channel(0).commands.empty()) workers_.worker(0).poll();
        port_.start();
        clock_.stop();
    }

    double rate() {
        clock_.go_on();
        drain(workers_);
        const double rate = replay_.is_cold
                                ? cold_rate(port_, clock_, [&worker = workers_.worker(0)] { worker.poll(); })
                                : worker_rate(workers_, workers_.channel(0).counters.received);
        clock_.stop();
        return rate;
    }

private:
    Replay replay_;
    TurnClock clock_;
    ReplayPort port_;
    WorkerPool workers_;
};

Contender receiver_of(const Replay& replay, const char* name = "") {
    return {name, [receiver = std::make_shared<ReplayedReceiver>(replay)] { return receiver->rate(); }};
}

Contender bare_loop(bool is_cold, const char* name, FreeFrames free = free_by_dpdk) {
    const auto port = std::make_shared<ReplayPort>(Replay{.is_cold = is_cold});
    port->start();
    const auto take_burst = [port, free, arrivals = std::array<Arrival, burst_size>{}]() mutable {
        std::array<rte_mbuf*, burst_size> frames;
        port->queue(0).receive(arrivals, Instant{1h});
        std::ranges::transform(arrivals, frames.begin(), &Arrival::frame);
        return read_and_free(frames, free);
    };
    return {name,
            [=] { return is_cold ? cold_rate(*port, HostClock{}, take_burst) : packet_rate(take_burst); }};
}

}  // namespace

void receive_replayed(Findings& findings) {
    on_lcore(receiving_lcore, [&] {
        enum Kind : std::uint8_t {
            bare,
            in_bursts,
            timestamped,
            impaired,
            many,
            bare_cold,
            cold,
            many_cold,
            barest,
            backlog
        };
        const auto figures = take_turns(
            {bare_loop(false, "read a header byte and free"), receiver_of({.spacing = 0ns}),
             receiver_of({}, "one flow, timestamped, in order"), receiver_of({.is_impaired = true}),
             receiver_of({.flows = 2000}), bare_loop(true, "the first loop, cold"),
             receiver_of({.is_cold = true}), receiver_of({.flows = 2000, .is_cold = true}),
             bare_loop(false, "the same loop, freeing as we do", free_frames),
             receiver_of({.is_timestamped = false})},
            in_slices);
        findings.compare({.name = "Receive, a different timestamp on each frame", .target = 0.5},
                         figures[timestamped], figures[bare]);
        findings.compare({.name = "The same"}, figures[timestamped], figures[barest]);
        findings.compare({.name = "The same, with frames out of cache", .target = 0.7}, figures[cold],
                         figures[bare_cold]);
        findings.compare({.name = "Receive, with 1% loss and 1% reordering", .target = 0.7},
                         figures[impaired], figures[timestamped]);
        findings.compare({.name = "Receive 2,000 flows, timestamped", .target = 0.8}, figures[many],
                         figures[timestamped]);
        findings.compare({.name = "The same, with frames out of cache"}, figures[many_cold],
                         figures[bare_cold]);
        findings.compare({.name = "Receive, one time for each burst", .target = 0.5}, figures[in_bursts],
                         figures[bare]);
        findings.compare({.name = "Receive a backlog that has no timestamps"}, figures[backlog],
                         figures[timestamped]);
    });
}

}  // namespace loadline::bench
