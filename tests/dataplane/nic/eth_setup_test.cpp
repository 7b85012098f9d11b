#include "dataplane/nic/eth_setup.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {
namespace {

const std::string brief_test = "--link delay=1ms --rate 20M --duration 1s --direction down ";

bool asked_for_timestamps(const ModelNic& nic) {
    return (nic.conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_TIMESTAMP) != 0;
}

}  // namespace

TEST_CASE("timestamps are not asked of a driver that they would slow for nothing") {
    const DriverHabits habits = GENERATE(iavf_habits(), bnxt_habits());
    {
        NicLab lab{brief_test, habits};
        const CapacityResult result = lab->run();
        CHECK_FALSE(asked_for_timestamps(lab.near()));
        CHECK_FALSE(lab.far().slow_calls_on_lcores.contains("rx_burst"));
        CHECK(result.ports.at(0).stamps.state == FeatureState::unused);
    }
    CHECK_THROWS_WITH(NicLab(brief_test + "--timestamps nic", habits), Contains("use --timestamps auto"));
}

TEST_CASE("a result says what mlx5's timestamps cost") {
    NicLab lab{brief_test, mlx5_habits()};
    const FeatureReport timestamps = lab->run().ports.at(0).stamps;
    CHECK(timestamps.state == FeatureState::worked);
    CHECK_THAT(timestamps.note, Contains("CQE compression"));
}

TEST_CASE("a driver that is not known timestamps only when it is told to") {
    const bool is_told = GENERATE(false, true);
    NicLab lab{brief_test + "--duration 2s" + (is_told ? " --timestamps nic" : ""), novel_habits()};
    lab->quantum = 5us;
    lab->run();
    CHECK(asked_for_timestamps(lab.near()) == is_told);
}

TEST_CASE("ice of DPDK 25.11 starts, timestamps, and sends at the right times") {
    DriverHabits habits = ice_habits(2511);
    SECTION("an E810, which refuses the launch times that it offers") {}
    SECTION("an E830, where each frame needs its own") {
        habits.launch = DriverHabits::Launch::each_frame;
    }
    NicLab lab{brief_test + "--rate 200M --flows 8", habits};
    const CapacityResult result = lab->run();
    CHECK(result.timestamps == Timestamps::nic);
    CHECK(result.phases.at(0).delay.min_s.value() == Approx(0.001).margin(1e-6));
    CHECK(result.phases.at(0).delay.max_s.value() == Approx(0.001).margin(1e-6));
}

TEST_CASE("igc is given no launch times, since each frame would need its own") {
    DriverHabits habits = mlx5_habits();
    habits.driver = "net_igc";
    habits.release = 2311;
    habits.launch = DriverHabits::Launch::each_frame;  // igc_txrx.c, igc_set_xmit_ctx
    NicLab lab{brief_test, habits};
    CHECK((lab.near().conf.txmode.offloads & RTE_ETH_TX_OFFLOAD_SEND_ON_TIMESTAMP) == 0);
}

// virtio_ethdev.c, virtio_dev_configure: they negotiate GUEST_CSUM, and a peer then leaves its sums open.
TEST_CASE("virtio is not asked for RX checksums") {
    const NicLab lab{brief_test, {.driver = "net_virtio"}, ice_habits()};
    CHECK((lab.near().conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_CHECKSUM) == 0);
    CHECK((lab.far().conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_UDP_CKSUM) != 0);
}

// vmxnet3_rxtx.c, vmxnet3_dev_rxtx_init.
TEST_CASE("a pool still has buffers for bursts once vmxnet3 has filled both of its rings") {
    const NicLab lab{brief_test, {.driver = "net_vmxnet3"}};
    const ModelNic::RxQueue& queue = lab.near().rx_queues.at(0);
    CHECK(2 * queue.descriptors + 1000 < queue.pool->size);
}

TEST_CASE("timestamps that are never filled in fall back with a warning") {
    DriverHabits habits = ice_habits();
    habits.timestamps = DriverHabits::TimestampSupport::never_filled;
    NicLab lab{brief_test, habits, ice_habits()};
    const CapacityResult result = lab->run();
    CHECK(result.timestamps == Timestamps::software);
    CHECK(warning_codes(result.phases.at(0)) == Words{"feature_failed"});
    CHECK(result.phases[0].delay.mean_s.value() == Approx(0.001).margin(25e-6));
}

TEST_CASE("jumbo frames cross on drivers that take their MTU by a call of its own") {
    const DriverHabits habits = GENERATE(ena_habits(), mlx5_habits(), novel_habits(), i40e_habits());
    CAPTURE(habits.driver);
    NicLab lab{brief_test + "--packet-size 9000", habits};
    const Phase phase = lab->run().phases.at(0);
    CHECK(phase.packet_size == 9000);
    CHECK(phase.totals.lost == 0U);
    CHECK(phase.totals.received > 250U);
}

TEST_CASE("packets of the whole MTU cross with two tags") {
    const unsigned size = GENERATE(1500U, 9000U);
    NicLab lab{brief_test + "--vlan 100,7 --packet-size " + std::to_string(size), mlx5_habits(),
               ice_habits()};
    const Phase phase = lab->run().phases.at(0);
    CHECK(phase.packet_size == size);
    CHECK(phase.totals.lost == 0U);
}

TEST_CASE("more workers than a driver can serve are refused, whatever it offers") {
    CHECK_THROWS_WITH(NicLab(brief_test + "--cpus 1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17", iavf_habits()),
                      Contains("has 16 queues"));
}

}  // namespace loadline::testing
