#include "control/analysis/verdict.hpp"

#include "control/report/capacity.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

constexpr const char* sign_off = "--link rate=100M,delay=1ms,buffer=40ms --verify --expect 95M --duration 5s";

}  // namespace

TEST_CASE("a lower bound that falls short of an expectation is inconclusive, and no failed line") {
    const auto [flags, met, inconclusive, word] = GENERATE(table<std::string, bool, bool, std::string>(
        {{"rate=900M --max-rate 50M --expect 60M", false, true, "INCONCLUSIVE:"},
         {"rate=900M --max-rate 50M --expect 40M", true, false, "PASS:"},
         {"rate=50M --expect 60M", false, false, "FAIL:"}}));
    CAPTURE(flags);
    const CapacityResult result = run_down(flags + " --duration 3s");
    CHECK(result.expectation.value().met == met);
    CHECK(result.expectation->inconclusive == inconclusive);
    CHECK_THAT(result_text(result), Contains(word));
    CHECK(contains(result_text(result), "FAIL") == (word == "FAIL:"));
}

TEST_CASE("a fixed rate fails on the loss of the whole run, though its best second lost nothing") {
    VirtualLab lab{
        "--link delay=1ms --rate 100M --expect 99M --max-loss 0.01% --duration 5s --direction down"};
    lab.tap(Direction::down, [](Crossing& crossing) {
        const std::uint32_t number = crossing.load_sequence();
        return number <= 15'000 || number > 30'000 || number % 10 != 0;
    });
    const CapacityResult result = lab.run();
    CHECK(result.verdict == Verdict::fail);
    CHECK(check_named(result, "loss").limit == 0.0001);
    CHECK(check_named(result, "loss").measured.value() == Approx(0.03).margin(0.001));
    CHECK_THAT(result_text(result), StartsWith("\nFAIL"));
}

TEST_CASE("a marked class fails when other load fills its queue") {
    const CapacityResult result = run_down(
        "rate=100M,delay=1ms,buffer=40ms,down.tcp=4:10ms --dscp 46 --rate 1M --max-rtt 10ms --expect 0.99M");
    CHECK(result.verdict == Verdict::fail);
    CHECK(check_named(result, "rtt").measured.value() == Approx(0.042).margin(0.002));
    CHECK_THAT(result_text(result), !Contains("shown to be full"));
}

TEST_CASE("one slow second of a verification leaves it unverified") {
    // Its queue drains within the second, and loses nothing.
    const CapacityResult result = run_down(
        "rate=100M,delay=1ms,buffer=200ms,down.pause=60ms:2500ms --verify --verify-attempts 1 --verify-at "
        "80% "
        "--max-rtt 20ms --expect 70M --duration 4s --trial 20ms");
    REQUIRE(std::ranges::count(result.phases.at(1).sub_intervals, false, &SubInterval::meets_criteria) >= 1);
    CHECK(result.phases[1].totals.lost == 0U);
    CHECK_FALSE(result.phases[1].verification.value().qualified);
    CHECK(result.verdict != Verdict::pass);
}

TEST_CASE("a boost or a deep bucket makes the Maximum, and the verdict goes by what was sustained") {
    const auto [flags, maximum, sustained] = GENERATE(table<std::string, double, double>(
        {{"rate=100M,turbo=300M:4s,delay=5ms --expect 200M --duration 8s", 300, 100},
         {"rate=10M,peak=200M,burst=40s,delay=1ms --expect 100M", 200, 10}}));
    CAPTURE(flags);
    const CapacityResult result = run_down(flags);
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(maximum).epsilon(0.01));
    CHECK(result.phases[0].sustained_mbps.value() == Approx(sustained).epsilon(0.01));
    CHECK(check_named(result, "rate").measured.value() == Approx(sustained).epsilon(0.01));
    CHECK(result.verdict == Verdict::fail);
}

TEST_CASE("neither a bucket that has filled again, a boost that ends late, nor an outage passes") {
    const std::string flags = GENERATE("rate=20M,peak=60M,burst=3s,delay=5ms --expect 20.9M --duration 5s",
                                       "rate=46M,turbo=50M:8s --expect 47M",
                                       "rate=20M,delay=5ms,pause=300ms:5s --rate 10M --max-loss 0.01%");
    CAPTURE(flags);
    CHECK(run_down(flags).verdict.value() != Verdict::pass);
}

TEST_CASE("a breach fails a line wherever it comes after the climb, and however deep the buffer") {
    const std::string flags =
        GENERATE("rate=20M,delay=5ms,buffer=40ms,outage=3s:90ms --expect 19M --max-loss 0%",
                 "rate=100M,delay=5ms,buffer=40ms,pause=80ms:5500ms --expect 95M --max-rtt 30ms",
                 "rate=92M,turbo=100M:9s,delay=5ms,buffer=40ms --expect 95M",
                 "rate=20M,delay=5ms,buffer=1s --rate 21.5M --max-loss 0%");
    CAPTURE(flags);
    CHECK(run_down(flags).verdict == Verdict::fail);
}

TEST_CASE("a test that the server or the path changed is not the one that was ordered") {
    const auto [client, server] = GENERATE(table<std::string, std::string>(
        {{"--duration 1h", "--max-duration 5s"}, {"--duration 5s --dscp 46", "--max-duration 5s"}}));
    CAPTURE(client);
    const CapacityResult result =
        VirtualLab{"--link rate=20M,delay=1ms --direction down --expect 10M " + client, "--no-auth " + server}
            .run();
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK_THAT(check_named(result, "rate").reason, Contains("not the test that was ordered"));
}

TEST_CASE("a fixed rate meets an expectation of itself, however its packets fall") {
    const std::string flags = GENERATE("--rate 47M --expect 47M", "--rate 333k --expect 333k --flows 3",
                                       "--rate 9.999M --expect 9.999M --mix imix");
    const std::string link = GENERATE("delay=1ms", "delay=9ms,jitter=8ms", "delay=3ms,grant=7ms");
    CAPTURE(flags, link);
    CHECK(VirtualLab{"--duration 3s --link " + link + " " + flags}.run().verdict == Verdict::pass);
}

TEST_CASE("a fixed rate gives what was sent and what arrived, each under its name") {
    CHECK_THAT(result_text(run_down("rate=3M,buffer=10ms --rate 5M --max-loss 50%")),
               Contains("Downstream: 5.00 Mbit/s sent, 3.00 arrived"));
    VirtualLab late{"--link delay=1ms --rate 5M --duration 4s --direction down --expect 5M"};
    late.start();
    for (int turn = 0; turn < 21; ++turn) {
        late.pass(150ms);
        late.pause(late.server_network(), 50ms);
    }
    const CapacityResult result = late.finish();
    CHECK_THAT(result_text(result), Contains("Downstream: 3.8") && Contains("Mbit/s sent, 3.8"));
    CHECK(result.verdict == Verdict::inconclusive);
}

TEST_CASE("the search's own queue never fails a line on delay") {
    const std::string buffer = GENERATE("2ms", "20ms", "200ms");
    const unsigned seed = GENERATE(1U, 2U);
    CAPTURE(buffer, seed);
    const CapacityResult result =
        run_down("rate=50M,delay=2ms,jitter=300us,buffer=" + buffer + ",seed=" + std::to_string(seed) +
                 " --expect 47M --max-rtt 10ms --max-pdv 3ms --duration 5s");
    CHECK(result.verdict == Verdict::pass);
}

TEST_CASE("each direction is held to its own rate and limits") {
    const std::string line = "--link down.rate=40M,up.rate=10M,delay=2ms,up.loss=0.5% --duration 5s ";
    const CapacityResult passed = VirtualLab{line + "--expect 38M/9M --max-loss 0.2%/2%"}.run();
    CHECK(passed.verdict == Verdict::pass);
    CHECK(check_named(passed, "rate", Direction::up).limit == 9);
    const CapacityResult failed = VirtualLab{line + "--rate 30M/5M --max-loss 2%/0.2%"}.run();
    CHECK(check_named(failed, "loss", Direction::down).verdict == Verdict::pass);
    CHECK(check_named(failed, "loss", Direction::up).verdict == Verdict::fail);
    CHECK(failed.verdict == Verdict::fail);
}

TEST_CASE("an outage at the end of a verification fails it, and is loss where it happened") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{std::string{sign_off} + " --verify-attempts 1 --direction " + word_for(direction)};
    unsigned phases = 0;
    Duration start{};
    lab.tap(direction, [&](Crossing& crossing) {
        if (crossing.id() != load_pdu::id) return true;
        if (load_be<std::uint32_t>(&crossing.payload[load_pdu::sequence]) == 1) {
            ++phases;
            start = crossing.time;
        }
        return phases != 2 || crossing.time < start + 4450ms || crossing.time >= start + 5200ms;
    });
    const CapacityResult result = lab.run();
    const Phase& phase = result.phases.at(1);
    CHECK_FALSE(phase.verification.value().qualified);
    CHECK_FALSE(result.expectation.value().met);
    CHECK(phase.sub_intervals.at(3).lost == 0);
    CHECK(phase.sub_intervals.at(4).loss_ratio.value() == Approx(0.55).margin(0.002));
}

TEST_CASE("a verified rate is one that was carried") {
    VirtualLab lab{std::string{sign_off} + " --direction down"};
    lab.start();
    lab.pass(5500ms);
    // The sender skips 4 ms of each sub-interval.
    for (int second = 0; second < 5; ++second) {
        lab.pause(lab.server_network(), 5ms);
        lab.pass(995ms);
    }
    const Phase phase = lab.finish().phases.at(1);
    CHECK(phase.verification.value().qualified);
    CHECK(phase.verification->asked_mbps.value() == Approx(99.5).margin(0.02));
    CHECK(phase.rate_mbps.value() == Approx(99.5 * 0.996).margin(0.03));
    CHECK(phase.rate_mbps == phase.highest.value().ip_mbps);
}

TEST_CASE("a line whose rate varies is verified at what was expected of it") {
    const std::string flags = "--link lte --direction down --verify --expect 30M";
    const CapacityResult result = VirtualLab{flags}.run();
    CHECK(result.expectation.value().met);
    CHECK(result.phases.back().verification.value().asked_mbps == 30);
    // A refusal of twice the expected rate says nothing of it.
    CHECK(VirtualLab{flags + " --verify-attempts 1"}.run().expectation.value().inconclusive);
}

TEST_CASE("a search with no Maximum fails the line only if the loss was not its own") {
    const auto [flags, verdict] = GENERATE(table<std::string, Verdict>(
        {{"rate=50M,delay=10ms --duration 1s --expect 10M", Verdict::pass},
         {"rate=5M,delay=1ms,buffer=2ms --algorithm C --expect 4M", Verdict::pass},
         {"rate=50M,delay=10ms,loss=9% --expect 10M", Verdict::fail}}));
    CAPTURE(flags);
    const CapacityResult result = VirtualLab{"--link " + flags + " --direction down"}.run();
    REQUIRE_FALSE(result.phases.at(0).maximum);
    CHECK(result.verdict == verdict);
}

}  // namespace loadline::testing
