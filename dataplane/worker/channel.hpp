// All that a worker shares with other threads: rings, counters, and the directory of UDP ports.
#pragma once

#include "dataplane/load/receiver.hpp"
#include "dataplane/port/port.hpp"
#include "dataplane/worker/commands.hpp"
#include "dataplane/worker/counters.hpp"
#include "dataplane/worker/frame_queue.hpp"
#include "dataplane/worker/timer_wheel.hpp"

namespace loadline {

// The control lcore allocates and frees flows. From attaching until their totals come back, they are the
// worker's.
struct alignas(64) SenderFlow : TimerNode, LoadSender {
    using LoadSender::LoadSender;
};
struct ReceiverFlow : TimerNode, LoadReceiver {
    using LoadReceiver::LoadReceiver;
};

struct Command {
    FlowId flow = 0;
    std::variant<FlowCommand, SenderFlow*, ReceiverFlow*> body;
};

// If the control lcore falls far behind, periodic reports give way first, and a flow's totals never.
class ReportQueue final : public ReportSink {
public:
    // Slots kept free for totals: enough for four bursts of commands.
    static constexpr std::size_t reserve = 256;

    explicit ReportQueue(std::size_t size) : ring_(size - 1) {}

    bool push(const Report& report) override {
        const auto& body = report.body;
        const bool totals =
            std::holds_alternative<SenderTotals>(body) || std::holds_alternative<ReceiverTotals>(body);
        const bool periodic =
            std::holds_alternative<TrialReport>(body) || std::holds_alternative<SenderReport>(body);
        std::size_t kept_free = reserve;
        if (totals) kept_free = 0;
        if (periodic) kept_free = ring_.capacity() / 4;  // for sub-intervals, which a result cannot lack
        return ring_.room() > kept_free && ring_.push(report);
    }
    bool pop(Report& report) { return ring_.pop(report); }
    [[nodiscard]] bool empty() const { return ring_.empty(); }
    [[nodiscard]] bool has_room_for_totals() const { return ring_.room() != 0; }

private:
    Ring<Report> ring_;
};

struct Channel {
    // Sized so that `connections` can each be a few trials behind.
    explicit Channel(std::size_t connections)
        : commands(scaled_to(connections, 4) - 1),
          reports(scaled_to(connections, 8)),
          outgoing(scaled_to(connections, 16)),
          from_peers(scaled_to(connections, 16)),
          from_strangers(scaled_to(connections, 4)),
          handoff(least_slots - 1) {}

    Ring<Command> commands;
    ReportQueue reports;
    FrameQueue outgoing;
    FrameQueue from_peers;      // to the ports of open connections
    FrameQueue from_strangers;  // to control ports, and ARP and ICMP: a flood here leaves running tests alone
    Ring<Arrival, Producers::many> handoff;         // load that reached another worker's queue
    alignas(64) std::atomic<Instant> drained_at{};  // this worker has handed off all that arrived earlier
    alignas(64) WorkerCounters counters;

private:
    // As many as an RX ring has descriptors.
    static constexpr std::size_t least_slots = 4096;

    static std::size_t scaled_to(std::size_t connections, std::size_t each) {
        return std::bit_ceil(std::max<std::size_t>(connections * each, least_slots));
    }
};

// What each UDP port of a device is for. The control lcore writes it and the workers read it.
class PortDirectory {
public:
    enum class Use : std::uint8_t { closed, listening, connection };
    struct alignas(2) Entry {
        Use use = Use::closed;
        std::uint8_t worker = 0;
    };

    [[nodiscard]] Entry operator[](std::uint16_t port) const {
        return entries_[port].load(std::memory_order_relaxed);
    }
    void set(std::uint16_t port, Entry entry) { entries_[port].store(entry, std::memory_order_relaxed); }

private:
    std::vector<std::atomic<Entry>> entries_ = std::vector<std::atomic<Entry>>(udp_port_count);
};

}  // namespace loadline
