// A worker's receiving half: sorts the frames of one RX queue, and has its flows count their load.
#pragma once

#include "dataplane/clock.hpp"
#include "dataplane/worker/transmit_path.hpp"

namespace loadline {

// A worker that goes this long without polling has stalled.
inline constexpr Duration stall_threshold = 500us;

// What all workers of one device share.
struct WorkerGroup {
    const Clock& clock;
    const PortDirectory& directory;
    VlanFilter vlans;
    std::vector<Channel*> channels;      // by worker
    std::atomic<bool> receives = false;  // some worker has a receiving flow, whose load any queue may get
};

class ReceivePath {
public:
    // `transmit` sends this path's acknowledgements, and takes those that arrive.
    ReceivePath(PortQueue& queue, TransmitPath& transmit, const WorkerGroup& group, std::size_t index);

    void attach(ReceiverFlow& flow);
    void obey(FlowId id, const FlowCommand& command);
    void on_status_sent(FlowId id, WireTime time, Instant now);

    // Takes one burst, and closes the intervals that have ended. Returns whether there were frames.
    bool poll(Instant now);
    // Nothing arrived before `now` that has not been taken, as after a sleep that no flow needed.
    void skip_to(Instant now) { drained_at_ = now; }

    [[nodiscard]] std::size_t flow_count() const { return flow_count_; }
    [[nodiscard]] Instant next_deadline() const;

private:
    std::size_t take_handoffs(Instant now);
    [[nodiscard]] Instant settled_at() const;
    void sort(std::span<Arrival> arrivals, ArrivalTime untimed_time);
    // These three return whether the frame was passed on, and so must not be freed.
    bool sort_by_parsing(Arrival arrival, ArrivalTime time);
    bool sort_unusual(Arrival arrival, ArrivalTime time);
    bool hand_off(Arrival arrival, std::size_t worker);
    void take_datagram(const rte_mbuf* buffer, const Frame& frame, PortDirectory::Use use, ArrivalTime time);
    void take_load(ReceiverFlow& flow, const Frame& frame, ArrivalTime time);
    void to_control(FrameQueue& queue, Bytes frame, Instant arrival);
    void drop(Drop reason) { channel_.counters.drops.count(reason); }

    FastPath no_fast_path_;  // stands in for each UDP port with no flow, and refuses every packet
    PortQueue& queue_;
    TransmitPath& transmit_;
    const WorkerGroup& group_;
    std::size_t index_;
    Channel& channel_;
    Instant drained_at_;                  // when the queue was last seen to hold nothing older
    Instant handed_until_;                // the same of all other workers' queues, and of the ring from them
    TimerWheel<ReceiverFlow, 16> wheel_;  // a tick of about 66 us
    std::vector<ReceiverFlow*> flows_ = std::vector<ReceiverFlow*>(udp_port_count);
    std::vector<FastPath*> fast_paths_ = std::vector<FastPath*>(udp_port_count, &no_fast_path_);
    std::size_t flow_count_ = 0;
    std::size_t pdu_offset_ = ethernet_header_size + udp_overhead(false);  // in the last load that was parsed
    std::array<Arrival, burst_size> arrivals_;  // kept, since clearing them was most of an empty poll
};

}  // namespace loadline
