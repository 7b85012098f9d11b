#include "dataplane/link/emulated_link.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("each direction has its own line, and each phase its own outage") {
    VirtualLab lab{
        "--link down.delay=2ms,up.delay=7ms,up.loss=10%,down.outage=1200ms:100ms --rate 10M --duration 2s"};
    const CapacityResult result = lab.run();
    const Phase& down = result.phases.at(0);
    const Phase& up = result.phases.at(1);
    CHECK(down.delay.max_s == 0.002);
    CHECK(up.delay.max_s == 0.007);
    CHECK(down.sub_intervals.at(1).lost == 100);
    CHECK(up.sub_intervals.at(0).loss_ratio.value() == Approx(0.1).margin(0.03));
    CHECK(lab.run().phases.at(0).sub_intervals.at(1).lost == 100);
}

TEST_CASE("the link's impairments come back as its own counts") {
    const Direction direction = GENERATE(Direction::down, Direction::up);
    VirtualLab lab{
        "--link delay=1ms,loss=1%,reorder=2%,duplicate=0.5%,corrupt=0.3%,jitter=200us,seed=7 --rate 200M "
        "--duration 3s --direction " +
        word_for(direction)};
    // The link counts every frame, so only what it does between the first load and the last is compared.
    LinkCounts before;
    LinkCounts after;
    bool stopped = false;
    lab.tap(direction, [&](Crossing& crossing) {
        const bool load = crossing.id() == load_pdu::id && crossing.payload[load_pdu::action] == 0;
        if (load && load_be<std::uint32_t>(&crossing.payload[load_pdu::sequence]) == 1)
            before = lab.link.model(direction).counts();
        if (crossing.id() == load_pdu::id && !load && !std::exchange(stopped, true))
            after = lab.link.model(direction).counts();
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.totals.sent == after.offered - before.offered);
    CHECK(phase.totals.lost == after.lost - before.lost);
    CHECK(phase.totals.reordered.value() == after.reordered - before.reordered);
    CHECK(phase.totals.duplicated == after.duplicated - before.duplicated);
    CHECK(phase.totals.errored == after.corrupted - before.corrupted);
    CHECK(phase.totals.lost > 400U);
    CHECK(phase.delay.min_s >= 0.001);
}

TEST_CASE("the lines of many clients each keep their order") {
    VirtualLab lab{"--link delay=2ms," + std::string{GENERATE("jitter=1ms", "rate=50M,burst=5ms")} +
                   " --clients 8 --rate 40M --bursts --duration 1s --direction down"};
    for (unsigned client = 0; client < 8; ++client) lab.start("", client, client * 250us);
    lab.pass(500ms);
    lab.pause(lab.client_network(), 20ms);
    lab.finish();
    for (const CapacityResult& result : lab.results) {
        const Totals& totals = result.phases.at(0).totals;
        CHECK(totals.reordered == 0U);
        CHECK(totals.received == totals.sent);
    }
}

TEST_CASE("each member of a LAG carries the flows that it is dealt, up to its rate") {
    // Seven flows offer 35 Mbit/s to one member, and the eighth 5 to the other.
    VirtualLab lab{"--link rate=10M,lag=7:1,fq=on --flows 8 --rate 40M --duration 2s --direction down"};
    CHECK(lab.run().phases.at(0).sub_intervals.at(1).ip_mbps == Approx(10 + 5).epsilon(0.005));
    VirtualLab hashed{"--link rate=10M,lag=3,fq=on --flows 24 --rate 240M --duration 2s --direction up"};
    CHECK(hashed.run().phases.at(0).sub_intervals.at(1).ip_mbps == Approx(30).epsilon(0.005));
}

TEST_CASE("a compressor carries more zeros than its rate, and no more of the default payload") {
    const auto mbps_of = [](const std::string& flags) {
        VirtualLab lab{"--link rate=2M,compress=on --rate 100M --duration 2s --direction down " + flags};
        return lab.run().phases.at(0).sub_intervals.at(1).ip_mbps;
    };
    // Of 1250 bytes there stay the headers, the first word of zeros, and the 6 bytes after the last word.
    CHECK(mbps_of("--payload zeros") == Approx(2.0 * 1250 / (60 + 8 + 6)).epsilon(0.005));
    CHECK(mbps_of("") == Approx(2).epsilon(0.005));
}

TEST_CASE("the clients behind an uplink share its rate, and the others do not") {
    const std::string direction = GENERATE("down", "up");
    VirtualLab lab{"--link rate=20M,uplink=15M,behind=2 --clients 3 --rate 10M --duration 2s --direction " +
                   direction};
    for (unsigned client = 0; client < 3; ++client) lab.start("", client);
    lab.finish();
    std::array<double, 3> mbps{};
    for (const CapacityResult& result : lab.results)
        mbps.at(result.subscriber.value().number - 1) = result.phases.at(0).sub_intervals.at(1).ip_mbps;
    CHECK(mbps[0] + mbps[1] == Approx(15).epsilon(0.005));
    CHECK(mbps[2] == Approx(10).epsilon(0.005));
}

}  // namespace loadline::testing
