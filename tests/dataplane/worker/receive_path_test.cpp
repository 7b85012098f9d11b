#include "dataplane/worker/receive_path.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/two_queues.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("two workers count eight flows, by rule, by hash or by hand-off") {
    using Skill = TwoQueues::Skill;
    const Skill skill = GENERATE(Skill::rules, Skill::hash, Skill::neither);
    std::optional<TwoQueues> port;
    VirtualLab lab{"--link delay=1ms --flows 8 --rate 80M --duration 2s --direction down",
                   {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire, skill); }}};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.totals.received == phase.totals.sent);
    CHECK(phase.maximum.value().ip_mbps == Approx(80).margin(0.09));

    const WorkerCounters& first = lab.client_network().workers().channel(0).counters;
    const WorkerCounters& second = lab.client_network().workers().channel(1).counters;
    CHECK(first.received.value() + second.received.value() ==
          lab.link.model(Direction::down).counts().offered);
    const auto load = static_cast<double>(phase.totals.received.value());
    // Without a rule, the few PDUs of a handshake may be handed off, but no load is.
    CHECK(first.handed_off.value() + second.handed_off.value() ==
          Approx(skill == Skill::neither ? load / 2 : 0).margin(100));
    if (skill == Skill::rules) CHECK(second.received.value() == Approx(load / 2).margin(100));
}

TEST_CASE("a stalled worker that only hands off bends no rate, and is reported") {
    std::optional<TwoQueues> port;
    VirtualLab lab{
        "--link delay=1ms --flows 2 --rate 20M --duration 3s --direction down",
        {.client_port = [&](Port& wire) -> Port& { return port.emplace(wire, TwoQueues::Skill::neither); }}};
    lab.start();
    lab.pass(900ms);
    lab.pause(lab.client_network(), 200ms, 0);
    const Phase phase = lab.finish().phases.at(0);
    CHECK(phase.has_warning(Code::tester_limited));
    CHECK(phase.delay.max_s == 0.001);
    for (const FlowResult& flow : phase.flows) {
        for (const SubInterval& interval : flow.sub_intervals)
            CHECK(interval.ip_mbps == Approx(10).margin(0.011));
        CHECK(flow.sub_intervals.at(1).stall_s > 0.19);
    }
}

TEST_CASE("a malformed frame is counted and dropped") {
    VirtualLab lab{"--link delay=0 --rate 10M --duration 1s --direction down"};
    int loads = 0;
    lab.tap(Direction::down, [&](Crossing& crossing) {
        if (crossing.id() != load_pdu::id) return true;
        if (++loads == 10) crossing.ip()[0] = 0x42;  // a header shorter than any
        if (loads == 20) crossing.ip()[2] = 0x7F;    // a length beyond the frame
        if (loads == 30) crossing.ip()[8] ^= 1;      // a header that fails its checksum
        if (loads == 40) crossing.ip()[6] = 0x20;    // a first fragment
        return true;
    });
    const Phase phase = lab.run().phases.at(0);
    const DropCounters& drops = lab.client_network().workers().channel(0).counters.drops;
    for (const Drop reason : {Drop::malformed, Drop::truncated, Drop::bad_checksum, Drop::fragment})
        CHECK(drops[reason] == 1);
    CHECK(phase.totals.lost == 4U);
    CHECK(phase.has_warning(Code::fragments));
}

TEST_CASE("a frame that is like its flow's others, and has a bad checksum, is errored") {
    VirtualLab lab{"--link delay=1ms,corrupt=1% --rate 20M --duration 1s --direction down"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.totals.errored > 10U);
    CHECK(phase.totals.errored.value() + phase.totals.received.value() == phase.totals.sent);
    CHECK(phase.totals.errored.value() ==
          Approx(lab.link.model(Direction::down).counts().corrupted).margin(2));
}

}  // namespace loadline::testing
