// One port on the control lcore: its workers and its small IP stack, as the Network of the protocol logic.
#pragma once

#include <random>
#include <set>

#include "control/runtime/drop_ledger.hpp"
#include "control/runtime/worker_pool.hpp"
#include "control/stack/ip_stack.hpp"
#include "control/stack/path_mtus.hpp"

namespace loadline {

struct NetworkConfig {
    StationLayout stations;
    PortRange test_ports;
    unsigned max_hops = 64;
    std::size_t connections = max_flows;
    std::optional<std::uint32_t> seed;  // for tests; otherwise ports and identifiers cannot be guessed
};

class PortNetwork final : public Network {
public:
    PortNetwork(Port& port, const Clock& clock, Alarms& alarms, const NetworkConfig& config);

    // Delivers what the workers have for the listeners. Returns whether there was anything.
    bool receive(Instant now);
    // Sends what the listeners have written since the last call.
    void flush(Instant now);

    // `tell` hears of each access session that comes up or fails.
    void watch_sessions(std::function<void(const AccessSessionResult&, const std::optional<Fault>&)> tell) {
        tell_ = std::move(tell);
    }

    [[nodiscard]] SessionTable& sessions() { return stack_.stations().sessions(); }
    [[nodiscard]] WorkerPool& workers() { return workers_; }
    [[nodiscard]] const WorkerPool& workers() const { return workers_; }
    [[nodiscard]] std::size_t open_ports() const override { return open_ports_.size(); }
    [[nodiscard]] bool link_up() const { return port_.link_up(); }
    void stop_scheduling(const char* why) { port_.stop_scheduling(why); }
    // These two from any thread.
    [[nodiscard]] const DropCounters& drops() const { return drops_; }
    [[nodiscard]] std::optional<std::uint64_t> port_drops() const {
        const std::uint64_t drops = port_drops_.load(std::memory_order_relaxed);
        return drops == uncounted ? std::nullopt : std::optional{drops};
    }

    Alarms& alarms() override { return alarms_; }
    Authenticator& authenticator() override { return authenticator_; }
    std::uint32_t random() override;
    [[nodiscard]] Duration wall_offset() const override { return clock_.wall_offset(); }
    [[nodiscard]] PortInfo port_info() const override;
    PortCondition port_condition(const IpAddress& peer) override;
    CableHistory cable_history(const IpAddress& peer) override { return port_.cable_history(peer); }
    LoadTimeline& load_timeline(bool of_sending) override { return of_sending ? sent_load_ : received_load_; }
    [[nodiscard]] Route route_to(const Endpoint& peer, unsigned client,
                                 std::optional<unsigned> vlan) const override {
        return stack_.stations().route_to(peer, client, vlan, clock_.now());
    }
    [[nodiscard]] std::optional<AccessSessionResult> access_session(unsigned client) const override {
        return stack_.stations().describe(client);
    }
    unsigned known_mtu(const Route& route) override;
    void remember_mtu(const Route& route, unsigned mtu) override {
        mtus_.remember(route.remote.address, mtu, clock_.now());
    }
    void listen(std::uint16_t port, Listener& listener) override;
    std::optional<std::uint16_t> open(const Route& route, Listener& listener) override;
    void close(std::uint16_t port) override;
    void send(const Route& route, Buffer pdu, const Seal& seal, WireTime status_time) override {
        stack_.outbox().add(route, std::move(pdu), seal, status_time);
    }
    void start_sender(const Route& route, SenderConfig config) override;
    void start_receiver(const Route& route, ReceiverConfig config) override;
    void command(FlowId flow, const FlowCommand& command) override { workers_.command(flow, command); }
    [[nodiscard]] Duration longest_stall(FlowId flow, Instant from, Instant to) const override {
        return workers_.longest_stall(flow, from, to);
    }
    DropClaim claim_local_drops(FlowId flow, const Missing& missing) override;
    void probe(const Route& route) override;
    std::optional<Fault> local_fault(const Route& route) override;

private:
    static constexpr std::uint64_t uncounted = UINT64_MAX;

    struct Slot {
        Listener* listener = nullptr;
        bool steered = false;
        unsigned station = 0;
        std::uint64_t earlier_sender_drops = 0;  // the count when a socket was reused
        // The members below apply while the port has a receiver.
        std::optional<Endpoint> sender;
        std::uint64_t reassembled = 0;    // datagrams that the host's kernel reassembled
        std::uint64_t claimed_drops = 0;  // where the port counts them for each UDP port
    };

    void on_session(unsigned station, Instant now);
    void deliver(Report report, Instant now);
    bool take_frames(FrameQueue& queue, Instant now);
    std::optional<Datagram> sort(FrameQueue::Item& item, Instant now);
    std::optional<std::uint16_t> pick_port(const Route& route, std::size_t worker);
    void count_drops();
    void take_fragments(Instant now);

    Port& port_;
    HostDrops& host_drops_ = port_.as<HostDrops>();
    FlowSteering& steering_ = port_.as<FlowSteering>();
    HostStack& host_ = port_.as<HostStack>();
    const Clock& clock_;
    Alarms& alarms_;
    NetworkConfig config_;
    Authenticator authenticator_;
    std::optional<std::mt19937> seeded_;
    WorkerPool workers_;
    IpStack stack_;
    PathMtus mtus_;
    std::vector<Slot> slots_ = std::vector<Slot>(1 << 16);
    std::vector<FrameQueue::Item> items_ = std::vector<FrameQueue::Item>(burst_size);
    std::vector<std::uint16_t> closed_;  // to be forgotten once their last PDUs have left
    std::set<std::pair<unsigned, std::uint16_t>> open_ports_;  // station and UDP port
    std::function<void(const AccessSessionResult&, const std::optional<Fault>&)> tell_;
    std::vector<std::size_t> steered_turns_ = std::vector<std::size_t>(workers_.size());
    std::size_t receivers_ = 0;
    LoadTimeline sent_load_, received_load_;
    DropLedger ledger_;
    Instant probed_at_{};
    std::optional<std::uint64_t> sent_at_probe_;  // the packet count of the worker that sends ARP and ND
    DropCounters drops_;
    std::atomic<std::uint64_t> port_drops_ = 0;
    std::uint64_t handoff_drops_ = 0;  // the part already in the ledger
    Alarm upkeep_;
};

}  // namespace loadline
