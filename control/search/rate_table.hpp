// RFC 9097 8.1's table of sending rates, carried on in its 1 Gbit/s steps to 400 Gbit/s.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline::rate_table {

inline constexpr unsigned last_row = 1480;

constexpr Rate rate_of(unsigned row) {
    if (row == 0) return lowest_rate;
    if (row <= 1000) return Rate::mbps(row);
    if (row <= 1090) return Rate::mbps(1000 + std::uint64_t{row - 1000} * 100);
    return Rate::gbps(10 + std::min(row, last_row) - 1090);
}

// The highest row that is not above `rate`, or else row 0.
constexpr unsigned row_for(Rate rate) {
    const auto mbps = static_cast<unsigned>(std::min(rate, highest_rate).bits_per_second() / 1'000'000);
    if (mbps <= 1000) return mbps;
    return mbps <= 10'000 ? 1000 + (mbps - 1000) / 100 : 1090 + (mbps - 10'000) / 1000;
}

static_assert(rate_of(last_row) == highest_rate && row_for(highest_rate) == last_row);

}  // namespace loadline::rate_table
