// Y.1564, the soak and RFC 2544 through a kernel router, against its own queues, policers and counters.
#include <thread>

#include <fmt/core.h>

#include "tests/support/process.hpp"
#include "tests/support/services.hpp"

namespace loadline::testing {
namespace {

// The kernel lab, with a server at its edge that has an operator's key.
struct OperatorsLab {
    OperatorsLab() { start_server(); }

    void start_server() {
        server.emplace(fmt::format("{}{} serve --config {} --listen off", lab.edge, program(), keys));
        server->wait_for("ready");
    }
    [[nodiscard]] std::string client(const std::string& verb, const std::string& flags) const {
        const std::string checkpoint = verb == "rfc2544" ? "" : "--checkpoint " + folder / "so-far.json";
        return fmt::format("{}{} {} 198.18.0.1 --config {} --format json {} {}", lab.home, program(), verb,
                           keys, checkpoint, flags);
    }
    void tc(const std::string& words) const { shell(lab.router + "tc " + words); }

    TemporaryFolder folder;
    std::string keys = folder.write("keys.yaml", "keys: [{id: 1, key: a-key-for-the-lab, operator: true}]");
    KernelLab lab;
    std::optional<Process> server;
};

template <class Kind = ServiceResult>
Kind result_of(Process& test) {
    const int status = test.wait(3min);
    INFO(test.errors());
    Kind result = std::get<Kind>(parse_result(test.output()));
    REQUIRE(!result.error);
    CHECK(status == (result.has_passed() ? 0 : 1));
    return result;
}

}  // namespace

TEST_CASE("through a router's priority queue voice passes beside video and data, and without one it fails",
          "[kernel]") {
    const OperatorsLab path;
    const bool has_priorities = GENERATE(true, false);
    path.tc("qdisc replace dev to-home root handle 1: htb default 3");
    path.tc("class add dev to-home parent 1: classid 1:10 htb rate 19mbit burst 30k cburst 30k");
    for (const auto& [number, mbps, tos] : {std::tuple{1, 2, 46 << 2}, {2, 10, 34 << 2}, {3, 7, 0}}) {
        path.tc(
            fmt::format("class add dev to-home parent 1:10 classid 1:{0} htb rate {1}mbit ceil 19mbit prio "
                        "{0} burst 30k cburst 30k quantum 1514",
                        number, mbps));
        path.tc(fmt::format("qdisc add dev to-home parent 1:{} bfifo limit 300k", number));
        if (has_priorities && tos != 0)
            path.tc(fmt::format(
                "filter add dev to-home parent 1: protocol ip u32 match ip tos {} 0xfc flowid 1:{}", tos,
                number));
    }
    Process test{
        path.client("y1564",
                    "--direction down --step-time 1s --duration 4s "
                    "--service name=voice,dscp=46,frame_size=218,cir=1M,max_loss=0.1%,max_delay=50ms "
                    "--service name=video,dscp=34,frame_size=1400,cir=8M,max_loss=0.1% --service "
                    "name=data,emix=abceg,cir=13M,max_loss=35%")};
    const ServiceResult result = result_of(test);
    INFO(result_text(result));
    CHECK(service_named(result, "voice").verdict == (has_priorities ? Verdict::pass : Verdict::fail));
    CHECK(result.verdict == service_named(result, "voice").verdict);
}

TEST_CASE("the rate and the burst of nftables' policer are found", "[kernel]") {
    const OperatorsLab path;
    path.lab.filter("iifname to-edge ip dscp 10 limit rate over 1000/second burst 200 packets drop");
    Process test{path.client("y1564",
                             "--direction down --step-time 3s --duration 1s --service "
                             "name=s,dscp=10,cir=4.096M,cbs=80k,policing=true")};
    const ServiceResult result = result_of(test);
    INFO(result_text(result));
    const ServiceReport& service = result.services.at(0);
    CHECK(step_of(service, StepKind::policing).policed_ir_mbps.value() == Approx(4.096).epsilon(0.01));
    CHECK(static_cast<double>(step_of(service, StepKind::cbs).burst_bytes.value()) ==
          Approx(200 * 512).epsilon(0.05));
}

TEST_CASE("a router's cuts of 20 ms, 50 ms and 10 s have the packets that nftables counted", "[kernel]") {
    const OperatorsLab path;
    const auto nft = [&](const std::string& words) { return shell(path.lab.router + "nft '" + words + "'"); };
    nft("table inet lab { set cut { type inet_proto; flags timeout; }; counter load {}; chain path { type "
        "filter hook forward priority 0; "
        "meta l4proto @cut udp length 1230 counter name load drop; meta l4proto @cut drop; }; }");
    Process test{path.client("soak", "--direction down --rate 10M --duration 18s --max-outage 100ms")};
    test.wait_for("frames arrived");
    const std::array<Duration, 3> cuts{20ms, 50ms, 10s};
    std::vector<std::uint64_t> counts;
    for (const Duration cut : cuts) {
        nft(fmt::format("add element inet lab cut {{ udp timeout {}ms }}", cut / 1ms));
        std::this_thread::sleep_for(cut + 500ms);
        counts.push_back(number_after(nft("reset counter inet lab load"), "packets"));
    }
    const ServiceResult result = result_of(test);
    INFO(result_text(result));
    const std::vector<Event> outages = events_of(result, EventKind::outage);
    REQUIRE(outages.size() == 3);
    for (std::size_t index = 0; index < 2; ++index)
        CHECK(outages[index].duration_s.value() ==
              Approx(static_cast<double>(counts[index]) * 0.001).margin(0.002));
    for (std::size_t index = 0; index < 3; ++index) CHECK(outages[index].lost == counts[index]);
    CHECK(outages[2].duration_s.value() == Approx(10).margin(0.2));
    CHECK(result.verdict == Verdict::fail);
}

TEST_CASE("a soak outlives a link that goes down, and a restart of its server, which is no outage",
          "[kernel]") {
    OperatorsLab path;
    const int signal = GENERATE(SIGKILL, SIGTERM);
    Process test{path.client("soak", "--rate 1M --duration 16s --max-outage 5s")};
    test.wait_for("frames arrived");
    shell(path.lab.router + "ip link set to-home down");
    std::this_thread::sleep_for(1500ms);
    shell(path.lab.router + "ip link set to-home up");
    test.wait_for("outage of load down");
    path.server->signal(signal);
    path.server->wait();
    path.start_server();
    const ServiceResult result = result_of(test);
    INFO(result_text(result));
    CHECK(events_of(result, EventKind::far_end_down).size() == 1);
    const ServiceStep& down = step_of(result.services.at(0), StepKind::soak);
    CHECK(down.outages == 1);
    CHECK(down.longest_outage_s.value() == Approx(2).margin(1));
    CHECK(down.timeline.back().start_s > 13);
    CHECK(result.verdict == Verdict::inconclusive);
}

TEST_CASE("what a soak has measured survives a kill, and its server takes the next test", "[kernel]") {
    const OperatorsLab path;
    const std::string store = path.folder / "results.db";
    {
        Process killed{path.client("soak", "--rate 1M --duration 1d --store " + store)};
        killed.wait_for("3 of 86400 s");
        killed.signal(SIGKILL);
        killed.wait();
    }
    const auto kept = std::get<ServiceResult>(
        parse_result(shell(program() + " show --format json " + path.folder / "so-far.json")));
    CHECK(kept.status == Ending::interrupted);
    CHECK(step_of(kept.services.at(0), StepKind::soak).received > 100U);
    std::this_thread::sleep_for(1200ms);
    Process next{path.client("soak", "--rate 1M --duration 2s --store " + store)};
    CHECK(result_of(next).events.empty());
    CHECK(shell("sqlite3 " + store + " 'SELECT status FROM results ORDER BY id'") ==
          "interrupted\ncomplete\n");
}

TEST_CASE("back-to-back frames find the depth of a kernel queue", "[kernel]") {
    const OperatorsLab path;
    path.tc("qdisc replace dev to-home root handle 1: tbf rate 10mbit burst 3k limit 1m");
    path.tc("qdisc replace dev to-home parent 1:1 pfifo limit 300");
    Process test{path.client("rfc2544",
                             "--tests back_to_back --direction down --frame-sizes 1024 --line-rate 100M "
                             "--repeats 1 --trial-time 1s --final-time 1s --trial-wait 0s")};
    const auto result = result_of<ThroughputResult>(test);
    INFO(render(result, Format::text));
    CHECK(result.sizes.at(0).back_to_back.value().buffer_frames == Approx(300).epsilon(0.05));
}

TEST_CASE("compare exits with 1 for a slower line, and with 2 for a file that is no result") {
    const TemporaryFolder folder;
    for (const char* rate : {"20M", "5M"})
        folder.write(rate,
                     shell(fmt::format(
                         "{} test --link rate={},buffer=50ms --direction down --duration 3s --format json",
                         program(), rate)));
    const auto status_of = [&](const std::string& before, const std::string& after) {
        return Process{fmt::format("{} compare {} {}", program(), folder / before, folder / after)}.wait();
    };
    folder.write("other", "{}");
    CHECK(status_of("20M", "20M") == 0);
    CHECK(status_of("5M", "20M") == 0);
    CHECK(status_of("20M", "5M") == 1);
    CHECK(status_of("20M", "other") == 2);
}

TEST_CASE("an appliance runs a soak through its API, tells its totals, and stores one result") {
    const TemporaryFolder folder;
    const std::string store = folder / "results.db";
    const Process server{
        fmt::format("{} serve --link rate=100M --listen 127.0.0.1:0 --store {}", program(), store)};
    server.wait_for("http://");
    const std::string log = server.errors();
    const std::string url =
        log.substr(log.find("http://"), log.find_first_of(" \n", log.find("http://")) - log.find("http://"));
    const std::string tests =
        "curl -sS --noproxy '*' " + url + (url.ends_with('/') ? "" : "/") + "api/v1/tests";
    shell(
        tests +
        R"( -H 'Content-Type: application/json' -d '{"procedure": "soak", "duration": "4s", "services": [{"name": "a", "cir": "1M", "max_loss": "5%"}]}')");
    REQUIRE(eventually(30s, [&] { return contains(shell(tests + "/1"), R"("state":"complete")"); }));
    CHECK_THAT(shell(tests + "/1"), Catch::Contains(R"("elapsed_s":4)"));
    CHECK(eventually(10s, [&] {
        return shell("sqlite3 " + store + " \"SELECT status FROM results WHERE role = 'client'\"") ==
               "complete\n";
    }));
}

}  // namespace loadline::testing
