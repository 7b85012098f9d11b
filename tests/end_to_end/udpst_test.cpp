// Against the real OB-UDPST, whose programs are named in UDPST, with colons between them.
#include <thread>

#include "config/text.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

struct ObUdpst {
    std::string program;
    std::uint64_t version = 0;  // its newest
};

std::vector<ObUdpst> ob_udpst_programs() {
    std::vector<ObUdpst> peers;
    const std::string programs = required_variable("UDPST");
    for (const std::string_view program : split(programs, ':')) {
        Process table{std::string{program} + " -S"};
        table.wait();
        const std::string line = table.output().substr(0, table.output().find(", Built"));
        peers.push_back({std::string{program}, std::stoull(line.substr(line.find_last_of(" -") + 1))});
    }
    return peers;
}

// Runs the client, and returns its Maximum.
double ob_udpst_maximum(const std::string& command) {
    const TemporaryFolder folder;
    Process client{command};
    CAPTURE(command, client.wait(), client.output());
    const std::string report = folder.write("report.json", client.output());
    CHECK(shell("jq .ErrorStatus " + report) == "0\n");
    const double maximum = std::stod(
        shell("jq '[.Output.AtMax, .Output.ModalResult[]?] | map(.MaxIPLayerCapacity) | max' " + report));
    if (contains(command, " -Z "))
        CHECK(std::stod(shell("jq '[.Output.ModalSummary[].CECountOfDelivered] | add' " + report)) > 0);
    std::printf("%s: %.2f Mbit/s\n", command.substr(command.find(" /")).c_str(), maximum);
    return maximum;
}

// Flags, and the packet size that follows from them.
std::vector<std::pair<std::string, double>> cases_for(const ObUdpst& peer, const std::string& keys) {
    std::vector<std::pair<std::string, double>> cases{{"198.18.0.1", 1250}};
    cases.emplace_back(
        peer.version >= 11 ? "-a first-key -y 3 -j -X 2001:2::1" : "-a second-key -j 2001:2::1", 1250);
    if (peer.version >= 9) cases.emplace_back("-T -X -A C -B 200 198.18.0.1", 1500);
    if (peer.version >= 10)
        cases.emplace_back(
            (peer.version >= 11 ? "-K " + keys + " -y 7" : "-a first-key") + " -C 4 -o 198.18.0.1", 1250);
    if (peer.version >= 20) cases.emplace_back("-i -2 -m 0xba -Z 20 198.18.0.1", 1250);
    return cases;
}

}  // namespace

TEST_CASE("OB-UDPST clients of each version pass against one server", "[udpst]") {
    const KernelLab lab;
    const Unprivileged nobody;
    const TemporaryFolder folder;
    const std::string keys = folder.write("keys", "# the fleet\n3,first-key\n7,second-key\n");
    shell("chmod -R a+rX " + folder / "");
    lab.shape(100);
    lab.turn_offloads_on();
    lab.filter("oifname to-edge masquerade", "nat hook postrouting");
    shell(lab.router +
          "nft 'table inet marks { chain ce { type filter hook forward priority 0; ip ecn ect0 numgen inc "
          "mod 100 == 0 ip ecn set ce; }; }'");
    const Process server{lab.edge + nobody.program() +
                         " serve --listen off --no-auth --max-dscp 63 --key-file " + keys};
    server.wait_for("ready");
    for (const ObUdpst& peer : ob_udpst_programs()) {
        for (const auto& [flags, size] : cases_for(peer, keys)) {
            for (const char* direction : {" -d ", " -u "})
                CHECK(ob_udpst_maximum(lab.home + peer.program + " -f jsonb -t 6" + direction + flags) ==
                      Approx(100 * size / (size + 14)).epsilon(0.01));
        }
    }
}

TEST_CASE("OB-UDPST's largest packets are made to fit an MTU of 1492, on each kind of port", "[udpst]") {
    const std::string device = GENERATE("udp", "edge", "xdp:edge");
    CAPTURE(device);
    const KernelLab lab;
    const double truth = lab.shape(100, 1492);
    lab.turn_offloads_on();
    shell(lab.router +
          "sh -c 'ip route replace 198.18.0.0/24 dev to-edge mtu lock 1492; ip route replace 198.18.1.0/24 "
          "dev to-home mtu lock 1492'");
    const std::string client = lab.home + ob_udpst_programs().front().program + " -f jsonb -t 6 -T";
    for (const char* direction : {" -d", " -u"}) {
        const Process server{lab.edge + program() + " serve --listen off --no-auth --format json --device " +
                             device};
        server.wait_for("ready");
        CHECK(ob_udpst_maximum(client + direction + " 198.18.0.1") == Approx(truth).epsilon(0.01));
        CHECK_NOTHROW(server.wait_for(R"("path_mtu":1492)"));
    }
}

TEST_CASE("loadline passes against an OB-UDPST server of each version", "[udpst]") {
    const KernelLab lab;
    const Unprivileged nobody;
    const double truth = lab.shape(100);
    lab.turn_offloads_on();
    for (const ObUdpst& peer : ob_udpst_programs()) {
        for (const bool keyed : {false, true}) {
            const Process server{lab.edge + peer.program +
                                 (keyed ? " -j -a secret 2001:2::1" : " 198.18.0.1")};
            std::this_thread::sleep_for(500ms);
            const std::string client = keyed ? program() + " test --device home --key secret 2001:2::1"
                                             : nobody.program() + " test 198.18.0.1";
            const CapacityResult result = measure(lab.home + client + " --duration 6s");
            CAPTURE(peer.version, keyed, result.error.value_or(Fault{}).message, server.output(),
                    server.errors());
            REQUIRE(result.phases.size() == 2);
            CHECK(result.status == Ending::complete);
            CHECK(result.protocol == peer.version);
            for (const Phase& phase : result.phases) {
                std::printf("version %lu over %s, %s: %.2f Mbit/s\n", peer.version,
                            word_or(result.datapath, "").c_str(), word_for(phase.direction).c_str(),
                            phase.maximum.value().ip_mbps);
                CHECK(phase.algorithm == Algorithm::b);
                CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.01));
            }
            CHECK_THAT(server.output() + server.errors(), !Contains("WARNING"));
        }
    }
}

TEST_CASE("an OB-UDPST server takes duplex, and a mix upstream", "[udpst]") {
    const KernelLab lab;
    const double truth = lab.shape(100);
    const Process server{lab.edge + ob_udpst_programs().front().program + " 198.18.0.1"};
    std::this_thread::sleep_for(500ms);
    const std::string client = lab.home + program() + " test 198.18.0.1 --duration 6s --direction ";

    const CapacityResult duplex = measure(client + "duplex");
    REQUIRE(duplex.phases.size() == 2);
    for (const Phase& phase : duplex.phases) {
        std::printf("duplex, %s: %.2f Mbit/s\n", word_for(phase.direction).c_str(),
                    phase.maximum.value().ip_mbps);
        CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.01));
    }
    const std::string mix = " --mix 60:7,576:4,1500:1";
    constexpr double mean_size = 352;
    const double mixed = measure(client + "up" + mix).phases.at(0).maximum.value().ip_mbps;
    std::printf("a mix, up: %.2f Mbit/s\n", mixed);
    CHECK(mixed == Approx(100 * mean_size / (mean_size + ethernet_header_size)).epsilon(0.01));
    CHECK(error_code(measure(client + "down" + mix)) == Code::peer_lacks_feature);
}

TEST_CASE("OB-UDPST's row 0 is served as it is, or as the server's own search", "[udpst]") {
    const KernelLab lab;
    const double truth = lab.shape(100);
    for (const bool searches : {false, true}) {
        const Process server{lab.edge + program() + " serve --listen off --no-auth" +
                             (searches ? " --search fast" : "")};
        server.wait_for("ready");
        for (const char* direction : {" -d", " -u"}) {
            const double maximum = ob_udpst_maximum(lab.home + ob_udpst_programs().front().program +
                                                    " -f jsonb -t 6 -I 0" + direction + " 198.18.0.1");
            CHECK(maximum == (searches ? Approx(truth).epsilon(0.01) : Approx(0.12).margin(0.08)));
        }
    }
}

TEST_CASE("a search ends early with OB-UDPST at either end", "[udpst]") {
    const KernelLab lab;
    const double truth = lab.shape(100);
    const std::string peer = ob_udpst_programs().front().program;
    {
        const Process server{lab.edge + program() + " serve --listen off --no-auth --until-stable"};
        server.wait_for("ready");
        for (const char* direction : {" -d", " -u"}) {
            const Instant start = std::chrono::steady_clock::now();
            CHECK(ob_udpst_maximum(lab.home + peer + " -f jsonb -t 30" + direction + " 198.18.0.1") ==
                  Approx(truth).epsilon(0.01));
            CHECK(std::chrono::steady_clock::now() - start < 25s);
        }
    }
    const Process server{lab.edge + peer + " 198.18.0.1"};
    std::this_thread::sleep_for(500ms);
    const CapacityResult result =
        measure(lab.home + program() + " test 198.18.0.1 --duration 30s --until-stable");
    CHECK_FALSE(result.error);
    REQUIRE(result.phases.size() == 2);
    for (const Phase& phase : result.phases) {
        CHECK(phase.ended_early);
        CHECK(phase.maximum.value().ip_mbps == Approx(truth).epsilon(0.01));
    }
}

}  // namespace loadline::testing
