// A port's workers as the control lcore sees them: their channels, the flows lent to them, and their stalls.
#pragma once

#include <deque>
#include <functional>
#include <unordered_map>

#include "control/runtime/slab.hpp"
#include "dataplane/worker/worker.hpp"

namespace loadline {

class WorkerPool {
public:
    static constexpr std::size_t reports_per_turn = 1024;

    WorkerPool(Port& port, const Clock& clock, VlanFilter vlans, std::size_t connections);

    [[nodiscard]] std::size_t size() const { return posts_.size(); }
    [[nodiscard]] Worker& worker(std::size_t index) const { return *posts_[index].worker; }
    [[nodiscard]] Channel& channel(std::size_t index) const { return *posts_[index].channel; }
    [[nodiscard]] std::size_t least_loaded() const;
    [[nodiscard]] std::size_t worker_of(FlowId flow) const { return directory_[flow].worker; }
    [[nodiscard]] std::size_t sender_count() const { return senders_.size(); }
    [[nodiscard]] std::size_t flow_count() const { return senders_.size() + receivers_.size(); }

    void listen(std::uint16_t port) { directory_.set(port, {PortDirectory::Use::listening}); }
    // Only while the port has no flow.
    void assign(std::uint16_t port, std::size_t worker);
    void close(std::uint16_t port);

    void start_sender(const SenderConfig& config);
    void start_receiver(ReceiverConfig config);
    void command(FlowId flow, const FlowCommand& command) { order({flow, command}); }
    // A frame that does not fit the queue is dropped, as on a wire.
    void transmit(FlowId flow, WireTime status_time, Bytes frame);

    // Hands each report of a flow to `deliver`. Returns whether there were any.
    bool collect(const std::function<void(const Report&)>& deliver);

    [[nodiscard]] Duration longest_stall(FlowId flow, Instant from, Instant to) const;
    // Frames that workers took from the port and could not pass on.
    [[nodiscard]] std::uint64_t handoff_drops() const;
    [[nodiscard]] bool has_mail() const;
    // Mail of running tests alone.
    [[nodiscard]] bool has_backlog() const;

private:
    struct Post {
        std::unique_ptr<Channel> channel;
        std::unique_ptr<Worker> worker;
        std::size_t connections = 0;
        std::deque<Command> backlog;  // commands are never dropped
        std::deque<Stall> stalls;
    };

    struct Receiving {
        Slab<FastPath>::Pointer fast_path;
        Slab<ReceiverFlow>::Pointer flow;
    };

    void order(const Command& command);
    static void note(Post& post, const Stall& stall);

    PortDirectory directory_;
    WorkerGroup group_;
    std::vector<Post> posts_;
    Slab<SenderFlow> sender_slab_;
    Slab<ReceiverFlow> receiver_slab_;
    Slab<FastPath> fast_path_slab_;
    std::unordered_map<FlowId, Slab<SenderFlow>::Pointer> senders_;
    std::unordered_map<FlowId, Receiving> receivers_;
};

}  // namespace loadline
