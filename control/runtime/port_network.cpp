#include "control/runtime/port_network.hpp"

#include <sys/random.h>

#include <fmt/core.h>

#include "control/analysis/warnings.hpp"
#include "control/stack/access/dhcp6_message.hpp"
#include "control/stack/access/dhcp_message.hpp"

namespace loadline {
namespace {

constexpr Duration upkeep_period = 1s;
constexpr Duration drop_period = 100ms;
// Probes this close together are about the same silence.
constexpr Duration probe_memory = 1s;
// How many random UDP ports to try for one that RSS sends to the wanted worker. Then any free one will do.
constexpr unsigned hash_draws = 256;

}  // namespace

PortNetwork::PortNetwork(Port& port, const Clock& clock, Alarms& alarms, const NetworkConfig& config)
    : port_(port),
      clock_(clock),
      alarms_(alarms),
      config_(config),
      workers_(port, clock, vlan_filter_of(config.stations.port), config.connections),
      stack_(port, alarms,
             {.stations = config.stations,
              .outbox = {.hop_limit = static_cast<std::uint8_t>(config.max_hops),
                         .transmit = std::bind_front(&WorkerPool::transmit, &workers_),
                         .redirect = [this](FlowId flow,
                                            const Mac& mac) { workers_.command(flow, NextHop{mac}); }},
              .random = [this] { return random(); },
              .on_state = std::bind_front(&PortNetwork::on_session, this)}),
      upkeep_(alarms, [this](Instant now) {
          count_drops();
          take_fragments(now);
          upkeep_.set(now + std::min(port_.maintain(), receivers_ == 0 ? upkeep_period : drop_period));
      }) {
    if (config.seed) seeded_.emplace(*config.seed);
    if (config.stations.port.subscribes()) {
        workers_.listen(DhcpMessage::client_port);
        workers_.listen(Dhcp6Message::client_port);
    }
    upkeep_.set(clock.now());
}

std::uint32_t PortNetwork::random() {
    if (seeded_) return static_cast<std::uint32_t>((*seeded_)());
    std::uint32_t value = 0;
    while (getrandom(&value, sizeof value, 0) != sizeof value) {
    }
    return value;
}

PortInfo PortNetwork::port_info() const {
    PortInfo info = port_.info();
    info.framing = framing_of(config_.stations.port);
    return info;
}

PortCondition PortNetwork::port_condition(const IpAddress& peer) {
    PortCondition condition = port_.condition(peer);
    FeatureUse& steering = condition.steering;
    if (workers_.size() == 1) steering = {.note = "one worker takes every packet"};
    for (std::size_t index = 0; steering.is_asked && index < workers_.size(); ++index) {
        const WorkerCounters& counters = workers_.channel(index).counters;
        const std::uint64_t astray = counters.load_handed_off.value();
        steering.bad += astray;
        steering.good += std::max(counters.received.value(), astray) - astray;
    }
    return condition;
}

unsigned PortNetwork::known_mtu(const Route& route) {
    const unsigned own = port_.info().mtu;
    return std::min({own, stack_.stations()[route.station].mtu().value_or(own),
                     host_.path_mtu(route.local.address, route.remote.address).value_or(own),
                     mtus_.of(route.remote.address, clock_.now()).value_or(own)});
}

void PortNetwork::listen(std::uint16_t port, Listener& listener) {
    if (slots_[port].listener != nullptr || !host_.claim(port)) {
        throw RunError(
            Code::port_in_use,
            fmt::format("UDP port {} is in use; stop the other server, or change --control-ports", port));
    }
    slots_[port] = {&listener};
    workers_.listen(port);
}

std::optional<std::uint16_t> PortNetwork::pick_port(const Route& route, std::size_t worker) {
    const auto [first, last] = config_.test_ports;
    const unsigned size = last - first + 1U;
    const auto take = [&](std::uint16_t port) {
        return slots_[port].listener == nullptr && host_.claim(port);
    };
    // A server knows its peer's port, and so the RSS hash. Round robin rests each port long between uses.
    if (!route.heard_from || !steering_.hashed_queue(route.local, route.remote)) {
        const std::span steered = steering_.ports_steered_to(worker);
        for (std::size_t tries = 0; tries < steered.size(); ++tries) {
            std::size_t& turn = steered_turns_[worker];
            turn = (turn + 1) % steered.size();
            if (take(steered[turn])) return steered[turn];
        }
    }
    for (unsigned draw = 0; draw < hash_draws; ++draw) {
        const auto port = static_cast<std::uint16_t>(first + random() % size);
        if (steering_.hashed_queue({route.local.address, port}, route.remote).value_or(worker) == worker &&
            take(port))
            return port;
    }
    for (unsigned port = first; port <= last; ++port) {
        if (take(static_cast<std::uint16_t>(port))) return port;
    }
    return std::nullopt;
}

std::optional<std::uint16_t> PortNetwork::open(const Route& route, Listener& listener) {
    const std::size_t worker = workers_.least_loaded();
    std::optional<std::uint16_t> port;
    try {
        port = pick_port(route, worker);
        if (!port) return std::nullopt;
        slots_[*port] = {
            .listener = &listener,
            .steered = workers_.size() > 1 && steering_.steer({route.local.address, *port}, worker),
            .station = route.station};
    } catch (const RunError&) {
        // Descriptors have run out, or the interface has gone. The connection's refusal names both.
        if (port) host_.release(*port);
        return std::nullopt;
    }
    workers_.assign(*port, worker);
    stack_.outbox().forget(*port);
    open_ports_.emplace(route.station, *port);
    return port;
}

void PortNetwork::close(std::uint16_t port) {
    open_ports_.erase({slots_[port].station, port});
    slots_[port] = {};
    workers_.close(port);
    host_.release(port);
    closed_.push_back(port);
}

void PortNetwork::flush(Instant now) {
    stack_.outbox().flush(authenticator_, now);
    for (const std::uint16_t port : std::exchange(closed_, {})) {
        if (slots_[port].listener == nullptr) stack_.outbox().forget(port);
    }
}

// What the owner wrote before, such as an Activation Response, must reach the worker first.
void PortNetwork::start_sender(const Route& route, SenderConfig config) {
    const Instant now = clock_.now();
    stack_.outbox().flush(authenticator_, now);
    config.envelope = stack_.outbox().follow(route, now);
    slots_[route.local.port].earlier_sender_drops = host_drops_.sender_drops_at(route.local.port).value_or(0);
    workers_.start_sender(config);
}

// Only now is the peer's port certain, so without a rule the flow goes to where its hash will take it.
void PortNetwork::start_receiver(const Route& route, ReceiverConfig config) {
    if (config.acks) config.acks = stack_.outbox().follow(route, clock_.now());
    config.circuit = stack_.stations()[route.station].attachment().circuit();
    const FlowId flow = config.local.port;
    if (const auto queue = steering_.hashed_queue(config.local, config.remote);
        queue && !slots_[flow].steered)
        workers_.assign(flow, *queue);
    // A narrow port range cannot spare ports that linger after their flows.
    constexpr std::size_t ports_for_each = 64;
    if (receivers_ < (config_.test_ports.last - config_.test_ports.first + 1U) / ports_for_each)
        host_.expect_load(config.local, config.remote);
    slots_[flow].sender = config.remote;
    slots_[flow].claimed_drops = host_drops_.local_drops_at(flow).value_or(0);
    ++receivers_;
    if (receivers_ == 1) {
        count_drops();
        ledger_.forget();
        upkeep_.set_no_later_than(clock_.now() + drop_period);
    }
    workers_.start_receiver(std::move(config));
}

void PortNetwork::count_drops() {
    const Instant now = clock_.now();
    const DropCount count = host_drops_.local_drops(now);
    port_drops_.store(count.total.value_or(uncounted), std::memory_order_relaxed);
    ledger_.record(count, now);
    const std::uint64_t handoff_drops = workers_.handoff_drops();
    ledger_.add(handoff_drops - handoff_drops_, now);
    handoff_drops_ = handoff_drops;
}

void PortNetwork::take_fragments(Instant now) {
    for (const HostFragment& fragment : host_drops_.take_fragments()) {
        Slot& slot = slots_[fragment.udp_port];
        if (slot.sender != fragment.source) continue;
        ++slot.reassembled;
        slot.listener->on_report({fragment.udp_port, FragmentReport{fragment.ip_size}}, now);
    }
}

DropClaim PortNetwork::claim_local_drops(FlowId flow, const Missing& missing) {
    if (const auto own = host_drops_.local_drops_at(flow)) {
        const std::uint64_t claimed =
            std::min(missing.packets, *own - std::min(*own, slots_[flow].claimed_drops));
        slots_[flow].claimed_drops += claimed;
        return {.drops = claimed};
    }
    count_drops();
    return ledger_.claim(missing);
}

void PortNetwork::probe(const Route& route) {
    if (const std::uint64_t sent = workers_.channel(0).counters.sent.value();
        clock_.now() - probed_at_ > probe_memory) {
        sent_at_probe_ = sent;
        probed_at_ = clock_.now();
    }
    stack_.probe(route, clock_.now());
}

std::optional<Fault> PortNetwork::local_fault(const Route& route) {
    if (!port_.link_up())
        return Fault{Code::link_down,
                     fmt::format("{} has no link; check the cable and the far port", port_.info().name)};
    std::optional<Fault> silence = stack_.silent_next_hop(route, clock_.now());
    // The ARP or ND probes may never have been sent.
    if (silence && workers_.channel(0).counters.sent.value() == sent_at_probe_) {
        return Fault{
            Code::tester_stalled,
            fmt::format("{} has sent nothing for a while, so its worker is stalled; give it an idle CPU",
                        port_.info().name)};
    }
    return silence;
}

// The ports are copied first, since a listener may close its port when it is told.
void PortNetwork::on_session(unsigned station, Instant now) {
    const std::optional<Fault> fault = stack_.stations()[station].access_session()->fault(now);
    if (tell_) tell_(access_session(station).value(), fault);
    if (!fault) return;
    const std::vector ports(open_ports_.lower_bound({station, 0}), open_ports_.lower_bound({station + 1, 0}));
    for (const auto& [own, port] : ports) slots_[port].listener->on_detached(*fault, now);
}

void PortNetwork::deliver(Report report, Instant now) {
    Slot& slot = slots_[report.flow];
    const auto* trial = std::get_if<TrialReport>(&report.body);
    AccessSession* session = stack_.stations()[slot.station].access_session();
    if (session != nullptr && trial != nullptr && trial->counts.received != 0)
        session->on_heard(Heard::other, now);
    if (auto* totals = std::get_if<ReceiverTotals>(&report.body)) {
        --receivers_;
        slot.sender.reset();
        totals->anomalies.fragmented += slot.reassembled;
    }
    if (auto* totals = std::get_if<SenderTotals>(&report.body)) {
        totals->dropped = host_drops_.sender_drops_at(report.flow);
        if (totals->dropped) *totals->dropped -= slot.earlier_sender_drops;
    }
    slot.listener->on_report(report, now);
}

bool PortNetwork::receive(Instant now) {
    bool any = workers_.collect([&](const Report& report) { deliver(report, now); });
    for (std::size_t index = 0; index < workers_.size(); ++index) {
        // Takes as many frames as there may have been reports, or feedback would starve under load.
        for (std::size_t taken = 0;
             taken < WorkerPool::reports_per_turn && take_frames(workers_.channel(index).from_peers, now);
             taken += burst_size)
            any = true;
        any |= take_frames(workers_.channel(index).from_strangers, now);
    }
    return any;
}

// A burst of datagrams has its digests checked in one multi-buffer call.
bool PortNetwork::take_frames(FrameQueue& queue, Instant now) {
    if (queue.empty()) return false;
    struct Parcel {
        Datagram datagram;
        Listener* listener;
        std::optional<std::size_t> job;
    };
    std::vector<Parcel> parcels;
    std::vector<Authenticator::Job> jobs;
    std::size_t count = 0;
    for (; count < items_.size() && queue.pop(items_[count]); ++count) {
        const auto datagram = sort(items_[count], now);
        if (!datagram) continue;
        Parcel& parcel = parcels.emplace_back(Parcel{*datagram, slots_[datagram->route.local.port].listener});
        if (const HmacKey* key = parcel.listener->key_for(datagram->payload)) {
            parcel.job = jobs.size();
            jobs.push_back({datagram->payload, key});
        }
    }
    if (!jobs.empty()) authenticator_.verify(jobs);
    for (auto& [datagram, listener, job] : parcels) {
        datagram.authentic = job && jobs[*job].authentic;
        if (slots_[datagram.route.local.port].listener == listener) listener->on_datagram(datagram, now);
    }
    return count != 0;
}

std::optional<Datagram> PortNetwork::sort(FrameQueue::Item& item, Instant now) {
    const auto drop = [&](Drop reason) {
        drops_.count(reason);
        return std::nullopt;
    };
    const IpStack::Inbound inbound = stack_.take(MutableBytes{item.bytes}.first(item.frame().size()), now);
    if (const auto* reason = std::get_if<Drop>(&inbound)) return drop(*reason);
    if (const auto* error = std::get_if<IcmpError>(&inbound)) {
        Listener* listener = slots_[error->local.port].listener;
        if (listener != nullptr && !(error->mtu && listener->on_path_mtu(*error->mtu, error->peer, now)))
            listener->on_path_fault(error->fault, error->peer, now);
    }
    const auto* udp = std::get_if<IpStack::UdpArrival>(&inbound);
    if (udp == nullptr) return std::nullopt;

    Listener* listener = slots_[udp->route.local.port].listener;
    if (listener == nullptr) return drop(Drop::closed_port);
    if (udp->integrity == Integrity::unfinished) {
        listener->on_path_fault(offload_fault(), udp->route.remote, now);
        return drop(Drop::unfinished_checksum);
    }
    if (udp->integrity != Integrity::good) return drop(Drop::bad_checksum);
    return Datagram{.route = udp->route, .payload = udp->payload, .arrival = item.label.arrival};
}

}  // namespace loadline
