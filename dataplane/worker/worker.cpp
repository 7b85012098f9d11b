#include "dataplane/worker/worker.hpp"

#include <thread>

#include "dataplane/port/eal.hpp"

namespace loadline {
namespace {

// A control frame is worth more than load, but not so much that a dead port should hold the next one up.
constexpr Duration longest_refusal = 20ms;
// An idle worker rests longer by a step each time, so a lull between two frames of a handshake delays neither
// by much. The longest rest is small beside a trial.
constexpr Duration rest_step = 20us;
constexpr Duration longest_rest = 2ms;
// Nothing wakes a resting worker for a command, so while it has flows it looks this often.
constexpr Duration command_period = 1ms;
// A launch time must still lie ahead when its descriptor has crossed PCIe.
constexpr Duration least_lead = 20us;
constexpr Duration longest_lead = 100us;
// Each launch time costs the NIC a descriptor and a doorbell, so packets that are closer than this share one.
constexpr Duration launch_step = 2us;

}  // namespace

Worker::Worker(PortQueue& queue, const WorkerGroup& group, std::size_t index)
    : group_(group),
      clock_(group.clock),
      channel_(*group.channels.at(index)),
      queue_(queue),
      transmit_(queue, channel_),
      receive_(queue, transmit_, group, index),
      last_turn_(clock_.now()) {}

// Commands come first, so that a receiver is in place before the frame that asks for its load goes out, and
// frames before load, so that an Activation Response leaves ahead of the load that it announces.
bool Worker::poll() {
    Instant now = clock_.now();
    account_for_time(now);
    worked_ = obey_commands(now);
    if (receive_.poll(now) || worked_) {
        worked_ = true;
        if (transmit_.flow_count() != 0 || !channel_.outgoing.empty()) now = clock_.now();
    }
    if (queue_.schedules()) now = next_launch(now);
    worked_ |= send_control_frames(now);
    if (waiting_since_ == never) worked_ |= transmit_.send_load(now);
    return worked_;
}

// Where the NIC holds packets until their time, they are handed over early, and leave when due.
Instant Worker::next_launch(Instant now) {
    const Instant earliest = std::max(launch_, now + least_lead);
    const Instant due = transmit_.next_deadline();
    const Instant wanted = due > earliest && due <= now + longest_lead ? due : earliest;
    if (wanted > launch_) launch_ = std::max(wanted, launch_ + launch_step);
    return launch_;
}

void Worker::account_for_time(Instant now) {
    const Duration turn = now - last_turn_;
    last_turn_ = now;
    const auto nanoseconds = static_cast<std::uint64_t>(turn.count());
    WorkerCounters& counters = channel_.counters;
    if (worked_) counters.busy_ns.add(nanoseconds);
    if (!has_flows()) return;
    if (nanoseconds > counters.longest_stall_ns.value()) counters.longest_stall_ns.set(nanoseconds);
    if (turn > stall_threshold) [[unlikely]] {
        counters.stalls.add();
        channel_.reports.push({.body = Stall{.end = now, .length = turn}});
    }
}

bool Worker::obey_commands(Instant now) {
    std::size_t count = 0;
    // Any command may be a Detach, whose totals must find room.
    while (count < burst_size && !channel_.commands.empty() && channel_.reports.has_room_for_totals()) {
        Command command;
        channel_.commands.pop(command);
        obey(command, now);
        ++count;
    }
    return count != 0;
}

void Worker::obey(const Command& command, Instant now) {
    if (auto* const* sender = std::get_if<SenderFlow*>(&command.body)) {
        transmit_.attach(**sender, now);
    } else if (auto* const* receiver = std::get_if<ReceiverFlow*>(&command.body)) {
        receive_.attach(**receiver);
    } else {
        const auto& order = std::get<FlowCommand>(command.body);
        const bool was_for_sender = transmit_.obey(command.flow, order, now);
        if (!was_for_sender) receive_.obey(command.flow, order);
    }
}

bool Worker::send_control_frames(Instant now) {
    std::size_t count = 0;
    for (; count < burst_size; ++count) {
        const bool has_frame = waiting_since_ != never || channel_.outgoing.pop(waiting_);
        if (!has_frame) break;
        if (transmit_.send_frame(waiting_.frame(), now)) {
            const FrameQueue::Label& label = waiting_.label;
            if (label.flow != 0) receive_.on_status_sent(label.flow, label.status_time, now);
        } else {
            waiting_since_ = std::min(waiting_since_, now);
            if (now - waiting_since_ < longest_refusal) break;
            channel_.counters.drops.count(Drop::send_refused);
        }
        waiting_since_ = never;
    }
    return count != 0;
}

void Worker::wake() {
    last_turn_ = clock_.now();
    receive_.skip_to(last_turn_);
}

Instant Worker::next_deadline() const {
    const bool waiting = waiting_since_ != never || !channel_.commands.empty() || !channel_.outgoing.empty();
    Instant due = transmit_.next_deadline();
    if (due != never && queue_.schedules()) due -= longest_lead;
    return waiting ? last_turn_ : std::min(receive_.next_deadline(), due);
}

// Only the time slept beyond what was meant counts as a stall.
void Worker::run_with_rests(const std::atomic<bool>& stop) {
    prefer_prompt_wakeups();
    while (!stop.load(std::memory_order_relaxed)) {
        poll();
        const Instant now = clock_.now();
        account_for_time(now);
        worked_ = false;
        const Instant meant =
            queue_.rest(now, std::min(next_deadline(), now + (has_flows() ? command_period : longest_rest)));
        last_turn_ = std::min(clock_.now(), meant);
    }
}

void Worker::run(std::span<Worker* const> workers, const std::atomic<bool>& stop) {
    for (Worker* worker : workers) {
        worker->queue_.pool().adopt();
        worker->wake();
    }
    if (workers.size() == 1 && workers.front()->queue_.can_rest()) {
        workers.front()->run_with_rests(stop);
        return;
    }
    for (Duration rest{}; !stop.load(std::memory_order_relaxed);) {
        bool busy = false;
        for (Worker* worker : workers) busy |= worker->poll() || worker->has_flows();
        if (busy) {
            rest = {};
            continue;
        }
        rest = std::min(rest + rest_step, longest_rest);
        std::this_thread::sleep_for(rest);
        for (Worker* worker : workers) worker->wake();
    }
}

}  // namespace loadline
