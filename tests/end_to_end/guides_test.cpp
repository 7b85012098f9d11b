// The commands of docs/guides, as they are printed, with network namespaces for the hosts and their cables.
#include <list>
#include <map>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/dnsmasq.hpp"

namespace loadline::testing {
namespace {

std::vector<std::string> blocks_of(const std::string& guide) {
    constexpr std::string_view opening = "```sh\n";
    const std::string page = content_of(source("docs/guides/" + guide));
    std::vector<std::string> blocks;
    for (std::size_t at = page.find(opening); at != std::string::npos; at = page.find(opening, at)) {
        at += opening.size();
        blocks.push_back(page.substr(at, page.find("```", at) - at));
    }
    return blocks;
}

// Someone who types each block on the host that its first line names. All hosts share one folder.
class GuideReader {
public:
    // Prefixes that run a command on each host. A block that names none runs on the first.
    explicit GuideReader(std::vector<std::pair<std::string, std::string>> hosts) : hosts_(std::move(hosts)) {
        std::filesystem::create_directory(folder / "build");
        std::filesystem::create_symlink(std::filesystem::absolute(program()), folder / "build/loadline");
    }

    // Returns what each block printed.
    std::vector<std::string> follow(const std::string& guide) {
        const std::vector<std::string> blocks = blocks_of(guide);
        std::vector<std::string> outputs;
        outputs.reserve(blocks.size());
        for (const std::string& block : blocks)
            outputs.push_back(contains(block, "loadline serve") ? start_server(block) : type(block));
        return outputs;
    }

    TemporaryFolder folder;

private:
    [[nodiscard]] std::string command_for(const std::string& block) const {
        std::string prefix = hosts_.front().second;
        for (const auto& [name, own_prefix] : hosts_) {
            if (block.starts_with("# On the " + name + "\n")) prefix = own_prefix;
        }
        const std::string script =
            fmt::format("cd {}; export no_proxy='*'; sudo() {{ \"$@\"; }}\n{}", folder / "", block);
        return prefix + "bash -e -o pipefail " + folder.write("block", script);
    }

    std::string start_server(std::string block) {
        block.insert(block.find("build/loadline serve"), "exec ");
        servers_.emplace_back(command_for(block)).wait_for("ready");
        // Or only its shell would be ended.
        CHECK(content_of(fmt::format("/proc/{}/comm", servers_.back().id())) == "loadline\n");
        return servers_.back().errors();
    }

    [[nodiscard]] std::string type(const std::string& block) const {
        Process process{command_for(block)};
        if (const int status = process.wait(5min); status != 0)
            FAIL(block << "ended with " << status << ": " << process.errors() << process.output());
        return process.output();
    }

    std::vector<std::pair<std::string, std::string>> hosts_;
    std::list<Process> servers_;
};

// Both ends of the lab become ports of the home host, as eth1 and eth2.
void join_ends(const KernelLab& lab) {
    shell(lab.home + "sh -ec 'ip link set home down name eth1; ip address flush eth1'");
    shell(lab.edge + "ip link set edge netns " + lab.name + "-home name eth2");
}

}  // namespace

TEST_CASE("the guide to signing off a circuit ends with a met expectation", "[kernel]") {
    const KernelLab lab;
    lab.shape(100);
    GuideReader reader{{{"client", lab.home}, {"server", lab.edge}}};
    const std::vector<std::string> outputs = reader.follow("sign-off.md");
    CHECK_THAT(outputs.at(0), Contains("PASS: ") && Contains("at least 95.00 Mbit/s"));
    CHECK_THAT(outputs.at(2),
               Contains("PASS: ") && Contains("at least 95.00 Mbit/s") && Contains("Upstream: "));
    CHECK_THAT(content_of(reader.folder / "circuit.html"), Contains("<td>circuit</td><td>4711</td>"));
}

TEST_CASE("the guide to serving CPEs ends with a stored result", "[kernel]") {
    const KernelLab lab;
    lab.shape(100);
    GuideReader reader{{{"client", lab.home}, {"server", lab.edge}}};
    CHECK_THAT(reader.follow("serve-cpes.md").at(3), Contains(R"("target":"198.18.1.1")") &&
                                                         Contains(R"(status="complete"} 1)") &&
                                                         Contains(R"({role="server",version="20"} 1)"));
    CHECK_THAT(content_of(reader.folder / "report.html"), Contains("198.18.1.1"));
}

TEST_CASE("the guide to a fleet ends with a subscriber who is under plan", "[kernel]") {
    const KernelLab lab;
    lab.shape(100);
    // The cluster gets folders of its own, and its processes end with this one.
    const Process host{
        lab.router +
        "unshare --pid --ipc --fork --kill-child --mount-proc sh -ec 'for folder in /etc/postgresql "
        "/var/lib/postgresql /var/log/postgresql /run; do mount -t tmpfs -o mode=755 own $folder; done; "
        "ip link set lo up; echo ready; sleep infinity'"};
    host.wait_for("ready");
    const std::string first = shell(fmt::format("pgrep -P {}", host.id()));
    GuideReader reader{{{"client", lab.home},
                        {"server", lab.edge},
                        {"database host", fmt::format("nsenter --all --target {} ", std::stoi(first))}}};
    const std::string report = reader.follow("fleet.md").at(4);
    CHECK_THAT(report, Matches(R"([^]*Harbour Bakery +north +down .* 200\.00 +4\d\.\d%[^]*)"));
    host.signal(SIGKILL);
}

TEST_CASE("the guide to two ports reads the router between them", "[kernel]") {
    const KernelLab lab;
    lab.shape(100);
    join_ends(lab);
    GuideReader reader{{{"tester", lab.home}}};
    const std::vector<std::string> outputs = reader.follow("two-ports.md");
    CHECK_THAT(outputs.at(1), Matches(R"([^]*Downstream: (at least )?9\d\.[^]*)"));
    CHECK_THAT(outputs.at(2), Contains(" Mbit/s sent, "));
}

TEST_CASE("the guide to an access network ends with its three pages", "[kernel]") {
    const KernelLab lab;
    lab.shape(50);
    join_ends(lab);
    const Dnsmasq server{lab, "198.18.1.10,198.18.1.240,2m"};
    GuideReader reader{{{"tester", lab.home}}};
    const std::vector<std::string> outputs = reader.follow("access.md");
    CHECK_THAT(outputs.at(1),
               Matches(R"([^]*Downstream: (at least )?4\d\.[^]*Upstream: (at least )?4\d\.[^]*)"));
    CHECK_THAT(outputs.at(2), Contains("20 of 20 subscribers came up, and 20 completed"));
    CHECK_THAT(content_of(reader.folder / "subscribers.html"), Contains("Set-up time"));
    CHECK_THAT(content_of(reader.folder / "throughput.html"), Contains("Theoretical"));
    CHECK(server.leases().empty());
}

TEST_CASE("the guide to calibrating ends with a calibration that a test takes", "[kernel]") {
    const KernelLab lab;
    shell(lab.home + "ip link add eth1 type veth peer name eth2");
    GuideReader reader{{{"tester", lab.home}}};
    const std::vector<std::string> outputs = reader.follow("calibrate.md");
    CHECK_THAT(outputs.at(1), Contains("Loss-free"));
    CHECK_THAT(content_of(reader.folder / "tester.json"), Contains("\"sizes\""));
    CHECK_THAT(outputs.at(2), Contains("Downstream: "));
}

TEST_CASE("the guide to activating a service ends with a page to sign, and with JUnit", "[kernel]") {
    const KernelLab lab;
    join_ends(lab);
    GuideReader reader{{{"tester", lab.home}}};
    CHECK_THAT(reader.follow("activate.md").at(1), Contains("PASS: "));
    CHECK_THAT(content_of(reader.folder / "circuit.html"),
               Contains("<td>ACME</td>") && Contains("Accepted by"));
    CHECK_THAT(content_of(reader.folder / "y1564.xml"), Contains(R"(name="performance loss of voice up")"));
    CHECK_THAT(content_of(reader.folder / "compare.xml"), Contains(R"(failures="0" errors="0")"));
}

}  // namespace loadline::testing
