// Our ports beside iperf3 and OB-UDPST, over one veth. It needs root.
#include <thread>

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

// The receiver's CPU runs the kernel's side of receiving, as it would on a NIC's interrupt. Threads have no
// namespace, so ours is the newest of its name.
Tuning threaded_napi() {
    return {fmt::format("echo 1 >threaded; thread=$(pgrep -n napi/to-home); taskset -pc {} $thread",
                        allowed_cpus().back()),
            "echo 0 >threaded"};
}

// The two ends of one veth, each with a CPU.
class VethEnds {
public:
    // What comes before each end's name in its --device.
    struct Prefixes {
        std::string sender;
        std::string receiver = sender;
    };

    // Another program's commands, and the filter for jq that finds Gbit/s in its client's output.
    struct Peer {
        std::string server;
        std::string client;
        std::string filter;
    };

    // The best second of five, which is the least that OB-UDPST runs.
    [[nodiscard]] double loadline_gbps(const Prefixes& prefixes, const Tuning& tuning) const {
        const Process server{receiving_ + serve("--device " + prefixes.receiver + "to-home")};
        server.wait_for("ready");
        tune(tuning.set);
        const double gbps = highest_gbps(
            sending_ + program() + " test 198.18.1.254 --rate 40G --duration 5s --direction up --device " +
            prefixes.sender + "home");
        tune(tuning.reset);
        return gbps;
    }

    [[nodiscard]] double peer_gbps(const Peer& peer) const {
        const Process server{receiving_ + peer.server};
        std::this_thread::sleep_for(300ms);
        Process client{sending_ + peer.client};
        client.wait();
        try {
            return std::stod(shell("jq '" + peer.filter + "' " + folder_.write("report", client.output())));
        } catch (const std::exception&) {
            throw std::runtime_error("`" + peer.client + "` gave no rate: " + client.errors() +
                                     client.output());
        }
    }

private:
    void tune(const std::string& commands) const {
        shell(receiving_ + "sh -ec 'cd /sys/class/net/to-home; " + commands + "'");
    }

    KernelLab lab_;
    TemporaryFolder folder_;
    std::string sending_ = lab_.home + on_cpu(allowed_cpus().front());
    std::string receiving_ = lab_.router + on_cpu(allowed_cpus().back());
};

VethEnds::Peer iperf3_at_full_speed() {
    return {"iperf3 -s -1 -J -B 198.18.1.254",
            "iperf3 -c 198.18.1.254 -u -b 0 -l 1222 -w 400k -t 5 -J --get-server-output",
            "[.server_output_json.intervals[].sum | select(.seconds > 0.9).bits_per_second] "
            "| max * 1250 / 1222 / 1e9"};
}

VethEnds::Peer udpst_at_its_top_row(const std::string& path) {
    return {path + " -j -1 198.18.1.254", path + " -j -u -t 5 -I 1090 -f jsonb 198.18.1.254",
            ".Output.AtMax.MaxIPLayerCapacity / 1e3"};
}

}  // namespace

void over_veth(Findings& findings) {
    const VethEnds ends;
    std::vector<Contender> contenders;
    // These two return the new contender's place.
    const auto ours = [&](const std::string& name, const VethEnds::Prefixes& prefixes,
                          const Tuning& tuning = {}) {
        contenders.push_back({name, [=, &ends] { return ends.loadline_gbps(prefixes, tuning); }});
        return contenders.size() - 1;
    };
    const auto theirs = [&](const std::string& name, const VethEnds::Peer& peer) {
        contenders.push_back({name, [=, &ends] { return ends.peer_gbps(peer); }});
        return contenders.size() - 1;
    };
    struct Row {
        std::string name;
        std::size_t ours;
        std::size_t baseline;
        std::optional<double> target{};
    };
    const std::size_t xdp = ours("", {"xdp:"});
    std::vector<Row> rows{{"af_xdp over a veth", xdp, theirs("iperf3 UDP", iperf3_at_full_speed()), 3},
                          {"The same", xdp, ours("our af_packet", {""})}};
    if (const char* programs = std::getenv("UDPST")) {
        const std::size_t udpst =
            theirs("OB-UDPST", udpst_at_its_top_row(std::string{split(programs, ':').front()}));
        rows.insert(
            rows.end(),
            {{"The same", xdp, udpst, 1.2},
             {"Sockets over a veth, offloads off", ours("", {"udp:"}), udpst, 1},
             {"af_xdp, with NAPI deferred by 100 µs", ours("", {"xdp:"}, deferred_napi()), udpst},
             {"af_xdp, with NAPI in a thread on the receiver's CPU", ours("", {"xdp:"}, threaded_napi()),
              udpst},
             {"A socket sending to af_xdp", ours("", {.sender = "udp:", .receiver = "xdp:"}), udpst}});
    } else {
        findings.leave_out("For the rows against OB-UDPST, set UDPST to its program.");
    }
    const auto figures = take_turns_across_cpus(findings, contenders);
    for (const Row& row : rows)
        findings.compare({.name = row.name, .unit = "Gbit/s", .target = row.target}, figures[row.ours],
                         figures[row.baseline]);
}

}  // namespace loadline::bench
