// The whole program over memif and kernel paths. The kernel paths need root.
#include <arpa/inet.h>
#include <fcntl.h>

#include <fmt/core.h>

#include "bench/harness.hpp"
#include "bench/testpmd.hpp"
#include "config/text.hpp"
#include "control/protocol/pdu.hpp"
#include "dataplane/host/descriptor.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

Phase phase_of(const std::string& command) {
    const CapacityResult result = measure(command);
    if (result.error) throw std::runtime_error(result.error->message);
    return result.phases.at(0);
}

double highest_gbps(const std::string& command) {
    return phase_of(command).highest.value().ip_mbps / 1e3;
}

std::string on_cpu(unsigned cpu) {
    return fmt::format("taskset -c {} ", cpu);
}

std::string serve(const std::string& flags) {
    return program() + " serve --no-auth --allow-fixed-rate --listen off " + flags;
}

// Malformed and wrongly signed requests by turns, 100,000 a second, from inside a namespace of the lab.
void flood(const std::stop_token& stop, const std::string& name, std::atomic<std::uint64_t>& sent) {
    if (setns(Descriptor{open(("/run/netns/" + name).c_str(), O_RDONLY)}.get(), CLONE_NEWNET) != 0) return;
    const Descriptor udp{socket(AF_INET, SOCK_DGRAM, 0)};
    const sockaddr_in server{AF_INET, htons(default_control_port), {inet_addr("198.18.0.1")}};
    Buffer request = encode(Setup{.trailer = {.mode = 1}});
    const Instant start = std::chrono::steady_clock::now();
    for (std::uint32_t count = 0; !stop.stop_requested(); ++count) {
        store_raw(&request[20], count);
        const ssize_t size = sendto(udp.get(), request.data(), request.size() - count % 2, 0,
                                    reinterpret_cast<const sockaddr*>(&server), sizeof server);
        if (size > 0) ++sent;
        if (count % 100 == 0) std::this_thread::sleep_until(start + count * 10us);
    }
}

}  // namespace

void over_memif() {
    const CpuSet cpus = allowed_cpus();
    const auto end = [](const char* role) {
        return fmt::format("net_memif0,role={},socket=/loadline{},rsize=12", role, getpid());
    };
    const auto ours = [&] {
        const Process server{on_cpu(cpus.back()) +
                             serve("--address 198.18.0.1/24 --device vdev:" + end("server"))};
        server.wait_for("ready");
        return highest_gbps(on_cpu(cpus.front()) + program() +
                            " test 198.18.0.1 --address 198.18.0.2/24 --rate 400G --duration 2s --direction "
                            "up --device vdev:" +
                            end("client")) /
               10;
    };
    const auto theirs = [&] {
        const Testpmd receiver{end("server"), "rxonly", cpus.back()};
        const Testpmd sender{end("client"), "txonly", cpus.front()};
        return receiver.rate("Rx-pps:");
    };
    compare("Two processes over memif", "Mpps",
            {{"loadline", ours}, {"dpdk-testpmd txonly to rxonly", theirs}}, 3);
}

void over_veth() {
    const KernelLab lab;
    const TemporaryFolder folder;
    const std::string near = lab.home + on_cpu(allowed_cpus().front());
    const std::string far = lab.router + on_cpu(allowed_cpus().back());
    const auto figure_in = [&](const std::string& command, const std::string& filter) {
        std::this_thread::sleep_for(300ms);
        Process client{near + command};
        client.wait();
        return std::stod(shell("jq '" + filter + "' " + folder.write("report", client.output())));
    };
    const auto ours = [&](const std::string& prefix) {
        const Process server{far + serve("--device " + prefix + "to-home")};
        server.wait_for("ready");
        return highest_gbps(near + program() +
                            " test 198.18.1.254 --rate 40G --duration 2s --direction up --device " + prefix +
                            "home");
    };
    std::vector<Contender> contenders{{"loadline, af_xdp", [&] { return ours("xdp:"); }},
                                      {"loadline, af_packet", [&] { return ours(""); }},
                                      {"loadline, sockets", [&] { return ours("udp:"); }},
                                      {"iperf3 UDP", [&] {
                                           const Process server{far + "iperf3 -s -1 -B 198.18.1.254"};
                                           return figure_in(
                                               "iperf3 -c 198.18.1.254 -u -b 0 -l 1222 -t 2 -J",
                                               ".end.sum_received.bits_per_second * 1250 / 1222 / 1e9");
                                       }}};
    if (const char* programs = std::getenv("UDPST")) {
        const std::string udpst{split(programs, ':').front()};
        contenders.push_back({"OB-UDPST", [&, udpst] {
                                  const Process server{far + udpst + " -j -1 198.18.1.254"};
                                  return figure_in(udpst + " -j -u -t 5 -I 1090 -f jsonb 198.18.1.254",
                                                   ".Output.AtMax.MaxIPLayerCapacity / 1e3");
                              }});
    }
    compare("One veth, peers' offloads off", "Gbit/s", contenders, 3);
}

void through_shaper() {
    const KernelLab lab;
    const Unprivileged nobody;
    lab.turn_offloads_on();
    for (const bool on_sockets : {true, false}) {
        const std::string loadline = on_sockets ? nobody.program() : program();
        const Process server{lab.edge + loadline + " serve --no-auth --listen off" +
                             (on_sockets ? "" : " --device edge")};
        server.wait_for("ready");
        for (const unsigned megabits : {100U, 940U}) {
            const double truth = lab.shape(megabits);
            for (const char* direction : {"down", "up"}) {
                const Duration before = server.cpu_time();
                const Phase phase = phase_of(lab.home + loadline + " test 198.18.0.1 --direction " +
                                             direction + (on_sockets ? "" : " --device home"));
                const double maximum = phase.maximum.value().ip_mbps;
                fmt::print(
                    "{}, tbf at {} Mbit/s, {}: {:.2f} of {:.2f} Mbit/s, {:+.3f}%; the server took {:.0f}% of "
                    "a core\n",
                    on_sockets ? "Sockets" : "af_packet", megabits, direction, maximum, truth,
                    100 * (maximum / truth - 1),
                    100 * to_seconds(server.cpu_time() - before) / phase.duration_s);
            }
        }
    }
}

void under_flood() {
    const KernelLab lab;
    lab.shape(100);
    shell(lab.router + "tc qdisc delete dev to-edge root");
    const Process server{lab.edge + program() + " serve --key secret --listen off --device edge"};
    server.wait_for("ready");
    const std::string test =
        lab.home + program() + " test 198.18.0.1 --key secret --auth-mode 2 --direction down";
    const double calm = phase_of(test).maximum.value().ip_mbps;
    const std::size_t before = server.memory("VmRSS");
    std::atomic<std::uint64_t> sent = 0;
    const Instant start = std::chrono::steady_clock::now();
    const std::jthread flooder{flood, lab.name + "-router", std::ref(sent)};
    const double flooded = phase_of(test).maximum.value().ip_mbps;
    fmt::print(
        "Under {:.0f} bad requests a second: {:.2f} Mbit/s against {:.2f} ({:+.3f}%); server memory {} kB, "
        "from {} kB; {} log lines\n",
        static_cast<double>(sent) / to_seconds(std::chrono::steady_clock::now() - start), flooded, calm,
        100 * (flooded / calm - 1), server.memory("VmRSS"), before,
        std::ranges::count(server.errors(), '\n'));
}

}  // namespace loadline::bench
