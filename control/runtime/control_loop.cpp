#include "control/runtime/control_loop.hpp"

#include <thread>

#include "control/procedure/udpstp_far_end.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline {
namespace {

// Workers take the timestamps, so these sleeps delay decisions and affect no measurement.
constexpr Duration busy_rest = 1ms;
constexpr Duration idle_rest = 2ms;
constexpr Duration longest_deferral = 5ms;

}  // namespace

PortNetwork& ControlLoop::add_network(Port& port, const NetworkConfig& config) {
    return *networks_.emplace_back(std::make_unique<PortNetwork>(port, clock_, alarms_, config));
}

Server& ControlLoop::serve(PortNetwork& network, const Settings& settings, KeyTable keys,
                           const ServerObserver& observer) {
    server_ = std::make_unique<Server>(network, settings, std::move(keys), observer);
    return *server_;
}

void ControlLoop::start_run(RunId id, PortNetwork& network, Request request, RunObserver observer,
                            Duration delay) {
    observer.on_result = [this, id, deliver = std::move(observer.on_result)](Result result) {
        finished_.push_back(id);
        deliver(std::move(result));
    };
    Tester& tester = *this;
    std::unique_ptr<FarEnd> far_end = make_udpstp_far_end(network, request);
    runs_[id] = std::make_unique<ProcedureRun>(network, tester, std::move(far_end), std::move(request),
                                               std::move(observer));
    waiting_.emplace_back(id, delay);
    start_waiting_runs(clock_.now());
}

// Runs wait for every access session to settle. Otherwise load would crowd out the set-up of the rest, and
// the first clients would have the line to themselves.
void ControlLoop::start_waiting_runs(Instant now) {
    const auto is_settled = [](const auto& network) { return network->sessions().progress().is_settled; };
    if (waiting_.empty() || !std::ranges::all_of(networks_, is_settled)) return;
    for (const auto& [id, delay] : std::exchange(waiting_, {})) {
        if (const auto run = runs_.find(id); run != runs_.end()) run->second->start_at(now + delay);
    }
}

// Stalls below the threshold at which workers report them show only in this counter.
Duration ControlLoop::take_longest_stall() {
    std::uint64_t longest = 0;
    for (const auto& network : networks_) {
        for (std::size_t index = 0; index < network->workers().size(); ++index) {
            Counter& counter = network->workers().channel(index).counters.longest_stall_ns;
            longest = std::max(longest, counter.value());
            counter.set(0);
        }
    }
    return Duration{static_cast<std::int64_t>(longest)};
}

bool ControlLoop::timestamps_in_software() const {
    return std::ranges::any_of(networks_, [](const auto& network) {
        const Timestamps clock = network->port_info().timestamps;
        return clock == Timestamps::software || clock == Timestamps::kernel;
    });
}

std::vector<PortCondition> ControlLoop::conditions(const IpAddress& peer) {
    std::vector<PortCondition> all;
    all.reserve(networks_.size());
    for (const auto& network : networks_) all.push_back(network->port_condition(peer));
    return all;
}

void ControlLoop::stop_scheduling(const char* why) {
    for (const auto& network : networks_) network->stop_scheduling(why);
}

void ControlLoop::interrupt(RunId id) {
    if (const auto run = runs_.find(id); run != runs_.end()) run->second->interrupt();
}

void ControlLoop::shut_down() {
    for (const auto& [id, run] : runs_) run->interrupt();
    if (runs_.empty() && server_) server_->shut_down(clock_.now());
}

// Mail comes before alarms, so that no timer expires over a PDU that has arrived.
bool ControlLoop::poll() {
    bool worked = inbox_.run();
    const Instant now = clock_.now();
    bool more = false;
    for (const auto& network : networks_) {
        worked |= network->receive(now);
        more |= network->workers().has_backlog();
    }
    if (!more || now - alarms_rung_ > longest_deferral) {
        alarms_rung_ = now;
        worked |= alarms_.ring(now);
    }
    start_waiting_runs(now);
    for (const auto& network : networks_) network->flush(now);
    for (const RunId id : std::exchange(finished_, {})) runs_.erase(id);
    return worked;
}

Instant ControlLoop::next_deadline() const {
    const auto has_mail = [](const auto& network) { return network->workers().has_mail(); };
    return std::ranges::any_of(networks_, has_mail) ? clock_.now() : alarms_.next();
}

void ControlLoop::run(const std::atomic<bool>& stop, const std::function<void()>& after_turn) {
    prefer_prompt_wakeups();
    while (!stop.load(std::memory_order_relaxed)) {
        poll();
        after_turn();
        const bool active =
            std::ranges::any_of(networks_, [](const auto& network) { return network->open_ports() != 0; });
        const Instant now = clock_.now();
        std::this_thread::sleep_until(
            std::clamp(next_deadline(), now, now + (active ? busy_rest : idle_rest)));
    }
}

}  // namespace loadline
