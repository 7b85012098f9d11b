// Several queues in front of a bottleneck: one for each flow, served fairly, or one for each strict priority.
#pragma once

#include <vector>

#include "dataplane/link/bottleneck.hpp"

namespace loadline {

// Start-time fair queueing (Goyal, Vin and Cheng, SIGCOMM 1996). A later packet can pass an earlier one, so a
// packet's fate is known only when it is served.
class FairQueue {
public:
    static constexpr std::uint32_t own_flows = 64;  // the numbers after these are the cross traffic's

    struct Packet {
        void* frame = nullptr;  // null in cross traffic
        std::uint32_t ip_size = 0;
        std::uint32_t flow = 0;  // or its priority, with 0 the highest
        Instant entered{};
    };
    struct Served {
        Packet packet;
        Bottleneck::Passage passage;
    };

    // `spec` has a rate, and outlives this.
    explicit FairQueue(const LineSpec& spec);

    // False if the packet's flow has used up its share of the buffer. All that was due before it must have
    // been served.
    bool enter(const Packet& packet);
    // When the next packet starts to leave.
    [[nodiscard]] Instant next_start() const { return waiting_.empty() ? never : free_at_; }
    Served serve(Bottleneck& line);
    [[nodiscard]] bool holds_frames() const { return frames_ != 0; }

private:
    static constexpr std::uint32_t none = UINT32_MAX;

    struct Node {
        Packet packet;
        std::uint32_t next = none;
    };
    struct Flow {
        std::uint32_t first = none;
        std::uint32_t last = none;
        std::uint64_t bytes = 0;
        std::uint64_t served = 0;  // virtual time, in bytes
        std::optional<Codel> codel;
    };

    [[nodiscard]] std::uint64_t buffer_for(std::uint32_t ip_size) const;

    const LineSpec* spec_;
    std::vector<Node> nodes_;
    std::uint32_t free_node_ = 0;
    std::vector<Flow> flows_;
    std::vector<std::uint32_t> waiting_;  // the flows that have packets
    std::uint64_t virtual_time_ = 0;
    std::size_t frames_ = 0;
    Instant free_at_{};
};

}  // namespace loadline
