#include "dataplane/nic/driver_table.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("a driver's row holds from its release on") {
    CHECK(traits_of("net_af_packet", 2311).timestamps == DriverTraits::TimestampSupport::useless);
    CHECK(traits_of("net_af_packet", 2411).timestamps == DriverTraits::TimestampSupport::of_the_kernel);
    CHECK(traits_of("net_af_packet", 2511).timestamps == DriverTraits::TimestampSupport::of_the_kernel);
}

TEST_CASE("the package brings the driver of each card in the table, whatever DPDK's ABI") {
    const std::string control = content_of(source("debian/control"));
    for (const CardFamily& family : card_families()) {
        if (!family.package.empty())
            CHECK_THAT(control, Contains(std::string{family.package} + "${dpdk:Abi}"));
        if (!family.firmware.empty()) CHECK_THAT(control, Contains(std::string{family.firmware}));
    }
}

}  // namespace loadline::testing
