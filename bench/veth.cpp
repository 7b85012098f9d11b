// Our ports beside iperf3 and OB-UDPST, over one veth. It needs root.
#include <fmt/core.h>

#include "bench/benchmarks.hpp"
#include "bench/commands.hpp"
#include "bench/placement.hpp"
#include "config/text.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

using namespace testing;

// Shell commands, for the folder of the receiving end in sysfs.
struct Tuning {
    std::string set = ":";
    std::string reset = ":";
};

// Frames are taken when a timer ends, as from a NIC that coalesces its interrupts.
Tuning deferred_napi() {
    return {"echo 100000 >gro_flush_timeout; echo 2 >napi_defer_hard_irqs",
            "echo 0 >gro_flush_timeout; echo 0 >napi_defer_hard_irqs"};
}

// The receiver's CPU runs the kernel's side of receiving, as it would on a NIC's interrupt.
Tuning threaded_napi() {
    return {fmt::format("echo 1 >threaded; taskset -pc {} $(pgrep -n napi/to-home)", allowed_cpus().back()),
            "echo 0 >threaded"};
}

// The two ends of one veth, each with a CPU.
struct VethEnds {
    // What comes before each end's name in its --device.
    struct Prefixes {
        std::string sender;
        std::string receiver = sender;
    };

    // The best second of five, which is the least that OB-UDPST runs.
    [[nodiscard]] double loadline_gbps(const Prefixes& prefixes, const Tuning& tuning = {}) const {
        const Process server{far + serve("--device " + prefixes.receiver + "to-home")};
        server.wait_for("ready");
        tune(tuning.set);
        const double gbps = highest_gbps(
            near + program() + " test 198.18.1.254 --rate 40G --duration 5s --direction up --device " +
            prefixes.sender + "home");
        tune(tuning.reset);
        return gbps;
    }

    void tune(const std::string& commands) const {
        shell(far + "sh -ec 'cd /sys/class/net/to-home; " + commands + "'");
    }

    // What `filter` finds in the client's JSON.
    [[nodiscard]] double peer_gbps(const std::string& serving, const std::string& testing,
                                   const std::string& filter) const {
        const Process server{far + serving};
        std::this_thread::sleep_for(300ms);
        Process client{near + testing};
        client.wait();
        return std::stod(shell("jq '" + filter + "' " + folder.write("report", client.output())));
    }

    KernelLab lab;
    TemporaryFolder folder;
    std::string near = lab.home + on_cpu(allowed_cpus().front());
    std::string far = lab.router + on_cpu(allowed_cpus().back());
};

}  // namespace

void over_veth(Findings& findings) {
    const VethEnds ends;
    const auto iperf3 = [&] {
        return ends.peer_gbps(
            "iperf3 -s -1 -J -B 198.18.1.254",
            "iperf3 -c 198.18.1.254 -u -b 0 -l 1222 -w 400k -t 5 -J --get-server-output",
            "[.server_output_json.intervals[].sum | select(.seconds > 0.9).bits_per_second] "
            "| max * 1250 / 1222 / 1e9");
    };
    const auto ours = [&](const VethEnds::Prefixes& prefixes, const Tuning& tuning = {}) {
        return [=, &ends] { return ends.loadline_gbps(prefixes, tuning); };
    };
    std::vector<Contender> contenders{
        {"our af_packet", ours({""})}, {"iperf3 UDP", iperf3}, {"", ours({"xdp:"})}};
    enum Kind : std::uint8_t { packet, iperf, xdp, udpst, sockets, deferred, threaded, lumps };
    const char* programs = std::getenv("UDPST");
    if (programs != nullptr) {
        const std::string peer{split(programs, ':').front()};
        const auto at_its_top_row = [&, peer] {
            return ends.peer_gbps(peer + " -j -1 198.18.1.254",
                                  peer + " -j -u -t 5 -I 1090 -f jsonb 198.18.1.254",
                                  ".Output.AtMax.MaxIPLayerCapacity / 1e3");
        };
        contenders.push_back({"OB-UDPST", at_its_top_row});
        contenders.push_back({"", ours({"udp:"})});
        contenders.push_back({"", ours({"xdp:"}, deferred_napi())});
        contenders.push_back({"", ours({"xdp:"}, threaded_napi())});
        contenders.push_back({"", ours({.sender = "udp:", .receiver = "xdp:"})});
    }
    const auto figures = take_turns_across_cpus(findings, contenders);
    findings.compare({.name = "af_xdp over a veth", .unit = "Gbit/s", .target = 3}, figures[xdp],
                     figures[iperf]);
    findings.compare({.name = "The same", .unit = "Gbit/s"}, figures[xdp], figures[packet]);
    if (programs == nullptr) {
        findings.leave_out("For the rows against OB-UDPST, set UDPST to its program.");
        return;
    }
    findings.compare({.name = "The same", .unit = "Gbit/s", .target = 1.2}, figures[xdp], figures[udpst]);
    findings.compare({.name = "The same, with NAPI deferred by 100 µs", .unit = "Gbit/s"}, figures[deferred],
                     figures[udpst]);
    findings.compare({.name = "The same, with NAPI in a thread on the receiver's CPU", .unit = "Gbit/s"},
                     figures[threaded], figures[udpst]);
    findings.compare({.name = "The same, with a socket as the sender", .unit = "Gbit/s"}, figures[lumps],
                     figures[udpst]);
    findings.compare({.name = "Sockets over a veth, offloads off", .unit = "Gbit/s", .target = 1},
                     figures[sockets], figures[udpst]);
}

}  // namespace loadline::bench
