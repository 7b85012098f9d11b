// The whole program over memif and kernel paths. The kernel paths need root.
#include <arpa/inet.h>

#include <fmt/core.h>

#include "bench/bare_sockets.hpp"
#include "bench/benchmarks.hpp"
#include "bench/commands.hpp"
#include "bench/placement.hpp"
#include "bench/testpmd.hpp"
#include "control/protocol/pdu.hpp"
#include "dataplane/host/descriptor.hpp"
#include "dataplane/net/headers.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

// Malformed and wrongly signed requests by turns, 100,000 a second, from inside a namespace of the lab.
void flood(const std::stop_token& stop, const std::string& name, std::atomic<std::uint64_t>& sent) {
    enter_namespace(name);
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

void over_memif(Findings& findings) {
    const CpuSet cpus = allowed_cpus();
    const auto end = [](const char* role) {
        return fmt::format("net_memif0,role={},socket=/loadline{},rsize=12", role, getpid());
    };
    const auto ours = [&] {
        const Process server{on_cpu(cpus.back()) +
                             serve("--address 198.18.0.1/24 --device vdev:" + end("server"))};
        server.wait_for("ready");
        return highest_gbps(
                   on_cpu(cpus.front()) + program() +
                   " test 198.18.0.1 --address 198.18.0.2/24 --rate 400G --duration 2s --direction up "
                   "--device vdev:" +
                   end("client")) /
               10;
    };
    const auto theirs = [&] {
        constexpr std::size_t frame_size = ethernet_header_size + default_packet_size;
        Testpmd receiver{{end("server"), "rxonly", cpus.back(), frame_size}};
        Testpmd sender{{end("client"), "txonly", cpus.front(), frame_size}};
        receiver.start();
        sender.start();
        return std::max(receiver.rate("Rx-pps", 1s), receiver.rate("Rx-pps", 1s));
    };
    const auto figures =
        take_turns_across_cpus(findings, {{"", ours}, {"`dpdk-testpmd` txonly to rxonly", theirs}});
    findings.compare({.name = "Two processes over memif", .target = 1}, figures[0], figures[1]);
}

void over_loopback(Findings& findings) {
    const KernelLab lab;
    const Process server{lab.home + on_cpu(allowed_cpus().back()) + serve("")};
    server.wait_for("ready");
    const auto ours = [&] {
        return highest_gbps(lab.home + on_cpu(allowed_cpus().front()) + program() +
                            " test 127.0.0.1 --rate 200G --duration 1s --direction up");
    };
    const auto bare = [&] { return bare_loopback_gbps(lab.name + "-home", 1s); };
    const auto figures =
        take_turns_across_cpus(findings, {{"", ours}, {"a bare `UDP_SEGMENT` and `UDP_GRO` loop", bare}}, 7);
    findings.compare({.name = "Sockets on loopback", .unit = "Gbit/s", .target = 0.5}, figures[0],
                     figures[1]);
}

void through_shaper(Findings& findings) {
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
            std::map<std::string, std::vector<double>> cores;
            const auto maximum = [&](const std::string& direction) {
                const Duration before = server.cpu_time();
                const Phase phase =
                    phase_of(lab.home + loadline + " test 198.18.0.1 --duration 3s --direction " + direction +
                             (on_sockets ? "" : " --device home"));
                cores[direction].push_back(to_seconds(server.cpu_time() - before) / phase.duration_s);
                return phase.maximum.value().ip_mbps;
            };
            const auto figures = take_turns({{"the shaper's rate", [&] { return truth; }},
                                             {"down", [&] { return maximum("down"); }},
                                             {"up", [&] { return maximum("up"); }}});
            for (const Figures& search : std::span{figures}.subspan(1)) {
                const std::string name = fmt::format("A search {} through `tc tbf`, over {}", search.name,
                                                     on_sockets ? "sockets" : "af_packet");
                findings.compare({.name = name, .unit = "Mbit/s", .places = 4}, search, figures[0]);
            }
            if (!on_sockets) continue;
            findings.note(fmt::format("A server's CPU over sockets, at {} Mbit/s", megabits),
                          fmt::format("{:.0f}% of a core to send, and {:.0f}% to receive",
                                      100 * median_of(cores["down"]), 100 * median_of(cores["up"])));
        }
    }
}

void under_flood(Findings& findings) {
    const KernelLab lab;
    lab.shape(100);
    shell(lab.router + "tc qdisc delete dev to-edge root");
    const Process server{lab.edge + program() + " serve --key secret --listen off --device edge"};
    server.wait_for("ready");
    const auto calm = [&] {
        return phase_of(lab.home + program() +
                        " test 198.18.0.1 --key secret --auth-mode 2 --direction down --duration 3s")
            .maximum.value()
            .ip_mbps;
    };
    calm();
    const std::size_t before = server.memory("VmRSS");
    std::atomic<std::uint64_t> sent = 0;
    const auto flooded = [&] {
        const std::jthread flooder{flood, lab.name + "-router", std::ref(sent)};
        return calm();
    };
    const auto figures = take_turns({{"", flooded}, {"with none", calm}});
    findings.compare({.name = "A search under 100,000 bad requests a second", .unit = "Mbit/s", .places = 4},
                     figures[0], figures[1]);
    findings.note(fmt::format("{:.1f} million bad requests", static_cast<double>(sent) / 1e6),
                  fmt::format("The server's memory went from {} to {} kB, and its log has {} lines", before,
                              server.memory("VmRSS"), std::ranges::count(server.errors(), '\n')));
}

}  // namespace loadline::bench
