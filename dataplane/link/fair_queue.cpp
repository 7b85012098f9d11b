#include "dataplane/link/fair_queue.hpp"

#include <algorithm>

namespace loadline {
namespace {

// The queue has a node for each this many bytes of buffer, so smaller packets run out of nodes first.
constexpr std::uint64_t bytes_per_node = 250;

}  // namespace

FairQueue::FairQueue(const LineSpec& spec) : spec_(&spec), flows_(own_flows + 1 + LineSpec::Tcp::most_flows) {
    const std::uint64_t nodes =
        spec.priorities.empty()
            ? buffer_for(2 * bytes_per_node) / bytes_per_node
            : (buffer_for(min_packet_size) / min_packet_size + 2) * (spec.priorities.size() + 1);
    nodes_.resize(nodes + flows_.size());
    for (std::uint32_t index = 0; index + 1 < nodes_.size(); ++index) nodes_[index].next = index + 1;
    waiting_.reserve(flows_.size());
    for (Flow& flow : flows_) {
        if (spec.codel) flow.codel.emplace(*spec.codel);
    }
}

std::uint64_t FairQueue::buffer_for(std::uint32_t ip_size) const {
    if (spec_->buffer_packets) return std::uint64_t{*spec_->buffer_packets} * ip_size;
    return spec_->rate.value_or(Rate{}).bytes_in(spec_->buffer);
}

bool FairQueue::enter(const Packet& packet) {
    const auto lowest = static_cast<std::uint32_t>(spec_->priorities.size());
    const std::uint32_t queue = spec_->queues_fairly ? packet.flow : std::min(packet.flow, lowest);
    Flow& flow = flows_[queue];
    const std::size_t sharers = spec_->queues_fairly ? waiting_.size() : 1;
    if (free_node_ == none || flow.bytes * sharers > buffer_for(packet.ip_size)) return false;

    const std::uint32_t index = free_node_;
    free_node_ = nodes_[index].next;
    nodes_[index] = {.packet = packet};
    if (waiting_.empty()) free_at_ = std::max(free_at_, packet.entered);
    if (flow.first == none) {
        flow.first = index;
        flow.served = std::max(flow.served, virtual_time_);
        waiting_.push_back(queue);
    } else {
        nodes_[flow.last].next = index;
    }
    flow.last = index;
    flow.bytes += packet.ip_size;
    frames_ += packet.frame != nullptr ? 1 : 0;
    return true;
}

FairQueue::Served FairQueue::serve(Bottleneck& line) {
    const auto turn = std::ranges::min_element(
        waiting_, {}, [&](std::uint32_t each) { return spec_->queues_fairly ? flows_[each].served : each; });
    Flow& flow = flows_[*turn];
    const std::uint32_t index = flow.first;
    const Packet packet = nodes_[index].packet;
    flow.first = nodes_[index].next;
    nodes_[index].next = free_node_;
    free_node_ = index;
    flow.bytes -= packet.ip_size;
    frames_ -= packet.frame != nullptr ? 1 : 0;
    if (flow.first == none) waiting_.erase(turn);

    const Duration waited = free_at_ - packet.entered;
    if (flow.codel && flow.codel->drops(free_at_, waited, flow.first == none))
        return {packet, {.leaves = free_at_, .dropped = true}};
    virtual_time_ = flow.served;
    flow.served += packet.ip_size;
    Bottleneck::Passage passage = line.enter(packet.ip_size, free_at_);
    passage.congested = spec_->mark && waited > *spec_->mark;
    free_at_ = passage.leaves;
    return {packet, passage};
}

}  // namespace loadline
