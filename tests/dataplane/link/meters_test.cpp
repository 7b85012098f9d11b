#include "dataplane/link/meters.hpp"

#include <random>

#include <rte_cycles.h>
#include <rte_meter.h>

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("the link's meter passes what DPDK's meter of RFC 4115 passes") {
    start_dpdk();
    Meters ours{parse_link_spec("meter=10:8M:30k:4M:20k:12").down.meters};
    rte_meter_trtcm_rfc4115_params params{.cir = 1'000'000, .eir = 500'000, .cbs = 30'000, .ebs = 20'000};
    rte_meter_trtcm_rfc4115_profile profile{};
    rte_meter_trtcm_rfc4115 theirs{};
    REQUIRE(rte_meter_trtcm_rfc4115_profile_config(&profile, &params) == 0);
    REQUIRE(rte_meter_trtcm_rfc4115_config(&theirs, &profile) == 0);
    const std::uint64_t origin = theirs.time_te;
    std::minstd_rand random{GENERATE(1U, 2U)};
    Duration time{};
    std::array<double, 2> our_bytes{};
    std::array<double, 2> their_bytes{};
    for (unsigned count = 0; count < 100'000; ++count) {
        time += count % 200 == 0 ? 30ms : random() % 400 * 1us;
        const auto size = static_cast<std::uint32_t>(64 + random() % 1455);
        const bool is_yellow = random() % 3 == 0;
        const auto cycles =
            origin + static_cast<std::uint64_t>(to_seconds(time) * static_cast<double>(rte_get_tsc_hz()));
        const rte_color colour = rte_meter_trtcm_rfc4115_color_aware_check(
            &theirs, &profile, cycles, size, is_yellow ? RTE_COLOR_YELLOW : RTE_COLOR_GREEN);
        their_bytes.at(is_yellow ? 1 : 0) += colour != RTE_COLOR_RED ? size : 0;
        our_bytes.at(is_yellow ? 1 : 0) +=
            ours.pass(size, is_yellow ? 12 : 10, Instant{1h + time}) ? size : 0;
    }
    CHECK(our_bytes[0] == Approx(their_bytes[0]).epsilon(0.01));
    CHECK(our_bytes[1] == Approx(their_bytes[1]).epsilon(0.01));
}

}  // namespace loadline::testing
