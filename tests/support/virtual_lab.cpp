#include "tests/support/virtual_lab.hpp"

#include <sstream>

#include "config/text.hpp"
#include "control/procedure/procedures.hpp"
#include "control/procedure/request_check.hpp"
#include "control/runtime/path.hpp"
#include "dataplane/net/checksum.hpp"
#include "dataplane/port/memory.hpp"
#include "tests/support/result_check.hpp"

namespace loadline::testing {
namespace {

Resources seeded_resources(const Settings& settings, Duration covered_stall) {
    start_dpdk();
    Resources resources =
        link_resources(runs_services(settings.procedure) ? prepared(settings) : settings, covered_stall);
    resources.ports[0].network.seed = resources.link->spec.seed;
    resources.ports[1].network.seed = resources.link->spec.seed + 1;
    return resources;
}

void mend_udp_checksum(const Crossing& crossing) {
    const Frame& frame = crossing.frame;
    std::uint8_t* udp = crossing.payload.data() - udp_header_size;
    store_raw<std::uint16_t>(udp + 6, 0);
    const Envelope envelope{.source = {frame.source()}, .destination = {frame.destination()}};
    store_raw(udp + 6, checksum_field(pseudo_header_sum(envelope, ip_protocol::udp, frame.transport_size) +
                                      word_sum({udp, frame.transport_size})));
}

}  // namespace

void start_dpdk() {
    [[maybe_unused]] static const bool started =
        rte_lcore_count() != 0 || (start_eal({{allowed_cpus()}, {}, 512 * mebibyte}), true);
}

Settings settings_from(const std::string& flags) {
    std::istringstream stream{flags};
    std::vector<Assignment> assignments;
    for (std::string flag; stream >> flag;) {
        // Procedures may share a flag.
        const bool is_rfc2544s = flag == "--tests" && flags.starts_with("--procedure rfc2544");
        const auto setting = std::ranges::find_if(setting_table(), [&](const Setting& each) {
            return each.flag == flag.substr(2) && (!is_rfc2544s || each.section == "rfc2544");
        });
        if (setting == setting_table().end()) throw std::invalid_argument("no flag " + flag);
        std::string value = "true";
        if ((stream >> std::ws).peek() != '-') stream >> value;
        if (setting->kind == Setting::Kind::streams && !assignments.empty() &&
            assignments.back().setting == &*setting) {
            assignments.back().values.push_back(value);
        } else {
            assignments.push_back({&*setting, {value}, flag});
        }
    }
    Settings settings;
    assign(settings, assignments);
    if (settings.diagnose.target_rate) settings.procedure = ProcedureKind::diagnosis;
    return settings;
}

VirtualLab::VirtualLab(const std::string& flags, const Options& options)
    : settings(settings_from(flags)),
      resources(seeded_resources(settings, options.covered_stall)),
      link(*resources.link, clock) {
    options.prepare(*this);
    control_loop.add_network(options.client_port(link.client_port()), resources.ports[0].network);
    control_loop.add_network(options.server_port(link.server_port()), resources.ports[1].network);
    if (!options.serves) return;
    Settings own = options.server ? settings_from(*options.server) : local_server_settings(settings);
    options.adjust(own);
    control_loop.serve(server_network(), own, load_keys(own.auth),
                       {[this](const std::string& line) { log.push_back(line); },
                        [this](const CapacityResult& result) {
                            check_result(result);
                            server_results.push_back(result);
                        }});
}

ControlLoop::RunId VirtualLab::start(const std::string& flags, unsigned client, Duration delay) {
    Settings own = prepared(flags.empty() ? settings : settings_from(flags));
    // A test that names servers finds them across the link.
    own.host.link = own.test.servers.empty() ? settings.host.link : "";
    const KeyTable keys = load_keys(own.auth);
    const WallTime now = to_wall(clock.time, clock.offset);
    check_request(own, keys, now);
    Request request = make_request(own, path_of(own, resources), keys, now);
    request.client = client;
    request.subscribers = subscribers;
    RunObserver observer;
    observer.on_progress = [this](const Progress& news) {
        if (const auto* interval = std::get_if<StreamInterval>(&news)) live.push_back(interval->interval);
        progress.push_back(news);
    };
    observer.on_result = [this](const Result& result) {
        check_result(result);
        ++ended_;
        last_result_ = result;
        if (const auto* capacity = std::get_if<CapacityResult>(&result)) results.push_back(*capacity);
    };
    control_loop.start_run(++last_id_, client_network(), request, observer, delay);
    ++started_;
    return last_id_;
}

void VirtualLab::wait_for_results() {
    const Instant limit = clock.time + 1h;
    while (ended_ < started_ && clock.time < limit) step(limit);
    if (ended_ < started_) throw std::runtime_error("a test never ended");
}

void VirtualLab::pass(Duration time) {
    for (const Instant limit = clock.time + time; clock.time < limit;) step(limit);
}

void VirtualLab::forget_results() {
    results.clear();
    server_results.clear();
    live.clear();
    progress = {};
}

void VirtualLab::pause(PortNetwork& network, Duration time, std::optional<std::size_t> only) {
    for (std::size_t index = 0; index < network.workers().size(); ++index) {
        if (only.value_or(index) == index) paused_.push_back(&network.workers().worker(index));
    }
    pass(time);
    for (Worker* worker : std::exchange(paused_, {})) {
        while (worker->poll()) {
        }
    }
}

// Everything runs until nothing is left to do now. Then time jumps to the next deadline.
void VirtualLab::step(Instant limit) {
    const auto for_each_worker = [&](const auto& visit) {
        for (const auto& network : control_loop.networks()) {
            for (std::size_t index = 0; index < network->workers().size(); ++index) {
                if (Worker& worker = network->workers().worker(index);
                    std::ranges::count(paused_, &worker) == 0)
                    visit(worker);
            }
        }
    };
    const std::size_t known = ended_;
    for_each_worker([](Worker& worker) { worker.wake(); });
    Instant next = clock.time;
    for (bool busy = true; busy && next <= clock.time;) {
        busy = false;
        const Instant hardware_due = run_hardware ? run_hardware(clock.time) : never;
        for_each_worker([&](Worker& worker) { busy |= worker.poll(); });
        busy |= clock.time >= control_busy_until && control_loop.poll();
        next = std::min(control_loop.next_deadline(), limit);
        // What was sent just now may be due at once.
        next = std::min(next, run_hardware && busy ? clock.time : hardware_due);
        for_each_worker([&](const Worker& worker) { next = std::min(next, worker.next_deadline()); });
    }
    if (ended_ != known) return;
    clock.time = std::max(next, clock.time + quantum);
}

void VirtualLab::tap(Direction direction, std::function<bool(Crossing&)> see) {
    link.set_tap(direction, [this, see = std::move(see)](MutableBytes bytes, Instant now) {
        const Frame frame = parse_frame(bytes);
        if (frame.kind != Frame::Kind::udp) return true;
        Crossing crossing{frame, bytes, bytes.last(frame.udp_payload().size()), now - began_};
        const bool was_good = verify_checksums(frame) == Integrity::good;
        const auto checksum = load_raw<std::uint16_t>(frame.transport + 6);
        const bool passes = see(crossing);
        if (!was_good) throw std::logic_error("a datagram left with a bad checksum");
        if (checksum == load_raw<std::uint16_t>(frame.transport + 6)) mend_udp_checksum(crossing);
        return passes;
    });
}

bool VirtualLab::logged(std::string_view words) const {
    return std::ranges::any_of(
        log, [&](const std::string& line) { return line.find(words) != std::string::npos; });
}

bool VirtualLab::is_clean() {
    const auto idle = [](const auto& network) {
        return network->open_ports() == 0 && network->workers().flow_count() == 0;
    };
    return server().holds_nothing() && server().connection_count() == 0 &&
           std::ranges::all_of(control_loop.networks(), idle) &&
           link.client_port().queue(0).pool().in_use() == 0 &&
           link.server_port().queue(0).pool().in_use() == 0;
}

ScriptedPeer::ScriptedPeer(VirtualLab& lab, PortNetwork& network, const char* address, std::uint16_t port)
    : local{parse_address(address), port}, lab_(lab), network_(network) {
    if (port != 0) network.listen(port, *this);
    if (port == 0) local.port = network.open({local}, *this).value();
}

std::vector<ScriptedPeer::Heard> ScriptedPeer::ask(const Endpoint& to, const Buffer& pdu, const Seal& seal) {
    heard.clear();
    network_.send({local, to}, pdu, seal, {});
    network_.flush(lab_.clock.time);
    lab_.pass(20ms);
    return heard;
}

std::optional<Setup> ScriptedPeer::set_up(const Setup& request, const Seal& seal) {
    for (const Heard& each :
         ask({parse_address("198.18.0.1"), default_control_port}, encode(request), seal)) {
        if (auto response = decode_setup(each.pdu)) return response;
    }
    return std::nullopt;
}

std::optional<Activation> ScriptedPeer::activate(std::uint16_t test_port, const Activation& request,
                                                 const Seal& seal) {
    for (const Heard& each : ask({parse_address("198.18.0.1"), test_port}, encode(request), seal)) {
        if (auto response = decode_activation(each.pdu)) return response;
    }
    return std::nullopt;
}

std::optional<Code> error_code(const ResultHead& result) {
    return result.error ? std::optional{result.error->code} : std::nullopt;
}

}  // namespace loadline::testing
