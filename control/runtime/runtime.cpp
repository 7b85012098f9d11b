#include "control/runtime/runtime.hpp"

#include <pthread.h>

#include "dataplane/host/sleep.hpp"
#include "dataplane/socket/socket_port.hpp"

namespace loadline {
namespace {

// Long enough for 10GBASE-T to negotiate, and for optics to find their FEC.
constexpr Duration link_patience = 15s;

void monitor(const std::stop_token& stop, Port& port) {
    static_cast<void>(pthread_setname_np(pthread_self(), "monitor"));  // only tools show the name
    prefer_prompt_wakeups();
    while (!stop.stop_requested()) {
        const Duration period = port.monitor();
        if (period == Duration::max()) return;
        sleep_unless_stopped(stop, period);
    }
}

}  // namespace

Settings local_server_settings(Settings settings) {
    settings.auth.no_auth = true;
    settings.test.until_stable = false;  // each test decides that for itself
    settings.server = {.control_ports = {default_control_port},
                       .allow_fixed_rate = true,
                       .max_connections = max_connections,
                       .tests_per_path = max_connections,
                       .setups_per_source = 100'000,
                       .max_duration = longest_flow,
                       .max_start_rate = highest_rate,
                       .max_dscp = 63,
                       .max_timeout = longest_timeout,
                       .is_local = true};
    return settings;
}

Runtime::Runtime(const Settings& settings, const Resources& resources,
                 const std::function<bool()>& is_stopped)
    : resources_(resources) {
    for (const HostInterface& interface : resources.shared_interfaces) keepers_.emplace_back(interface);
    start_eal(resources.eal);
    if (resources.link) link_.emplace(*resources.link, clock_);
    if (link_) {
        control_loop_.add_network(link_->client_port(), resources.ports[0].network);
        control_loop_.add_network(link_->server_port(), resources.ports[1].network);
    } else {
        for (const PortLayout& layout : resources.ports)
            control_loop_.add_network(open(layout), layout.network);
    }
    std::vector<EthPort*> devices;
    for (const auto& port : ports_) {
        if (auto* device = dynamic_cast<EthPort*>(port.get())) devices.push_back(device);
    }
    if (resources.waits_for_link) EthPort::bring_up(devices, link_patience, is_stopped);
    for (const EthPort* device : devices) settling_time_ = std::max(settling_time_, device->settling_time());
    if (link_ && resources.link->spec.clock) settling_time_ = PortTimestamps::settling_time;
    if (resources.is_local())
        control_loop_.serve(*control_loop_.networks().back(), local_server_settings(settings),
                            load_keys(settings.auth), {});
}

Port& Runtime::open(const PortLayout& layout) {
    if (layout.socket_config)
        return *ports_.emplace_back(std::make_unique<SocketPort>(*layout.socket_config, clock_));
    if (layout.linux_config)
        return *ports_.emplace_back(std::make_unique<LinuxPort>(layout.eth, *layout.linux_config, clock_));
    return *ports_.emplace_back(std::make_unique<EthPort>(layout.arguments, layout.eth, clock_));
}

// With no CPU of its own, the control lcore shares the CPU of the emulated link's receiver. The receiver
// loses nothing by waiting, since the link timestamps and holds its frames, while a sender would fall behind.
void Runtime::avoid_the_sender() {
    const std::vector<CpuSet>& lcores = resources_.eal.lcores;
    if (!link_ || !resources_.shares_cpus || lcores[1].size() < 2) return;
    const auto senders = [&](std::size_t end) {
        return control_loop_.networks()[end]->workers().sender_count();
    };
    const std::size_t end = senders(0) > senders(1) ? 0 : 1;
    if (avoided_end_ == end) return;
    avoided_end_ = end;
    CpuSet cpus = lcores[1];
    std::erase(cpus, lcores[2 + resources_.lcore_of_worker[end]].front());
    run_on(cpus);
}

// Lcore 0 is the slow path and lcore 1 the control lcore. Workers share an lcore only if CPUs are short.
std::unique_ptr<Runtime::Running> Runtime::start() {
    auto running = std::make_unique<Running>();
    const std::atomic<bool>& stop = running->stop;
    for (const auto& port : ports_) running->monitors.emplace_back(monitor, std::ref(*port));
    std::vector<std::vector<Worker*>> teams(resources_.eal.lcores.size() - 2);
    std::size_t count = 0;
    for (const auto& network : control_loop_.networks()) {
        for (std::size_t index = 0; index < network->workers().size(); ++index) {
            teams[resources_.lcore_of_worker.at(count++)].push_back(&network->workers().worker(index));
        }
    }
    // The feedback of thousands of clients needs more than the half of a CPU that a polling worker would
    // leave.
    const bool gives_way = link_ && resources_.link->lines > 1 && resources_.shares_cpus;
    for (const std::vector<Worker*>& team : teams) {
        const auto id = static_cast<unsigned>(running->lcores.size() + 2);
        running->lcores.push_back(std::make_unique<Lcore>(id, "worker", [&stop, team, gives_way] {
            if (gives_way) give_way();
            Worker::run(team, stop);
        }));
    }
    running->lcores.push_back(std::make_unique<Lcore>(
        1, "control", [this, &stop] { control_loop_.run(stop, [this] { avoid_the_sender(); }); }));
    return running;
}

}  // namespace loadline
