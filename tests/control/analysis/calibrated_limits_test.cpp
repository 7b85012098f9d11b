#include "control/analysis/calibrated_limits.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a test within 10% of the calibrated bit rate or packet rate is warned") {
    const auto warns = [](unsigned packet_size, double mbps) {
        CalibrationResult calibration;
        calibration.sizes = {{.packet_size = 1000, .mpps = 2.5, .ip_mbps = 20'000}};
        CapacityResult result;
        result.phases = {{.packet_size = packet_size, .highest = SubInterval{.ip_mbps = mbps}}};
        compare_with(calibration, false, result.phases[0]);
        return result.phases[0].has_warning(Code::near_calibrated_rate);
    };
    CHECK(std::tuple{warns(1000, 17'900), warns(1000, 18'100), warns(500, 8'900), warns(500, 9'100)} ==
          std::tuple{false, true, false, true});
}

TEST_CASE("a calibration with no loss-free rate is not taken for one of 0 Mbit/s") {
    CalibrationResult calibration;
    calibration.sizes = {{.packet_size = 1000}};
    CapacityResult result;
    result.phases = {{.packet_size = 1000, .highest = SubInterval{.ip_mbps = 100}}};
    compare_with(calibration, false, result.phases[0]);
    CHECK_THAT(result.phases[0].warnings.at(0).message, Contains("found no rate free of loss"));
}

// The lab starts its tests as the API and the schedules do.
TEST_CASE("a calibration file applies to a test that no command line started") {
    const TemporaryFolder folder;
    CalibrationResult calibration;
    calibration.sizes = {{.packet_size = 1250, .mpps = 0.001, .ip_mbps = 10}};
    VirtualLab lab{"--link delay=0 --rate 10M --duration 1s --direction down --calibration " +
                   folder.write("tester.json", render(calibration, Format::json))};
    CHECK(lab.run().phases.at(0).has_warning(Code::near_calibrated_rate));
}

}  // namespace loadline::testing
