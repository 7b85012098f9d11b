#include "dataplane/nic/eth_queue.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

// 40 ms at 50,000 packets a second are half of a ring, so about every second backlog crosses its end.
TEST_CASE("a backlog keeps its timestamps across the end of the ring") {
    NicLab lab{"--link delay=1ms --rate 500M --duration 1s --direction down", ice_habits()};
    lab->start();
    lab->pass(200ms);
    for (int stall = 0; stall < 8; ++stall) {
        lab->pause(lab->client_network(), 41ms);
        lab->pass(7ms);
    }
    const Phase phase = lab->finish().phases.at(0);
    CHECK(phase.totals.lost == 0U);
    CHECK(phase.delay.max_s.value() == Approx(0.001).margin(1e-6));
    CHECK(phase.delay.samples == phase.sub_intervals.at(0).received);
}

TEST_CASE("a worker that stood still just before its poll believes the timestamps of that time") {
    NicLab lab{"--link delay=0", ice_habits()};
    const Instant read_before_stall = lab->clock.time;
    lab->clock.time += 3ms;
    const TimestampField field;
    ModelNic::RxQueue& ring = lab.near().rx_queues.at(0);
    rte_mbuf* frame = ring.frames.emplace_back(rte_pktmbuf_alloc(ring.pool));
    field.in(frame) = lab.near().ticks_at(read_before_stall + 2ms);
    frame->ol_flags = field.received;
    std::array<Arrival, burst_size> arrivals;
    REQUIRE(lab.near_port().queue(0).receive(arrivals, read_before_stall) == 1);
    rte_pktmbuf_free(frame);
    REQUIRE(arrivals[0].time != untimed);
    CHECK(std::chrono::abs(arrivals[0].time - read_before_stall - 2ms) < 1us);
}

TEST_CASE("a short burst promises an empty queue, however a driver cuts its own") {
    const DriverHabits habits = GENERATE(i40e_habits(), mlx5_habits());
    NicLab lab{"--link delay=0", habits};
    ModelNic::RxQueue& ring = lab.near().rx_queues.at(0);
    PortQueue& queue = lab.near_port().queue(0);
    for (const std::size_t backlog : {1U, 7U, 33U, 61U, 64U, 65U, 100U, 200U}) {
        for (const std::size_t before_the_end : {1U, 5U, 32U, 59U, 63U}) {
            ring.position = ring.descriptors - before_the_end;
            while (ring.frames.size() < backlog) ring.frames.push_back(rte_pktmbuf_alloc(ring.pool));
            std::array<Arrival, burst_size> arrivals;
            std::size_t taken = 0;
            for (std::size_t count = burst_size; count == burst_size; taken += count) {
                count = queue.receive(arrivals, lab->clock.time);
                for (const Arrival& arrival : std::span{arrivals}.first(count))
                    rte_pktmbuf_free(arrival.frame);
            }
            REQUIRE(taken == backlog);
        }
    }
}

TEST_CASE("a card is not believed on the sums of frames that it may not have parsed") {
    NicLab lab{
        "--link delay=1ms,corrupt=2% --rate 20M --duration 1s --direction down --vlan 100,7 --outer-tag "
        "0x8100",
        iavf_habits()};
    // 2% of 2,000 packets.
    CHECK(lab->run().phases.at(0).totals.errored.value() == Approx(40).margin(20));
}

}  // namespace loadline::testing
