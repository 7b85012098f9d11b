// A worker: polls one queue pair and its rings. It never locks, allocates, logs or decides a rate.
#pragma once

#include "dataplane/worker/receive_path.hpp"
#include "dataplane/worker/transmit_path.hpp"

namespace loadline {

class Worker {
public:
    Worker(PortQueue& queue, const WorkerGroup& group, std::size_t index);

    // One turn. Returns whether there was anything to do.
    bool poll();

    // Counts the time since the last turn as a rest, and not as a stall.
    void wake();

    // Whether this worker has flows, or may have to hand off the load of another worker's.
    [[nodiscard]] bool has_flows() const {
        return receive_.flow_count() + transmit_.flow_count() != 0 ||
               group_.receives.load(std::memory_order_relaxed);
    }
    // When a turn is next needed, as far as that is known. Virtual time jumps to it.
    [[nodiscard]] Instant next_deadline() const;

    // Polls the workers in turn on the calling lcore until `stop`. With no flow and no frames it backs off,
    // and one that has a lcore to itself sleeps whenever its queue lets it.
    static void run(std::span<Worker* const> workers, const std::atomic<bool>& stop);

private:
    void run_with_rests(const std::atomic<bool>& stop);
    void account_for_time(Instant now);
    Instant next_launch(Instant now);
    bool obey_commands(Instant now);
    void obey(const Command& command, Instant now);
    bool send_control_frames(Instant now);

    const WorkerGroup& group_;
    const Clock& clock_;
    Channel& channel_;
    PortQueue& queue_;
    TransmitPath transmit_;
    ReceivePath receive_;
    Instant last_turn_;
    Instant launch_{};
    bool worked_ = false;
    Instant waiting_since_ = never;  // the port has refused waiting_ since then
    FrameQueue::Item waiting_{};
};

}  // namespace loadline
