// Tests of several streams at once, from their order to their verdict.
#include <fmt/core.h>

#include "control/analysis/verdict.hpp"
#include "control/procedure/request_check.hpp"
#include "control/report/formats.hpp"
#include "control/report/progress.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/plain_port.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

const Check& check_on(const CapacityResult& result, const std::string& stream, const std::string& name) {
    const auto found = std::ranges::find_if(
        result.checks, [&](const Check& check) { return check.stream == stream && check.name == name; });
    REQUIRE(found != result.checks.end());
    return *found;
}

}  // namespace

TEST_CASE("each stream has its own marks, tags, size and rate on the wire, and its own counts") {
    VirtualLab lab{
        "--link rate=100M,delay=2ms --vlan 100-102 --duration 2s "
        "--stream name=voice,dscp=46,packet-size=200,rate=1M,vlan=101,priority=5 "
        "--stream name=video,dscp=34,ecn=ect1,packet-size=1400,rate=20M,direction=down,vlan=102,flows=2 "
        "--stream name=data,packet-size=1000,rate=10M,direction=up"};
    // By direction, tag control information, traffic class and size.
    std::map<std::tuple<Direction, unsigned, unsigned, unsigned>, std::uint64_t> seen;
    for (const Direction direction : directions_of(Direction::both)) {
        lab.tap(direction, [&, direction](Crossing& crossing) {
            const bool is_load =
                crossing.id() == load_pdu::id && crossing.payload.size() > load_pdu::header_size;
            if (is_load)
                ++seen[{direction, load_be<std::uint16_t>(&crossing.bytes[14]), crossing.ip()[1],
                        load_be<std::uint16_t>(crossing.ip() + 2)}];
            return true;
        });
    }
    const CapacityResult result = lab.run();
    REQUIRE(error_code(result) == std::nullopt);
    const auto received = [&](const char* name, Direction direction) {
        return result.main_phase(direction, name)->totals.received.value();
    };
    CHECK(seen ==
          decltype(seen){{{Direction::down, 5 << 13 | 101, 46 << 2, 200}, received("voice", Direction::down)},
                         {{Direction::up, 5 << 13 | 101, 46 << 2, 200}, received("voice", Direction::up)},
                         {{Direction::down, 102, 34 << 2 | 1, 1400}, received("video", Direction::down)},
                         {{Direction::up, 100, 0, 1000}, received("data", Direction::up)}});
    CHECK(result.main_phase(Direction::down, "video")->averages.mean_ip_mbps.value() ==
          Approx(20).epsilon(0.002));
    CHECK(result.main_phase(Direction::down) == nullptr);

    lab.pass(1s);
    REQUIRE(lab.server_results.size() == 4);
    const auto is_voice = [](const CapacityResult& each) { return each.phases.at(0).stream == "voice"; };
    CHECK(std::ranges::find_if(lab.server_results, is_voice)->parameter<std::uint64_t>("priority") == 5U);
    CHECK(lab.is_clean());
}

TEST_CASE("a server with its defaults admits 64 streams as one test, and they start together") {
    std::string flags = "--link rate=200M,delay=1ms --duration 1s --rate 1M --max-loss 0";
    for (int stream = 0; stream < 32; ++stream) flags += fmt::format(" --stream name=s{}", stream);
    VirtualLab lab{flags, "--no-auth --allow-fixed-rate"};
    const CapacityResult result = lab.run();
    CHECK(result.verdict == Verdict::pass);
    REQUIRE(result.phases.size() == 64);
    const auto [first, last] = std::ranges::minmax(result.phases, {}, &Phase::start_time);
    CHECK(parse_time(last.start_time.value()) - parse_time(first.start_time.value()) < 15ms);
    CHECK_THROWS_WITH(lab.run(flags + " --stream name=more,direction=up"), Contains("at most 64"));
}

TEST_CASE("each stream is judged by its own limits, under the load of all") {
    const auto verdicts_on = [](const std::string& line) {
        const CapacityResult result =
            VirtualLab{"--link " + line +
                       " --direction down --duration 4s "
                       "--stream name=voice,dscp=46,packet-size=200,rate=1M,max-pdv=10ms "
                       "--stream name=video,rate=15M,max-loss=0.1% --stream name=data,rate=15M,max-loss=50%"}
                .run();
        return std::tuple{check_on(result, "voice", "pdv").verdict, check_on(result, "video", "loss").verdict,
                          check_on(result, "data", "loss").verdict, result.verdict.value()};
    };
    using enum Verdict;
    CHECK(verdicts_on("rate=40M,delay=2ms,buffer=50ms") == std::tuple{pass, pass, pass, pass});
    // Each would fit alone.
    CHECK(verdicts_on("rate=25M,delay=2ms,buffer=50ms,jitter=1ms") == std::tuple{fail, fail, pass, fail});
    CHECK(std::get<3>(verdicts_on("rate=25M,delay=2ms,buffer=50ms")) == fail);
}

TEST_CASE("equal streams lose alike at a full queue, and each still sends its rate") {
    const std::string direction = GENERATE("down", "up");
    const CapacityResult result =
        VirtualLab{"--link rate=20M,delay=2ms,buffer=20ms --duration 4s --rate 12.5M --direction " +
                   direction + " --stream name=a --stream name=b"}
            .run();
    for (const Phase& phase : result.phases) {
        // 25 Mbit/s into 20.
        CHECK(share_of(phase.totals.lost.value(), phase.totals.sent.value()) == Approx(0.2).margin(0.06));
        CHECK(phase.totals.sent.value() - phase.tail.sent.value() == Approx(4 * 1250).margin(30));
    }
}

TEST_CASE("streams that overload a line only with another's traffic do not fail it") {
    const CapacityResult result =
        VirtualLab{
            "--link rate=40M,delay=2ms,buffer=50ms,cross=20M --direction down --duration 5s --max-loss 0.1% "
            "--stream name=a,rate=15M --stream name=b,rate=14M"}
            .run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(check_on(result, "a", "loss").reason, Contains("other traffic"));
}

TEST_CASE("a stream does not pass if the load beside it was not as ordered") {
    const std::string background = GENERATE("dscp=10", "priority=6");
    VirtualLab lab{
        "--link rate=40M --vlan 7 --direction down --duration 2s --stream name=voice,rate=1M,max-loss=0 "
        "--stream name=data,rate=20M," +
            background,
        "--no-auth --allow-fixed-rate"};
    const CapacityResult result = lab.run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(check_on(result, "voice", "loss").reason, StartsWith("for the stream data down"));
}

TEST_CASE("nor does it pass on a verification in which the load beside it was not as ordered") {
    VirtualLab lab{
        "--link rate=40M --direction down --duration 3s --verify --stream name=voice,max-rate=1M,expect=900k "
        "--stream name=data,max-rate=20M"};
    CapacityResult result = lab.run();
    Terms terms{.test = lab.settings.test.by_stream().at(0)};
    terms.test.verify = false;
    REQUIRE(verdict_on(checks_of(result, terms)) == Verdict::pass);

    Phase& last = result.phases.back();
    REQUIRE((last.stream == "data" && last.phase == PhaseKind::verify));
    last.warnings.push_back({Code::not_as_ordered, "the server sent less"});
    CHECK(verdict_on(checks_of(result, terms)) == Verdict::inconclusive);
}

TEST_CASE("a fixed rate that breaks its limit when it runs again beside a search does not pass") {
    VirtualLab lab{"--link rate=40M --direction down --duration 2s --stream name=voice,rate=1M,max-loss=0"};
    CapacityResult result = lab.run();
    const Terms terms{.test = lab.settings.test.by_stream().at(0)};
    REQUIRE(verdict_on(checks_of(result, terms)) == Verdict::pass);

    VirtualLab lossy{
        "--link rate=40M,loss=5% --direction down --duration 2s --stream name=voice,rate=1M,max-loss=0"};
    result.phases.push_back(lossy.run().phases.at(0));
    CHECK(verdict_on(checks_of(result, terms)) == Verdict::inconclusive);
}

TEST_CASE("streams never pass on rates that they had at different times") {
    const CapacityResult result =
        VirtualLab{
            "--link rate=100M,delay=2ms,buffer=40ms,fq=on,jitter=" +
            std::string{GENERATE("0", "200us", "1ms")} +
            " --direction down --duration 6s --stream name=a,expect=45M --stream name=b,flows=2,expect=60M"}
            .run();
    CHECK(result.verdict != Verdict::pass);
    CHECK(result.main_phase(Direction::down, "a")->sustained_mbps.value() +
              result.main_phase(Direction::down, "b")->sustained_mbps.value() <
          102);
}

TEST_CASE("streams that together fill the tester's own port do not fail the line") {
    std::optional<PlainPort> port;
    // The link stands for the port: 100 Mbit/s of Ethernet carry 97 of IP.
    VirtualLab lab{
        "--link rate=97.05M,delay=2ms,buffer=5ms --direction down --duration 3s --rate 60M --max-loss 0.1% "
        "--stream name=a,dscp=46 --stream name=b,dscp=34",
        {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire, Rate::mbps(100)); }}};
    const CapacityResult result = lab.run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(check_on(result, "a", "loss").reason, Contains("port of 100 Mbit/s"));
}

TEST_CASE("a fixed rate does not fail in a queue if the search for other traffic cannot run") {
    VirtualLab lab{
        "--link rate=25M,delay=2ms,buffer=50ms --direction down --duration 3s --rate 29M "
        "--max-loss 0.1%",
        "--no-auth --allow-fixed-rate --setups-per-source 1"};
    const CapacityResult result = lab.run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(result.checks.at(0).reason, Contains("did not run"));
}

TEST_CASE("no stream passes if the tester's own queue dropped the load beside it, in duplex too") {
    VirtualLab lab{
        "--link rate=40M --duration 2s --rate 5M --max-loss 0 " +
        std::string{GENERATE("--direction down --stream name=a --stream name=b", "--direction duplex")}};
    CapacityResult result = lab.run();
    const Terms terms{.test = lab.settings.test.by_stream().at(0)};
    REQUIRE(verdict_on(checks_of(result, terms)) == Verdict::pass);
    result.phases.at(1).totals.lost = 500;
    result.phases.at(1).warnings.push_back({Code::port_contended, "the host's queue dropped 500 packets"});
    CHECK(verdict_on(checks_of(result, terms)) == Verdict::inconclusive);
}

TEST_CASE("a search is verified beside a fixed rate, however many flows the server must admit") {
    VirtualLab lab{
        "--link rate=100M,delay=2ms,buffer=20ms --direction down --duration 5s --verify "
        "--stream name=voice,rate=2M,flows=24 --stream name=tv,rate=4M,flows=24 "
        "--stream name=data,max-rate=50M,flows=8,expect=45M --servers 198.18.0.1",
        "--no-auth --allow-fixed-rate"};
    const CapacityResult result = lab.run();
    CHECK(error_code(result) == std::nullopt);
    CHECK(check_on(result, "data", "verified_rate").verdict == Verdict::pass);
    CHECK(result.verdict == Verdict::pass);
}

TEST_CASE("many searches try more flows within a test's limit before they fail") {
    std::string flags =
        "--link rate=300M,delay=2ms,buffer=40ms,fq=on --direction down --duration 4s --expect 60M --servers "
        "198.18.0.1";
    for (int number = 0; number < 12; ++number) flags += fmt::format(" --stream name=s{}", number);
    const CapacityResult result = VirtualLab{flags, "--no-auth"}.run();
    CHECK(result.phases.size() == 24);
    CHECK(result.verdict != Verdict::pass);
}

TEST_CASE("a search beside a fixed rate finds what that leaves, and every view names both") {
    VirtualLab lab{
        "--link rate=50M,delay=2ms --direction up --duration 5s --stream name=<tv>,rate=10M,max-loss=20% "
        "--stream name=rest"};
    const CapacityResult result = lab.run();
    CHECK(result.main_phase(Direction::up, "rest")->sustained_mbps.value() == Approx(40).epsilon(0.03));
    CHECK_THAT(render(result, Format::text), Contains("loss of <tv> up") && Contains("Upstream, rest: "));
    CHECK_THAT(render(result, Format::csv), Contains(",<tv>"));
    CHECK_THAT(render(result, Format::junit), Contains("loss of &#60;tv&#62; up"));
    CHECK_THAT(render_html(result), Contains("&#60;tv&#62;") && !Contains("<tv>"));

    std::string live;
    for (const Progress& news : lab.progress) live += progress_text(news);
    CHECK_THAT(live,
               StartsWith("fixed <tv> up at 10.00 Mbit/s, 5 s\nsearch rest up with algorithm fast, 5 s\n"));
    // Both show as they run, and not one after the other.
    CHECK(live.find("  rest up", live.find("Stream")) < live.rfind("  <tv> up"));
}

TEST_CASE("every procedure tells its progress as steps that begin and end") {
    const std::string flags =
        GENERATE("--target-rate 2M --target-rtt 20ms --tests paced_full_rate,slowstart",
                 "--procedure throughput --frame-sizes 512,1518 --trial-time 500ms --final-time 500ms",
                 "--procedure calibration --packet-size 1250 --repeats 1");
    CAPTURE(flags);
    VirtualLab lab{"--link rate=10M,delay=1ms --direction up " + flags};
    lab.start();
    while (!lab.control_loop.is_quiet()) lab.pass(1s);
    REQUIRE(lab.progress.size() >= 4);
    REQUIRE(lab.progress.size() % 2 == 0);
    double share_done = 0;
    for (std::size_t index = 0; index < lab.progress.size(); ++index) {
        const auto& step = std::get<ProgressStep>(lab.progress[index]);
        CHECK(step.outcome.has_value() == (index % 2 == 1));
        if (const auto& outcome = step.outcome)
            CHECK((outcome->verdict || outcome->carried_mbps || outcome->loss_ratio));
        CHECK(step.share_done >= share_done);
        share_done = step.share_done;
    }
    CHECK(share_done >= 0.5);
}

TEST_CASE("a limit that was given to a search is checked whenever its test has a verdict") {
    VirtualLab lab{
        "--link rate=20M,delay=10ms,fq=on --duration 2s --direction down "
        "--stream name=voice,rate=1M,max-loss=1% --stream name=data,max-rtt=5ms"};
    const CapacityResult result = lab.run();
    CHECK(check_on(result, "data", "rtt").verdict == Verdict::fail);
    CHECK(result.verdict == Verdict::fail);
}

TEST_CASE("a search's overload fails no stream of its own class, and a verification decides") {
    const bool verifies = GENERATE(false, true);
    VirtualLab lab{std::string{verifies ? "--verify " : ""} +
                   "--link rate=20M,delay=2ms --duration 3s --direction down "
                   "--stream name=voice,rate=1M,packet-size=200,max-loss=0.1% --stream name=data,expect=15M"};
    const Check loss = check_on(lab.run(), "voice", "loss");
    CAPTURE(loss.reason);
    CHECK(loss.verdict == Verdict::pass);
}

TEST_CASE("searches that took rate from each other are judged together at their expected rates") {
    VirtualLab lab{
        "--link rate=20M,delay=2ms --duration 3s --direction down "
        "--stream name=a,expect=14M --stream name=b,expect=4M"};
    CHECK(lab.run().verdict == Verdict::pass);
}

TEST_CASE("a class that the path drops is named, and its packets' size is not blamed") {
    VirtualLab lab{
        "--link rate=20M --duration 2s --direction down "
        "--stream name=voice,dscp=46,packet-size=200,rate=1M --stream name=data,rate=1M"};
    lab.tap(Direction::down, [](Crossing& crossing) { return crossing.ip()[1] != 46 << 2; });
    const std::string message = lab.run().error.value().message;
    CHECK_THAT(message,
               Catch::Contains("voice") && Catch::Contains("DSCP 46") && !Catch::Contains("packet-size"));
}

TEST_CASE("an upstream rate that no stream would use is refused") {
    const Settings settings = settings_from("--link rate=20M --stream name=a,rate=1M --up-rate 2M");
    CHECK_THROWS_WITH(check_request(settings, {}, {}), Catch::Contains("rate=DOWN/UP"));
}

}  // namespace loadline::testing
