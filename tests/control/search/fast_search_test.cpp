#include "control/search/fast_search.hpp"

#include <random>

#include "tests/support/catch.hpp"
#include "tests/support/fast_search_check.hpp"
#include "tests/support/process.hpp"
#include "tests/support/search_trial.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("fast reads any capacity by 2 s, and loses under 1%", "[grid]") {
    const Rate capacity =
        Rate::mbps(GENERATE(5U, 7U, 23U, 100U, 940U, 2500U, 10'000U, 25'000U, 100'000U, 290'000U, 400'000U));
    const Duration rtt = GENERATE(1, 8, 20, 100) * 1ms;
    const Duration buffer = GENERATE(2, 20, 200) * 1ms;
    const Direction direction = rtt == 8ms ? Direction::up : Direction::down;
    const KnownPath path{.capacity = capacity, .rtt = rtt, .buffer = buffer, .direction = direction};
    const SearchScore result = score(path, Algorithm::fast, Rate::gbps(1));
    CAPTURE(capacity.in_mbps(), rtt / 1ms, buffer / 1ms, result.shares);
    CHECK(result.shares.at(rtt > 20ms ? 4 : 2) == Approx(1).margin(0.01));
    CHECK(result.maximum == Approx(1).margin(std::max(0.001, 0.01 / capacity.in_mbps())));
    if (rtt <= 20ms) CHECK(result.loss <= 0.01);
}

TEST_CASE("fast climbs by its round trip, backs off in silence, and resumes where it was") {
    using State = FastSearch::State;
    const Duration rtt = GENERATE(5ms, 100ms);
    FastSearch search{{.algorithm = Algorithm::fast, .start = Rate::mbps(10)}};
    const Feedback trial{.length = 50ms, .received = 50, .ip_bytes = 62'500, .min_rtt = rtt};
    const State climbing = rtt == 5ms ? State::doubling : State::pulsing;
    CHECK(search.state() == State::starting);
    search.on_feedback(trial, Instant{200ms});
    CHECK(search.state() == climbing);
    CHECK(search.rate() >= Rate::mbps(20));
    search.on_lost_status(Instant{400ms});
    CHECK(search.state() == State::backing_off);
    CHECK(search.rate() == Rate::kbps(2500));
    search.on_feedback(trial, Instant{450ms});
    CHECK(search.state() == climbing);
    CHECK(search.rate() >= Rate::mbps(10));
}

TEST_CASE("fast is not fooled by random loss", "[grid]") {
    const Rate capacity = Rate::mbps(GENERATE(5U, 50U, 940U, 100'000U));
    const SearchScore result =
        score({capacity, 10ms, GENERATE(2, 50) * 1ms, 0.01}, Algorithm::fast, Rate::gbps(1));
    CAPTURE(capacity.in_mbps(), result.shares);
    CHECK(result.maximum == Approx(1).margin(0.02));
}

TEST_CASE("fast is not fooled by random loss that its climb never saw") {
    const auto [flags, from] = GENERATE(table<std::string, Duration>({{" --start-rate 160M", 0s}, {"", 2s}}));
    VirtualLab lab{"--link rate=200M,delay=2ms,buffer=" + std::string{GENERATE("1ms", "20ms")} +
                   " --direction down" + flags};
    std::mt19937 random{1};
    lab.tap(Direction::down, [&, start = from](Crossing& crossing) {
        return crossing.time < start || crossing.id() != load_pdu::id || random() % 100 != 0;
    });
    const Phase phase = lab.run().phases.at(0);
    for (std::size_t index = 6; index < 10; ++index) {
        CHECK(phase.sub_intervals.at(index).ip_mbps == Approx(200).epsilon(0.01));
        CHECK(phase.sub_intervals.at(index).loss_ratio < 0.02);
    }
}

TEST_CASE("fast is not fooled by a policer or a shaper's burst") {
    const std::string link = GENERATE("policer=200M:20p", "policer=200M:1000p", "rate=200M,burst=100ms");
    const Phase phase =
        VirtualLab{"--link delay=5ms," + link + " --duration 6s --direction down"}.run().phases.at(0);
    CAPTURE(link);
    for (std::size_t index = 3; index < 6; ++index) {
        CHECK(phase.sub_intervals.at(index).ip_mbps == Approx(200).epsilon(0.01));
        CHECK(phase.sub_intervals.at(index).loss_ratio < 0.01);
    }
}

TEST_CASE("fast follows a capacity that changes, and backs off within 500 ms") {
    const unsigned later = GENERATE(20U, 90U, 110U, 500U);
    VirtualLab lab{"--link rate=100M,delay=5ms,buffer=10ms --duration 7s --direction down"};
    lab.start();
    lab.pass(3s);
    lab.link.model(Direction::down).set_rate(Rate::mbps(later));
    const Phase phase = lab.finish().phases.at(0);
    CAPTURE(later);
    CHECK(phase.sub_intervals.at(5).ip_mbps == Approx(later).epsilon(0.01));
    CHECK(phase.sub_intervals.at(5).loss_ratio < 0.01);
    if (later < 100) CHECK(phase.sender.at(70).ip_mbps <= later * 1.05);
}

TEST_CASE("fast tells its own queue from jitter") {
    const std::string seed = GENERATE("1", "2", "3");
    CAPTURE(seed);
    // Jitter moves up to 50 ms of packets into a sub-interval.
    const Phase phase = search_on("rate=50M,delay=10ms,buffer=50ms,jitter=50ms,seed=" + seed + either_way());
    CHECK(phase.maximum.value().ip_mbps == Approx(50.75).margin(1.75));
    // A Maximum that stands out is in doubt, and so no lower bound. So much jitter can also hide other
    // traffic, but never a full line.
    const bool stands_out = phase.maximum->ip_mbps > std::min(50 * 1.02, *phase.sustained_mbps * 1.017);
    const char* other_doubt = phase.other_traffic.value().unseen_share > 0.1 ? "lower_bound " : "";
    CHECK(warnings_of(phase) == (stands_out ? "not_repeated " : other_doubt));
}

TEST_CASE("fast tells late packets from lost ones") {
    const auto [link, mbps] =
        GENERATE(table<std::string, double>({{"rate=80M,delay=5ms,buffer=60ms,lanes=40%:12ms", 80},
                                             {"rate=5M,delay=5ms,reorder=20%,seed=1", 5}}));
    CAPTURE(link);
    check_right(search_on(link + either_way()), mbps);
}

TEST_CASE("fast makes up for random loss of up to the criteria") {
    const auto [link, mbps] =
        GENERATE(table<std::string, double>({{"rate=10M,delay=10ms,buffer=30ms,loss=3%,seed=1", 9.7},
                                             {"rate=50M,delay=2ms,buffer=100ms,loss=3%,seed=34", 48.5},
                                             {"rate=50M,delay=10ms,loss=6% --max-loss 10%", 47}}));
    CAPTURE(link);
    const Phase phase = search_on(link + either_way());
    CHECK(phase.maximum.value().ip_mbps == Approx(mbps).epsilon(0.02));
    CHECK(phase.sub_intervals.back().ip_mbps == Approx(mbps).epsilon(0.05));
}

TEST_CASE("fast leaves room for jitter under a limit on delay") {
    const auto [link, mbps] = GENERATE(
        table<std::string, double>({{"rate=20M,delay=10ms,buffer=30ms,jitter=2ms,seed=61 --max-rtt 29ms", 20},
                                    {"rate=100M,delay=10ms,buffer=100ms,jitter=10ms --max-rtt 42ms", 100},
                                    {"rate=100M,delay=10ms,buffer=100ms,jitter=10ms --max-pdv 12ms", 100}}));
    CAPTURE(link);
    CHECK(search_on(link + either_way()).maximum.value().ip_mbps == Approx(mbps).epsilon(0.02));
}

TEST_CASE("fast holds at round trips up to 600 ms") {
    const std::string delay = GENERATE("100ms", "300ms");
    CAPTURE(delay);
    check_right(search_on("rate=200M,delay=" + delay + either_way()), 200, 0.005);
}

TEST_CASE("fast aims at the fastest rate that meets the criteria") {
    const std::string flags = GENERATE("rate=100M,delay=50ms,buffer=2ms --max-loss 0%",
                                       "rate=100M,delay=5ms,buffer=200ms --max-rtt 16ms",
                                       "rate=100M,delay=5ms,buffer=200ms --max-pdv 3ms");
    CAPTURE(flags);
    check_right(search_on(flags + either_way()), 100, 0.01);
}

TEST_CASE("fast slows for CE marks beyond the threshold, and only then") {
    const std::string flags = "rate=100M,buffer=50ms,mark=1ms --ecn ect1" + either_way();
    // The climb's overshoot is marked before it can be heard of, so the first second does not count.
    const auto marked_share = [](const Phase& phase) {
        const SubInterval& first = phase.sub_intervals.at(0);
        return static_cast<double>(phase.totals.ce_marked.value() - first.ce_marked.value()) /
               static_cast<double>(phase.totals.received.value() - first.received);
    };
    const Phase heeded = search_on(flags + " --ce-threshold 20");
    check_right(heeded, 100);
    CHECK(marked_share(heeded) < 20.0 / 255);
    CHECK(marked_share(search_on(flags)) > 0.8);
}

TEST_CASE("fast reads and verifies lines down to 256 kbit/s") {
    const auto [rate, mbps] =
        GENERATE(table<std::string, double>({{"256k", 0.256}, {"384k", 0.384}, {"640k", 0.64}, {"1M", 1}}));
    const std::string line =
        GENERATE("delay=1ms,buffer=3p", "delay=20ms,buffer=200ms", "delay=40ms,buffer=1s");
    const bool is_standard = GENERATE(false, true);
    CAPTURE(rate, line, is_standard);
    VirtualLab lab{"--link rate=" + rate + "," + line + (is_standard ? " --extensions false" : " --verify"),
                   "--no-auth --allow-fixed-rate --search fast"};
    const CapacityResult result = lab.run();
    REQUIRE(error_code(result) == std::nullopt);
    for (const Phase& phase : result.phases) {
        CAPTURE(phase.direction, phase.phase);
        if (phase.phase == PhaseKind::search)
            CHECK(phase.maximum.value().ip_mbps == Approx(mbps).margin(0.0101));
    }
    if (!is_standard) CHECK(result.phases.back().verification.value().qualified);
}

TEST_CASE("fast never sends more than the highest rate") {
    const Phase phase = search_on(std::string{"rate=100M,delay="} + GENERATE("1ms", "100ms") +
                                  " --max-rate 30M" + either_way());
    for (const SenderRate& sample : phase.sender) CHECK(sample.ip_mbps <= 30.21);  // one packet in 50 ms
    CHECK(phase.maximum.value().ip_mbps == Approx(30).margin(0.011));
}

TEST_CASE("fast follows a rate that changes every 300 ms") {
    // Any second holds these in turn, and a third of one more. The best has 150 twice.
    const std::array rates{100, 50, 150};
    std::string trace;
    for (std::size_t time_ms = 1, kilobits = 0; time_ms < 12'000; ++time_ms) {
        kilobits += static_cast<std::size_t>(rates.at(time_ms / 300 % rates.size()));
        for (; kilobits >= 12; kilobits -= 12) trace += std::to_string(time_ms) + "\n";
    }
    const TemporaryFolder folder;
    const Phase phase =
        search_on("delay=10ms,buffer=300ms,trace=" + folder.write("trace", trace) + either_way());
    CHECK(phase.maximum.value().ip_mbps >= 0.93 * 105);
    CHECK(loss_of(phase) < 0.03);
}

TEST_CASE("fast recovers from a stall of its own host") {
    const bool client = GENERATE(true, false);
    const Duration at = GENERATE(200ms, 3000ms);
    const Duration length = GENERATE(30ms, 400ms);
    VirtualLab lab{"--link rate=100M,delay=2ms,buffer=20ms --duration 6s" + either_way()};
    CAPTURE(client, at / 1ms, length / 1ms);
    lab.start();
    lab.pass(at);
    lab.pause(client ? lab.client_network() : lab.server_network(), length);
    const Phase phase = lab.finish().phases.at(0);
    CHECK(phase.sub_intervals.at(at < 1s ? 2 : 4).ip_mbps == Approx(100).epsilon(0.01));
    CHECK(phase.maximum.value().ip_mbps == Approx(100).epsilon(0.001));
}

TEST_CASE("fast does not take a sender that stalls again and again for a slowing line") {
    VirtualLab lab{"--link rate=20M,delay=5ms --duration 6s --direction down"};
    lab.start();
    for (int stall = 0; stall < 75; ++stall) {
        lab.pass(60ms);
        lab.pause(lab.server_network(), 20ms);
    }
    // The sender runs for three quarters of the time.
    CHECK(lab.finish().phases.at(0).sub_intervals.at(4).ip_mbps >= 0.75 * 20);
}

TEST_CASE("a search with a mix finds a limit in bits, or one in packets") {
    const auto [line, mbps] = GENERATE(std::pair{"rate=30M", 30.0}, std::pair{"rate=2M", 2.0},
                                       std::pair{"rate=1G,pps=10000", 10000 * 4126.0 / 12 * 8e-6});
    CAPTURE(line);
    for (const Phase& phase :
         VirtualLab{std::string{"--link delay=5ms,buffer=40ms,"} + line + " --mix imix --duration 6s"}
             .run()
             .phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(mbps).epsilon(0.01));
        CHECK_FALSE(phase.lower_bound);
    }
}

}  // namespace loadline::testing
