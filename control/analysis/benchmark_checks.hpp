// The verdict on RFC 2544's benchmarks, and where their method departed from the standard's.
#pragma once

#include "control/result/throughput.hpp"

namespace loadline {

bool has_limits(const ThroughputSettings& settings, const TestSettings& test);
std::vector<Check> checks_of(const ThroughputResult& result, const ThroughputSettings& settings,
                             const TestSettings& test);

// RFC 9971 asks that a report states each.
std::vector<std::string> departures_from_rfc2544(const ThroughputResult& result,
                                                 const ThroughputSettings& settings, unsigned repeats);

}  // namespace loadline
