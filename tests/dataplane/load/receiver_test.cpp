#include "dataplane/load/receiver.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/feed.hpp"
#include "tests/support/property.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a late packet cancels the loss where it was recorded, until Tmax") {
    Feed feed;
    feed.arrive(1);
    feed.arrive(4, 900ms);
    feed.arrive(2, 1500ms, 700ms);
    feed.arrive(3, 1950ms, 1100ms);
    feed.receiver.advance_to(feed_start + 2s);
    const ReceiverTotals totals = feed.receiver.finish();
    CHECK(feed.intervals.at(0).counts == Counts{2, 200, 1});
    CHECK(feed.intervals.at(1).counts == Counts{1, 100, 0, 1});
    CHECK(totals.anomalies.too_late == 1);
}

TEST_CASE("a packet that comes a trial late cancels loss in that trial or a later one") {
    Feed feed;
    feed.arrive(1);
    feed.arrive(4, 40ms);
    feed.arrive(2, 60ms, 30ms);
    feed.arrive(3, 61ms, 30ms);
    feed.arrive(6, 90ms);
    feed.arrive(10, 140ms);
    feed.receiver.advance_to(feed_start + 150ms);
    CHECK(feed.trial_losses == std::vector<std::uint64_t>{2, 0, 2});
    CHECK(feed.receiver.finish().counts.lost == 4);
}

TEST_CASE("lost packets count in the sub-interval in which they were due") {
    Feed feed;
    for (std::int64_t number = 0; number < 300; ++number) {
        if (number < 90 || number >= 225) feed.arrive(static_cast<std::uint64_t>(number + 1), number * 10ms);
    }
    feed.receiver.advance_to(feed_start + 3s);
    const ReceiverTotals totals = feed.receiver.finish();
    CHECK(feed.intervals.at(0).counts.lost == 10);
    CHECK(feed.intervals.at(1).counts.lost == 100);
    CHECK(feed.intervals.at(2).counts.lost == 25);
    CHECK(totals.longest_gap == 1360ms);
    CHECK(totals.outage.value().start == 890ms);
}

TEST_CASE("a silence is an outage only if the sender went on") {
    const Duration held = GENERATE(0ms, 300ms);
    Feed feed;
    feed.arrive(1);
    feed.arrive(2, 310ms, held);
    const ReceiverTotals totals = feed.receiver.finish();
    CHECK(totals.longest_gap == 310ms);
    CHECK(totals.outage.has_value() == (held != 0ms));
}

TEST_CASE("packets of 46 bytes give loss, delay and round trips as any others do") {
    VirtualLab lab{
        "--link down.delay=3ms,up.delay=4ms,down.loss=1%,down.duplicate=1%,down.reorder=1%,down.corrupt=1% "
        "--packet-size 46 --rate 1M --duration 3s --direction down"};
    const Phase phase = lab.run().phases.at(0);
    const LinkCounts& link = lab.link.model(Direction::down).counts();
    // The link also counts what it did to a few PDUs that are no load.
    CHECK(static_cast<double>(phase.totals.lost.value()) == Approx(link.lost).margin(3));
    CHECK(static_cast<double>(phase.totals.errored.value()) == Approx(link.corrupted).margin(3));
    CHECK(static_cast<double>(phase.totals.duplicated.value()) == Approx(link.duplicated).margin(3));
    CHECK(phase.delay.min_s.value() == Approx(0.003));
    CHECK(phase.sub_intervals.at(1).rtt_min_s.value() == Approx(0.007));
}

TEST_CASE("first packets that were held up are no step of the clock, but a later fall is") {
    const bool steps = GENERATE(false, true);
    Feed feed;
    feed.arrive(1, 0ms, 30ms);
    feed.echo = WireTime::from(to_wall(feed_start + 50ms, {}));
    feed.receiver.on_status_sent(feed.echo, feed_start + 50ms);
    feed.arrive(2, 52ms, 1ms);
    feed.arrive(3, 53ms, steps ? -20ms : 1ms);
    feed.receiver.advance_to(feed_start + 1s);
    CHECK(feed.intervals.at(0).delay.min == 1ms);
    CHECK(feed.receiver.finish().anomalies.clock_steps == (steps ? 1 : 0));
}

}  // namespace loadline::testing
