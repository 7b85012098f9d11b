#include "control/runtime/worker_pool.hpp"

namespace loadline {
namespace {

// Longer than any sub-interval, so that each can still look its stalls up.
constexpr Duration stalls_kept = 12s;

// Many flows share a port's rate, so each needs less history. This keeps 4,096 of them under 100 MB.
std::uint32_t largest_window(std::size_t receivers) {
    if (receivers < 4) return 1U << 24;
    return receivers < 64 ? 1U << 20 : SequenceWindow::min_size;
}

}  // namespace

WorkerPool::WorkerPool(Port& port, const Clock& clock, VlanFilter vlans, std::size_t connections)
    : group_{clock, directory_, vlans}, posts_(port.queue_count()) {
    for (Post& post : posts_) {
        post.channel = std::make_unique<Channel>(connections);
        group_.channels.push_back(post.channel.get());
    }
    for (std::size_t index = 0; index < size(); ++index)
        posts_[index].worker = std::make_unique<Worker>(port.queue(index), group_, index);
}

std::size_t WorkerPool::least_loaded() const {
    return static_cast<std::size_t>(std::ranges::min_element(posts_, {}, &Post::connections) -
                                    posts_.begin());
}

void WorkerPool::assign(std::uint16_t port, std::size_t worker) {
    if (directory_[port].use == PortDirectory::Use::connection) --posts_[worker_of(port)].connections;
    ++posts_[worker].connections;
    directory_.set(port, {PortDirectory::Use::connection, static_cast<std::uint8_t>(worker)});
}

void WorkerPool::close(std::uint16_t port) {
    --posts_[worker_of(port)].connections;
    directory_.set(port, {PortDirectory::Use::closed, directory_[port].worker});
}

void WorkerPool::start_sender(const SenderConfig& config) {
    const FlowId flow = config.envelope.source.port;
    senders_[flow] = sender_slab_.make(config, channel(worker_of(flow)).reports);
    order({flow, senders_[flow].get()});
}

void WorkerPool::start_receiver(ReceiverConfig config) {
    const FlowId flow = config.local.port;
    group_.receives = size() > 1;
    config.window = std::min(config.window, largest_window(receivers_.size()));
    Receiving& receiving = receivers_[flow];
    receiving.fast_path = fast_path_slab_.make();
    receiving.flow =
        receiver_slab_.make(std::move(config), channel(worker_of(flow)).reports, *receiving.fast_path);
    order({flow, receiving.flow.get()});
}

void WorkerPool::order(const Command& command) {
    Post& post = posts_[worker_of(command.flow)];
    if (!post.backlog.empty() || !post.channel->commands.push(command)) post.backlog.push_back(command);
}

void WorkerPool::transmit(FlowId flow, WireTime status_time, Bytes frame) {
    if (frame.size() > FrameQueue::max_frame_size) return;
    posts_[worker_of(flow)].channel->outgoing.push(
        {{}, status_time, status_time == WireTime{} ? FlowId{} : flow}, frame);
}

bool WorkerPool::collect(const std::function<void(const Report&)>& deliver) {
    bool any = false;
    for (Post& post : posts_) {
        while (!post.backlog.empty() && post.channel->commands.push(post.backlog.front()))
            post.backlog.pop_front();
        if (post.channel->reports.empty()) continue;
        Report report;
        for (std::size_t count = 0; count < reports_per_turn && post.channel->reports.pop(report); ++count) {
            any = true;
            if (const auto* stall = std::get_if<Stall>(&report.body)) {
                note(post, *stall);
                continue;
            }
            if (std::holds_alternative<SenderTotals>(report.body)) senders_.erase(report.flow);
            if (std::holds_alternative<ReceiverTotals>(report.body)) receivers_.erase(report.flow);
            if (receivers_.empty() && group_.receives) group_.receives = false;
            deliver(report);
        }
    }
    return any;
}

// A stall is reported as it ends, before any interval that it touched.
void WorkerPool::note(Post& post, const Stall& stall) {
    post.stalls.push_back(stall);
    while (post.stalls.front().end < stall.end - stalls_kept) post.stalls.pop_front();
}

Duration WorkerPool::longest_stall(FlowId flow, Instant from, Instant to) const {
    Duration longest{};
    for (const Post& post : posts_) {
        if (&post != &posts_[worker_of(flow)] && post.channel->counters.handed_off.value() == 0) continue;
        for (auto stall = post.stalls.rbegin(); stall != post.stalls.rend() && stall->end > from; ++stall) {
            if (stall->end - stall->length < to) longest = std::max(longest, stall->length);
        }
    }
    return longest;
}

std::uint64_t WorkerPool::handoff_drops() const {
    std::uint64_t drops = 0;
    for (const Post& post : posts_) drops += post.channel->counters.drops[Drop::handoff_full];
    return drops;
}

bool WorkerPool::has_mail() const {
    return has_backlog() || std::ranges::any_of(posts_, [](const Post& post) {
               return !post.channel->from_strangers.empty();
           });
}

bool WorkerPool::has_backlog() const {
    return std::ranges::any_of(posts_, [](const Post& post) {
        return !post.channel->reports.empty() || !post.channel->from_peers.empty();
    });
}

}  // namespace loadline
