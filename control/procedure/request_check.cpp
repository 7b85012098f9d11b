#include "control/procedure/request_check.hpp"

#include <fmt/core.h>

#include "config/test_order.hpp"
#include "config/text.hpp"
#include "control/procedure/procedures.hpp"
#include "control/procedure/service_load.hpp"
#include "control/tcp_model/suite.hpp"
#include "dataplane/host/device_name.hpp"

namespace loadline {
namespace {

void require(bool condition, const std::string& message) {
    if (!condition) throw UsageError(message);
}

// TR-471 Table 1 is narrower than what loadline can do.
void check_tr471(const TestSettings& test) {
    const auto within = [](bool condition, const char* range) {
        require(condition,
                fmt::format("profile tr471-1 allows {}; change that, or leave the profile out", range));
    };
    within(test.duration >= 5s && test.duration <= 60s && test.duration % 1s == 0s,
           "a duration of 5 to 60 whole seconds");
    within(test.duration / test.sub_interval <= 100, "at most 100 sub-intervals");
    within(test.flow_count() <= most_tr471_flows, "1 to 10 flows");
    within(test.timeout >= 5s, "a timeout of 5 to 30 s");
    within(test.start_rate <= Rate::gbps(10), "a start rate of at most 10 Gbit/s");
    within(test.load.smallest_size().value_or(63) >= 63, "UDP payloads of at least 35 bytes");
    within(test.jumbo || test.load.largest_size().value_or(0) <= 1500,
           "packets above 1500 bytes only with --jumbo");
}

void check_test(const TestSettings& test) {
    const SearchSettings& search = test.search;
    require(test.duration <= longest_test, "a test lasts at most 1 h; shorten --duration, or run a soak");
    require(test.duration % test.sub_interval == 0s,
            fmt::format("a duration of {} is not a whole number of {} sub-intervals; change one of them",
                        to_string(test.duration), to_string(test.sub_interval)));
    require(
        (test.duration + test.preamble) / test.sub_interval <= max_sub_intervals,
        fmt::format("a test has at most {} sub-intervals; shorten it or lengthen them", max_sub_intervals));
    require(search.trial <= test.sub_interval, "the trial is longer than the sub-interval; shorten --trial");
    require(search.trial * 2 <= test.timeout, "the timeout is under two trials; lengthen --timeout");
    require(search.low_threshold <= search.upper_threshold,
            "the low delay threshold is above the upper one; lower --low-threshold");
    require(test.rate || test.algorithm != Algorithm::fixed,
            "algorithm fixed needs a rate; add --rate, like 950M");
    require(!test.rate || !test.verify, "--verify checks what a search found; leave out --rate or --verify");
    require(!test.load.mix || !test.load.packet_size,
            "--mix gives the packet sizes; leave out --packet-size");
    require(!test.load.mix || !test.load.bursts, "a mix is paced evenly; leave out --bursts");
    require(
        !test.load.bursts || test.load.packet_size.value_or(default_packet_size) >= least_packet_size(false),
        "the protocol's bursts have packets of 60 bytes or more; leave out --bursts");
    require(test.rate.value_or(test.start_rate) <= test.max_rate.value_or(highest_rate),
            "the rate is above --max-rate; lower it, or raise the maximum");
    require(test.flow_count() <= max_flows && test.flow_count() >= test.servers.size(),
            fmt::format("each server needs a flow, and a test has at most {}; change --flows", max_flows));
    // Two packets in a row may then be lost before the receiver gives up.
    const Rate flow_rate =
        test.rate.value_or(test.max_rate.value_or(highest_rate)) * (1.0 / test.flow_count());
    require((test.flow_count() == 1 && flow_rate >= lowest_rate) ||
                flow_rate.bytes_in(test.timeout) > 3 * test.load.largest_size().value_or(default_packet_size),
            "the gap between a flow's packets is too near --timeout; lower --flows or --packet-size");
    require(test.min_flows.value_or(1) <= test.flow_count(), "--min-flows is above --flows; lower it");
    require(search.ce_threshold == 0 || test.ecn != Ecn::not_ect, "--ce-threshold needs ECN; add --ecn ect0");
    require(!test.mode_split || *test.mode_split < test.duration,
            "--mode-split is not inside the test; give a time under the duration");
    for (const std::string& server : test.servers) parse_host_port(server);
    if (test.profile == Profile::tr471_1) check_tr471(test);
}

void check_tags(const Stream& stream, const PortSettings& port) {
    require(!stream.priority || !port.vlans.empty(),
            "the priority travels in a tag; add --vlan, or --vlan 0 for none");
    if (!stream.vlan) return;
    require(!port.vlans.empty() && stream.vlan >= port.vlans.back().first &&
                stream.vlan <= port.vlans.back().last,
            fmt::format("the port has no VLAN {0}; give it a range that has it, like --vlan {0}-{1}",
                        *stream.vlan, std::min(*stream.vlan + 3, 4094U)));
    require(!port.subscribes(),
            "a DHCP lease or a PPPoE session has only one VLAN; give the port a fixed --address, or leave "
            "out vlan");
}

void check_streams(const Settings& settings) {
    const std::vector<TestSettings> streams = settings.test.by_stream();
    require(settings.test.rate || !settings.test.up_rate,
            "--up-rate goes with the test's --rate; in a stream, write rate=DOWN/UP");
    require(settings.host.clients == 1,
            "several clients each run one stream; leave out --clients or --stream");
    require(streams.size() <= max_streams, fmt::format("these are {} streams, counting each direction, and a "
                                                       "test has at most {}; give some one direction",
                                                       streams.size(), max_streams));
    require(settings.test.connection_count() <= max_test_connections,
            fmt::format("the streams have {} flows, and a test has at most {}; lower --flows",
                        settings.test.connection_count(), max_test_connections));
    require(
        settings.test.extensions && settings.test.protocol.value_or(newest_protocol) == newest_protocol,
        "a server admits several streams by loadline's extensions; leave out --no-extensions and --protocol");
    require(!settings.test.verify || std::ranges::any_of(streams, &TestSettings::verify),
            "--verify checks what a search found, and every stream has a fixed rate; leave it out");
    for (const TestSettings& stream : streams) {
        with_place("the stream " + stream.name.value(), [&] {
            check_test(stream);
            check_tags(stream, settings.host.port);
        });
    }
}

void check_test_with_origin(const Settings& settings) {
    try {
        const TestSettings& test = settings.test;
        if (!test.listed_streams.empty()) {
            check_streams(settings);
            return;
        }
        require(test.rate || !test.up_rate, "--up-rate goes with a fixed rate downstream; add --rate");
        require(!test.up.rate || !test.up_rate, "--rate gives the rate upstream too; leave out --up-rate");
        for (const Direction direction : directions_of(Direction::both)) check_test(test.towards(direction));
    } catch (const UsageError& error) {
        if (settings.test_origin.empty()) throw;
        throw UsageError(settings.test_origin + ": " + error.what());
    }
}

void check_throughput(const ThroughputSettings& throughput) {
    for (const auto& [is_given, benchmark] :
         {std::pair{throughput.max_latency.has_value(), Benchmark::latency},
          {throughput.max_frame_loss.has_value(), Benchmark::frame_loss},
          {throughput.min_back_to_back.has_value(), Benchmark::back_to_back},
          {throughput.max_recovery.has_value(), Benchmark::recovery},
          {throughput.max_reset.has_value(), Benchmark::reset}})
        require(!is_given || throughput.runs(benchmark),
                fmt::format("a limit is given for {0}, which would not run; add {0} to --tests",
                            word_for(benchmark)));
    for (const Duration time : {throughput.trial_time, throughput.final_time}) {
        require(time % (time / shortest_sub_interval > max_sub_intervals ? 1s : shortest_sub_interval) == 0s,
                fmt::format(
                    "a trial of {} is too fine; give tenths of a second, or whole seconds beyond six minutes",
                    to_string(time)));
    }
    require(throughput.trial_time <= throughput.final_time,
            "the trials that search are longer than those that confirm; lower --trial-time, or raise "
            "--final-time");
}

void check_frame_sizes(const Settings& settings, bool v6) {
    const Framing framing = framing_of(settings.host.port);
    const unsigned least = least_compact_size(v6) + framing.overhead();
    const unsigned most = max_packet_size + framing.overhead();
    for (const unsigned size : settings.throughput.frame_sizes) {
        require(size >= least && size <= most,
                fmt::format("with these headers a frame has {} to {} bytes, and not {}; change --frame-sizes",
                            least, most, size));
    }
}

void check_diagnosis(const Settings& settings) {
    require(settings.test.direction != Direction::duplex,
            "RFC 8337's tests load one direction at a time; use --direction both");
    static_cast<void>(Suite{settings.diagnose, settings.test.flow_count()});
}

void check_calibration(const HostSettings& host) {
    require(
        host.has_far_end(),
        "a calibration needs both ends here; give --device and --far-device joined by a cable, or --link");
    require(!host.port.subscribes(),
            "a calibration is over a bare cable; give a fixed --address, and no --pppoe");
}

void check_long_run(const Settings& settings) {
    const TestSettings& test = settings.test;
    require(!settings.services.listed.empty() || test.rate,
            settings.procedure == ProcedureKind::soak
                ? "a soak needs a load; give --rate, or a --config that lists services"
                : "no service is given; list services in --config, or give --service name=data,cir=100M");
    require(test.duration % 1s == 0s && settings.services.step_time % 1s == 0s,
            "services are measured second by second; give --duration and --step-time in whole seconds");
    require(test.servers.size() <= 1, "services run against one server; name only one");
    require(!test.load.mix || !test.load.packet_size,
            "--mix gives the packet sizes; leave out --packet-size");
    for (const std::string& server : test.servers) parse_host_port(server);
}

void check_procedure(const Settings& settings) {
    switch (settings.procedure) {
        case ProcedureKind::capacity: break;
        case ProcedureKind::diagnosis: check_diagnosis(settings); break;
        case ProcedureKind::calibration: check_calibration(settings.host); break;
        case ProcedureKind::throughput:
        case ProcedureKind::rfc2544: check_throughput(settings.throughput); break;
        case ProcedureKind::y1564:
        case ProcedureKind::soak: check_long_run(settings); break;
    }
}

void check_far_end(const Settings& settings) {
    const bool names_servers = !settings.test.servers.empty();
    if (settings.host.has_far_end()) {
        require(!names_servers, "this path has its own far end; leave out the server");
    } else if (settings.host.port.device.empty()) {
        require(names_servers, "no path is named; give a server, --link SPEC, or --device with --far-device");
    } else {
        require(names_servers, "the test names no server; give one, like 198.18.0.1");
    }
}

void check_signing(const Settings& settings, const KeyTable& keys, WallTime now) {
    require(!keys.empty() || !settings.auth.mode, "--auth-mode needs a key; add --key or --key-file");
    if (!keys.empty()) static_cast<void>(keys.for_sending(settings.auth.key_id, now));
    require(settings.auth.mode != Trailer::signs_status ||
                version_of(settings.test.protocol.value_or(newest_protocol)).has_trailers,
            "only version 20 has mode 2; leave out --protocol, or use --auth-mode 1");
    const auto needs_counts = [](const Stream& stream) {
        return stream.search.ce_threshold != 0 && stream.direction == Direction::down;
    };
    require(settings.auth.mode != Trailer::signs_status ||
                std::ranges::none_of(settings.test.by_stream(), needs_counts),
            "a signed Status PDU has no room for CE counts; leave out --ce-threshold, or use --auth-mode 1");
}

void check_port(const PortSettings& port, std::optional<unsigned> largest_size, std::string_view mtu_flag) {
    require(port.vlans.size() <= 2, "a frame has at most two tags; give --vlan ID or --vlan OUTER,INNER");
    require(port.outer_tag == OuterTag::service || port.vlans.size() == 2,
            "--outer-tag needs two tags; give --vlan OUTER,INNER, or leave it out");
    require(port.priority == 0 || !port.vlans.empty(),
            "the priority travels in a tag; add --vlan, or --vlan 0 for none");
    if (!largest_size || !port.mtu) return;
    require(*largest_size <= *port.mtu,
            fmt::format("{}-byte packets do not fit an MTU of {}; lower --packet-size, or raise {}",
                        *largest_size, *port.mtu, mtu_flag));
}

// A port without subnets of its own uses the host's, which only the open port can tell.
bool has_subnets(const PortSettings& port) {
    return !port.addresses.empty() && std::ranges::none_of(port.addresses, &Prefix::is_bare);
}

void check_subscribers(const HostSettings& host) {
    const PortSettings& port = host.port;
    require(
        host.far_port.leasings.empty(),
        "the far port is the server, whose address its clients must know; give it one, like 198.18.0.1/24");
    require(
        host.link.empty() || !port.subscribes(),
        "the emulated link has no DHCP server or concentrator; name a --device, or give a fixed --address");
    require(!port.subscribes() || port.addresses.empty(),
            "a port has fixed addresses or obtains them, and not both; leave out one kind");
    const auto ipv6 = std::ranges::count_if(port.leasings, gives_ipv6);
    require(ipv6 <= 1 && std::ssize(port.leasings) - ipv6 <= 1,
            "a client obtains one address of each IP version; give dhcp, and one of dhcp6 and slaac");
    require(
        port.pppoe || (port.pppoe_user.empty() && port.pppoe_password.empty() && port.pppoe_service.empty()),
        "--pppoe-user, --pppoe-password and --pppoe-service need PPPoE; add --pppoe");
    require(port.pppoe_password.empty() || !port.pppoe_user.empty(),
            "the password has no user name; add --pppoe-user");
    require(!port.pppoe || port.gateways.empty(),
            "a PPPoE session is point to point, and needs no gateway; leave out --gateway");
    require(!port.pppoe || pppoe_mtu(port.mtu.value_or(ethernet_mtu)) >= least_mtu,
            "PPPoE takes 8 bytes of the MTU, and too few are left; raise --mtu");
    require(
        port.vlan_count() == 1 || port.vlan_count() >= host.clients,
        fmt::format("--vlan has tags for {} clients, and there are {}; widen its range, or lower --clients",
                    port.vlan_count(), host.clients));
    require(!port.mac || mac_after(*port.mac, host.clients - 1).front() == port.mac->front(),
            "the clients' MAC addresses would reach multicast addresses; give a lower --mac");
}

}  // namespace

// --far-device is among these, since the kernel would loop back between two of its own addresses.
const char* setting_that_needs_frames(const HostSettings& host) {
    if (!host.far_port.device.empty()) return "--far-device";
    if (host.port.pppoe) return "--pppoe";
    if (!host.port.leasings.empty()) return "an --address from DHCP or SLAAC";
    if (host.port.mac) return "--mac";
    if (!host.port.vlans.empty()) return "--vlan";
    if (!host.port.gateways.empty()) return "--gateway";
    return host.clients > 1 ? "--clients" : nullptr;
}

void check_addresses(const PortSettings& settings, unsigned clients) {
    for (const IpAddress& gateway : settings.gateways) {
        const auto holds_it = [&](const Prefix& prefix) { return prefix.contains(gateway); };
        if (settings.subscribes() || gateway.is_link_local() ||
            std::ranges::any_of(settings.addresses, holds_it))
            continue;
        throw UsageError(
            fmt::format("the gateway {} is in none of the port's subnets; check --address and --gateway",
                        to_string(gateway)));
    }
    for (const Prefix& prefix : settings.addresses) {
        const IpAddress last = prefix.address.plus(clients - 1);
        if (prefix.contains(last) && !prefix.is_broadcast(last) && !last.is_multicast()) continue;
        throw UsageError(
            fmt::format("{} has no room for {} host address(es) from there on; give another --address",
                        to_string(prefix), clients));
    }
}

void check_ports(const Settings& settings) {
    const HostSettings& host = settings.host;
    for (const PortSettings* port : {&host.port, &host.far_port}) {
        const char* setting = setting_that_needs_frames(host);
        if (host.link.empty() && setting != nullptr && parse_device(port->device).datapath == Datapath::udp)
            throw UsageError(fmt::format(
                "{} needs raw Ethernet, which sockets do not give; name an interface, like --device eth0",
                setting));
    }
    if (!host.link.empty()) {
        require(host.port.device.empty() && host.far_port.device.empty(),
                "--link is a path by itself; leave out --device and --far-device");
        require(host.port.cpus.size() <= 1 && host.far_port.cpus.size() <= 1,
                "the emulated link has one queue at each end; name one CPU for each");
    }
    const std::size_t connections = std::size_t{host.clients} * settings.test.connection_count();
    require(connections <= max_connections,
            fmt::format("the clients need {} connections, and at most {} fit; lower --clients or --flows",
                        connections, max_connections));
    check_port(host.port, settings.test.largest_size(), "--mtu");
    check_subscribers(host);
    if (has_subnets(host.port)) check_addresses(host.port, host.clients);
    if (has_subnets(host.far_port)) check_addresses(host.far_port, 1);
    if (host.has_far_end()) check_port(host.far_port, settings.test.largest_size(), "--far-mtu");
    require(host.far_port.device.empty() || host.far_port.device != host.port.device,
            "--far-device is the same port as --device; name another");
}

void check_served_port(const PortSettings& port) {
    require(port.vlan_count() <= max_clients,
            fmt::format("a server answers under at most {} sets of tags; narrow --vlan", max_clients));
    require(port.vlan_count() == 1 || !port.subscribes(),
            "a server obtains its address under one set of tags; give --vlan no range");
}

void check_request(const Settings& settings, const KeyTable& keys, WallTime now) {
    if (!runs_services(settings.procedure)) check_test_with_origin(settings);
    check_procedure(settings);
    check_far_end(settings);
    check_signing(settings, keys, now);
}

void check_against_path(const Settings& settings, const Path& path) {
    for (const ServerProfile& server : path.servers) {
        const bool v6 = server.endpoint.address.is_v6();
        require(path.leasings.empty() || std::ranges::count(path.leasings, v6, gives_ipv6) != 0,
                fmt::format("{} needs an address of its own IP version; give --address {}",
                            to_string(server.endpoint.address), v6 ? "dhcp6 or slaac" : "dhcp"));
        if (runs_trials(settings.procedure)) check_frame_sizes(settings, v6);
        if (runs_services(settings.procedure)) check_services(settings, path.mtu, v6);
        if (!settings.services.listed.empty() && runs_services(settings.procedure)) continue;
        const unsigned least = least_compact_size(v6);
        const auto has_room = [&](const Stream& stream) {
            return stream.load.smallest_size().value_or(least) >= least;
        };
        require(std::ranges::all_of(settings.test.by_stream(), has_room),
                fmt::format("IPv6 load needs packets of at least {} bytes; raise --packet-size, or the "
                            "smallest size of --mix",
                            least));
    }
    // A capacity test falls back to packets that fit, but a calibration's figures are by their size.
    require(settings.procedure != ProcedureKind::calibration || settings.test.load.packet_size <= path.mtu,
            fmt::format("the packets are above the port's MTU of {}; lower --packet-size, or raise --mtu",
                        path.mtu));
    require(
        settings.procedure != ProcedureKind::diagnosis || settings.diagnose.target_mtu <= path.mtu,
        fmt::format("the target's MTU is above the port's {}; lower --target-mtu, or raise --mtu", path.mtu));
}

void check_own_requests(const Settings& settings, const KeyTable& keys, WallTime now) {
    // A file with services may give their long duration.
    if (settings.services.listed.empty() || settings.test.duration <= longest_test)
        check_test_with_origin(settings);
    check_throughput(settings.throughput);
    check_frame_sizes(settings, false);
    std::vector<std::string> errors;
    for (const ScheduledTest& schedule : settings.schedules) {
        try {
            const Settings own = prepared(settings_for(schedule.order, settings));
            require(own.host.has_far_end() || !own.test.servers.empty() ||
                        own.procedure == ProcedureKind::calibration,
                    "it names no server; add servers");
            check_request(own, own.auth.names_keys() ? keys : KeyTable{}, now);
        } catch (const UsageError& error) {
            errors.push_back(fmt::format("{}: the schedule {}: {}", schedule.origin, printable(schedule.name),
                                         error.what()));
        }
    }
    require(errors.empty(), joined(errors, "\n"));
}

void check_file(const Settings& settings, const KeyTable& keys, WallTime now) {
    check_ports(settings);
    check_own_requests(settings, keys, now);
    if (settings.auth.mode) check_signing(settings, keys, now);
    if (settings.diagnose.target_rate && settings.diagnose.target_rtt)
        static_cast<void>(Suite{settings.diagnose, settings.test.flow_count()});
}

}  // namespace loadline
