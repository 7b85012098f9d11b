#include "control/analysis/bottleneck.hpp"

#include "control/report/capacity.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/example_results.hpp"

namespace loadline::testing {

TEST_CASE("a compressor does not raise a figure of the default payload, in either direction") {
    const std::string flags = "--link rate=2M,delay=5ms,compress=on --expect 10M --duration 6s";
    const CapacityResult result = VirtualLab{flags}.run();
    for (const Phase& phase : result.phases) CHECK(phase.maximum.value().ip_mbps == Approx(2).epsilon(0.02));
    CHECK(result.verdict == Verdict::fail);
    CHECK_THAT(result_text(VirtualLab{flags + " --payload zeros"}.run()),
               Contains("could not have seen compression"));
}

TEST_CASE("a line that carries other traffic is not failed, and that traffic's rate is given") {
    const std::string queue = GENERATE("buffer=40ms", "buffer=5ms", "buffer=40ms,fq=on");
    const std::string flags =
        GENERATE(" --direction down", " --direction up", " --direction down --algorithm B");
    CAPTURE(queue, flags);
    const CapacityResult result =
        VirtualLab{"--link rate=100M,delay=5ms,cross=40M," + queue + " --expect 90M" + flags}.run();
    const Phase& phase = result.phases.at(0);
    CHECK(result.verdict == Verdict::inconclusive);
    CHECK(phase.has_warning(Code::other_traffic));
    CHECK(phase.is_lower_bound());
    CHECK(phase.other_traffic.value().ip_mbps.value() == Approx(40).epsilon(0.1));
    CHECK_THAT(result_text(result), !Contains("You can rely on it"));
}

TEST_CASE("a fixed rate that overflows fails a slow line, and not a shared one") {
    const auto [link, verdict] = GENERATE(std::pair{"rate=40M", Verdict::fail},
                                          std::pair{"rate=60M,cross=25M", Verdict::inconclusive});
    // Grants hide the spacing.
    const std::string more = GENERATE("", ",grant=2ms");
    CAPTURE(link, more);
    const CapacityResult result =
        run_down(link + more + ",delay=2ms,buffer=20ms --rate 55M --expect 54M --duration 5s");
    CHECK(result.verdict == verdict);
    CHECK(result.phases.size() == 1);
}

TEST_CASE("a shared line passes what it carried all the same") {
    CHECK(run_down("rate=100M,delay=5ms,buffer=40ms,cross=40M --expect 50M").verdict == Verdict::pass);
}

TEST_CASE("the search fills both members of a LAG, however unevenly its flows hash") {
    const std::string link = GENERATE("lag=7:1,buffer=40ms", "lag=1:7,buffer=3ms", "lag=5:3,buffer=500us");
    const std::string direction = GENERATE("down", "up");
    CAPTURE(link, direction);
    const CapacityResult result =
        VirtualLab{"--link rate=50M,delay=2ms," + link + " --flows 8 --expect 95M --direction " + direction}
            .run();
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(100).epsilon(0.01));
    CHECK(result.verdict == Verdict::pass);
}

TEST_CASE("a fixed rate that overloads one member of a LAG with short buffers does not fail the line") {
    const std::string noise = GENERATE("loss=0.05%", "loss=0.5%", "jitter=8ms");
    CAPTURE(noise);
    const std::string flags =
        ",delay=10ms,buffer=1ms," + noise + " --flows 8 --rate 95M --max-loss 1% --duration 3s";
    CHECK(run_down("rate=50M,lag=5:3" + flags).verdict == Verdict::inconclusive);
}

TEST_CASE("the search fills eight members, and says that it cannot know of a ninth") {
    const CapacityResult result = run_down("rate=20M,delay=8ms,buffer=40ms,lag=5:4:4:3:3:2:2:1,seed=" +
                                           std::string{GENERATE("1", "2", "3")} + " --flows 24");
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(160).epsilon(0.02));
    CHECK(contains(result_text(result), "no flow hashed to") ==
          (result.phases[0].validity == Validity::valid));
}

TEST_CASE("a LAG that carries what is asked is never failed, by any phase") {
    const std::string flags = GENERATE("rate=50M,delay=5ms,lag=7:1 --flows 8 --expect 95M --verify",
                                       "rate=50M,delay=5ms,lag=7:1 --flows 8 --expect 95M --max-rtt 12ms",
                                       "rate=50M,delay=5ms,lag=2,seed=1 --expect 95M --verify",
                                       "rate=50M,delay=5ms,lag=2,seed=2 --expect 95M --verify",
                                       "rate=50M,delay=5ms,lag=2 --rate 95M --expect 95M",
                                       "rate=50M,delay=5ms,lag=2 --expect 80M --algorithm B",
                                       "rate=5M,delay=5ms,buffer=30ms,lag=4,seed=2 --expect 19M",
                                       "rate=20M,delay=5ms,lag=8 --flows 12 --expect 150M",
                                       "rate=20M,delay=5ms,lag=8,seed=3 --flows 24 --expect 155M");
    CAPTURE(flags);
    const CapacityResult result = run_down(flags);
    CHECK(result.verdict.value() != Verdict::fail);
    CHECK(error_code(result) == std::nullopt);
}

TEST_CASE("other traffic that grants or jitter hide fails no line, by any phase") {
    const std::string flags = GENERATE(
        "rate=20M,delay=5ms,buffer=40ms,tcp=2:30ms,grant=2ms --expect 10M --max-loss 0.01% --direction down",
        "rate=20M,delay=5ms,buffer=40ms,tcp=2:30ms,grant=2ms --expect 10M --max-rtt 20ms --direction down",
        "rate=20M,delay=5ms,buffer=40ms,cross=8M,grant=2ms --rate 15M --expect 15M --direction duplex",
        "cable,up.tcp=1:30ms --direction up --rate 5M --max-loss 0.1%",
        "rate=50M,cross=10M,grant=2ms --rate 41M --max-loss 0.1% --direction down",
        "rate=5M,delay=1ms,buffer=20ms,seed=125,tcp=8:150ms,jitter=3ms --expect 4.75M --verify --direction "
        "up",
        "rate=2M,delay=60ms,buffer=300ms,seed=174,cross=0.2M,jitter=3ms --rate 1.9M --max-loss 1% "
        "--direction down",
        "lte,tcp=1:50ms --rate 5M --max-rtt 150ms --direction down");
    CAPTURE(flags);
    CHECK(VirtualLab{"--link " + flags}.run().verdict == Verdict::inconclusive);
}

TEST_CASE("a fixed rate says where jitter hides both the gaps and a short queue of other traffic") {
    const std::string flags = " --rate 10M --max-loss 0.01%";
    CHECK_THAT(result_text(run_down("rate=20M,delay=5ms,tcp=1:30ms,jitter=2ms" + flags)),
               Contains("could not have seen other traffic"));
    CHECK_THAT(result_text(run_down("rate=20M,delay=5ms" + flags)), !Contains("could not have seen"));
}

TEST_CASE("the other traffic's rate is right, or not given") {
    const Phase phase = run_down(std::string{"rate=20M,delay=5ms,buffer=40ms,cross=8M,jitter=3ms "} +
                                 GENERATE("", "--rate 15M --expect 15M"))
                            .phases.at(0);
    CHECK(phase.other_traffic.value().ip_mbps.value_or(8) == Approx(8).epsilon(0.2));
}

TEST_CASE("algorithm B fails a slow line too") {
    CHECK(run_down(GENERATE("rate=50M,delay=5ms --expect 80M --algorithm B",
                            "rate=20M,delay=5ms,buffer=50ms --expect 50M --algorithm B"))
              .verdict == Verdict::fail);
}

TEST_CASE("one flow fails a line only after more have tried") {
    const auto [link, verdict] =
        GENERATE(std::pair{"lag=2", Verdict::pass}, std::pair{"seed=1", Verdict::fail});
    const CapacityResult result =
        run_down(std::string{"rate=50M,delay=2ms,"} + link + " --expect 95M --duration 6s");
    CHECK(result.phases.at(0).flows.size() == 1);
    CHECK(result.phases.at(1).flows.size() >= 8);
    CHECK(result.phases[0].has_warning(Code::too_few_flows) == (verdict == Verdict::pass));
    CHECK(result.verdict == verdict);
}

TEST_CASE(
    "tests that meet at the server's uplink are lower bounds at both ends, and on lines of their own are "
    "not") {
    const bool meet = GENERATE(true, false);
    const std::string direction = GENERATE("down", "up");
    CAPTURE(meet, direction);
    VirtualLab lab{std::string{"--link rate=66M,delay=2ms,uplink="} + (meet ? "100M" : "300M") +
                   ":20ms --clients 3 --expect 60M --direction " + direction};
    for (unsigned client = 0; client < 3; ++client) lab.start("", client);
    lab.finish();
    lab.pass(2s);
    for (const CapacityResult& result : lab.results)
        CHECK(result.verdict == (meet ? Verdict::inconclusive : Verdict::pass));
    for (const auto* results : {&lab.results, &lab.server_results}) {
        for (const CapacityResult& result : *results) {
            CHECK(result.phases.at(0).has_warning(Code::port_contended) == meet);
            CHECK(result.phases[0].is_lower_bound() == meet);
        }
    }
}

}  // namespace loadline::testing
