#include "control/search/joint_search.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/fast_search_check.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("fast shares one bottleneck between its flows") {
    const auto [link, mbps] = GENERATE(table<std::string, double>({{"rate=50M,buffer=1ms --flows 8", 50},
                                                                   {"rate=300M,delay=20ms --flows 24", 300},
                                                                   {"rate=6M,buffer=6ms --flows 24", 6}}));
    CAPTURE(link);
    check_right(search_on(link + either_way()), mbps);
}

// Such a buffer overflows with room on the line, so nothing shows that the line was ours alone.
TEST_CASE("24 flows read a line whose buffer holds under three packets") {
    const Phase phase = search_on("rate=7M,buffer=4ms --flows 24" + either_way());
    CHECK(phase.maximum.value().ip_mbps == Approx(7).epsilon(0.02));
    CHECK(loss_of(phase) <= 0.02);
}

TEST_CASE("flows that lock in phase at one policer or queue stay in one search") {
    const auto [link, mbps] = GENERATE(
        std::pair{"policer=23.325M:41p,delay=22.91ms --flows 16", 23.325},
        std::pair{"rate=447.253M,buffer=5.9ms,delay=19.06ms,loss=0.021%,seed=288725 --flows 12", 447.2});
    const Phase phase = search_on(link + std::string{" --direction down"});
    CHECK(phase.maximum.value().ip_mbps == Approx(mbps).epsilon(0.01));
    CHECK(phase.sub_intervals.back().loss_ratio < 0.02);
}

TEST_CASE("flows that left a policer's search in vain do not leave it below the policer's rate") {
    const auto [link, mbps] = GENERATE(std::pair{"policer=43.766M:16p,delay=13.71ms --flows 7", 43.766},
                                       std::pair{"policer=65.510M:115p,delay=11.47ms --flows 3", 65.51});
    const Phase phase = search_on(link + either_way());
    CHECK(phase.sustained_mbps.value() == Approx(mbps).epsilon(0.02));
}

TEST_CASE("a probe's overflow, which flows share unevenly, costs none of them its share") {
    const unsigned seed = GENERATE(range(1U, 7U));
    VirtualLab lab{"--link rate=100M,delay=1ms,buffer=5ms,jitter=20us,seed=" + std::to_string(seed) +
                   " --flows 4 --duration 3s"};
    const CapacityResult result = lab.run();
    for (const Phase& phase : result.phases)
        CHECK(phase.sub_intervals.at(2).ip_mbps == Approx(100).epsilon(0.005));
}

TEST_CASE("a flow with a tighter bottleneck of its own leaves the rest to the others") {
    VirtualLab lab{"--link rate=100M,delay=2ms,buffer=20ms --flows 2 --direction down"};
    // One flow meets a policer of 20 Mbit/s, with a bucket of ten packets.
    std::optional<std::uint16_t> policed;
    Duration spent_until{};
    lab.tap(Direction::down, [&](Crossing& crossing) {
        if (crossing.id() != load_pdu::id) return true;
        const auto port = load_be<std::uint16_t>(crossing.ip() + 20);
        policed = policed.value_or(port);
        if (port != policed) return true;
        const Duration spent = std::max(spent_until, crossing.time) + 500us;
        if (spent - crossing.time > 5ms) return false;
        spent_until = spent;
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.maximum.value().ip_mbps == Approx(100).epsilon(0.02));
}

TEST_CASE("flows of under two packets a trial still leave a LAG's full member behind") {
    const Phase phase = search_on("rate=2.95M,buffer=13.6ms,lag=8:1,delay=1ms --flows 9 --direction down");
    CHECK(phase.maximum.value().ip_mbps == Approx(2 * 2.95).epsilon(0.02));
}

}  // namespace loadline::testing
