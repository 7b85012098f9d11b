// The client's end of the link as a NIC with two queues.
#pragma once

#include <deque>
#include <map>

#include "dataplane/net/frame.hpp"
#include "dataplane/nic/steering.hpp"
#include "dataplane/port/mbuf.hpp"
#include "dataplane/port/port.hpp"

namespace loadline::testing {

class TwoQueues final : public Port, public HostDrops, public FlowSteering {
public:
    enum class Skill : std::uint8_t { rules, hash, neither };

    TwoQueues(Port& wire, Skill skill) : wire_(wire), skill_(skill) {}

    [[nodiscard]] const PortInfo& info() const override { return wire_.info(); }
    [[nodiscard]] std::size_t queue_count() const override { return 2; }
    PortQueue& queue(std::size_t index) override { return queues_.at(index); }
    bool steer(const Endpoint& local, std::size_t queue) override {
        return skill_ == Skill::rules && rules_.emplace(local.port, queue).second;
    }
    std::optional<std::size_t> hashed_queue(const Endpoint& local, const Endpoint& remote) override {
        return skill_ == Skill::neither
                   ? std::nullopt
                   : std::optional<std::size_t>{rss_hash(remote, local, rss_key(40)) % 2};
    }
    DropCount local_drops(Instant now) override { return {.total = drops, .covers = now}; }

    std::uint64_t drops = 0;

private:
    struct Queue final : PortQueue {
        explicit Queue(TwoQueues& owner) : port(owner) {}
        std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override {
            port.distribute(now);
            const std::size_t count = std::min(waiting.size(), burst_size);
            for (std::size_t i = 0; i < count; ++i, waiting.pop_front()) arrivals[i] = waiting.front();
            return count;
        }
        std::size_t send(std::span<rte_mbuf*> frames, Instant now) override {
            return port.wire_.queue(0).send(frames, now);
        }
        TxPool& pool() override { return port.wire_.queue(0).pool(); }
        Instant next_arrival() override { return port.wire_.queue(0).next_arrival(); }

        TwoQueues& port;
        std::deque<Arrival> waiting;
    };

    void distribute(Instant now) {
        std::array<Arrival, burst_size> arrivals;
        for (const Arrival& arrival : std::span{arrivals}.first(wire_.queue(0).receive(arrivals, now))) {
            const Frame frame = parse_frame(bytes_of(arrival.frame));
            std::size_t queue = 0;
            if (frame.kind == Frame::Kind::udp) {
                const Endpoint local{frame.destination(), frame.destination_port()};
                queue = rules_.contains(local.port)
                            ? rules_[local.port]
                            : hashed_queue(local, {frame.source(), frame.source_port()}).value_or(0);
            }
            queues_.at(queue).waiting.push_back(arrival);
        }
    }

    Port& wire_;
    Skill skill_;
    std::map<std::uint16_t, std::size_t> rules_;
    std::array<Queue, 2> queues_{Queue{*this}, Queue{*this}};
};

}  // namespace loadline::testing
