#include "dataplane/nic/eth_port.hpp"

#include "control/report/capacity.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

TEST_CASE("a whole test reads right on each driver, and no lcore waits for one") {
    const DriverHabits habits = GENERATE(mlx5_habits(), ice_habits(), iavf_habits(), i40e_habits(),
                                         bnxt_habits(), ena_habits(), novel_habits());
    CAPTURE(habits.driver);
    NicLab lab{"--link rate=100M,delay=1ms,buffer=5ms --cpus 1,2 --far-cpus 3,4 --flows 4 --duration 3s",
               habits};
    const CapacityResult result = lab->run();
    REQUIRE(error_code(result) == std::nullopt);
    REQUIRE(result.phases.size() == 2);
    // A counter that has never moved may be one that its driver does not keep.
    const bool is_known = habits.driver != "net_novel";
    for (const Phase& phase : result.phases) {
        CHECK(phase.maximum.value().ip_mbps == Approx(100).epsilon(0.005));
        CHECK(phase.totals.lost > 0U);
        CHECK(phase.totals.sent == *phase.totals.received + *phase.totals.lost);
        CHECK(phase.totals.local_drops == (is_known ? Count{0} : Count{}));
        CHECK(warning_codes(phase) == (is_known ? Words{} : Words{"drops_unknown", "feature_failed"}));
    }
    const bool timestamps = habits.driver == "mlx5_pci" || habits.driver == "net_ice";
    CHECK(result.timestamps == (timestamps ? Timestamps::nic : Timestamps::software));
    for (const ModelNic* nic : {&lab.near(), &lab.far()}) {
        CAPTURE(nic->slow_calls_on_lcores);
        CHECK(nic->slow_calls_on_lcores.empty());
    }
}

TEST_CASE("each result records the driver, firmware, link speed and FEC") {
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s --direction down", ice_habits(2411), ena_habits()};
    const CapacityResult result = lab->run();
    lab->pass(2s);
    const PortReport& near = result.ports.at(0);
    CHECK(near.driver == "net_ice");
    CHECK(near.firmware == "4.40 0x8001c967 1.3534.0");
    CHECK(near.speed_mbps == 100'000);
    CHECK(near.fec == Fec::rs);
    CHECK_THAT(result_text(result),
               Contains("Port near: net_ice, firmware 4.40 0x8001c967 1.3534.0, 100000 Mbit/s, FEC rs\n"));
    CHECK_THAT(result_html(result), Contains("4.40 0x8001c967"));
    CHECK_THAT(csv_table(result).csv(), Contains(",driver,firmware,speed_mbps,fec,") &&
                                            Contains(",net_ice,4.40 0x8001c967 1.3534.0,100000,rs,"));
    CHECK(result_json(parse_result(result_json(result))) == result_json(result));
    const PortReport& far = lab->server_results.at(0).ports.at(0);
    CHECK(far.driver == "net_ena");
    CHECK_FALSE((far.firmware || far.speed_mbps || far.fec || far.pause));
}

TEST_CASE("a port is found when it does not have its device's name") {
    DriverHabits bonded = mlx5_habits();
    bonded.port_suffix = "_mlx5_bond_0";
    bonded.has_representor = true;
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s --direction down", bonded};
    CHECK(lab->run().phases.at(0).maximum.value().ip_mbps == Approx(5).epsilon(0.005));
}

}  // namespace loadline::testing
