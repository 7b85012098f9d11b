// Running totals of the packets between two interval boundaries, kept small since each packet updates them.
#pragma once

#include <algorithm>

#include "config/units.hpp"

namespace loadline {

struct Segment {
    std::uint64_t received = 0;
    std::uint64_t ip_bytes = 0;
    std::uint64_t samples = 0;
    Duration least = Duration::max();  // least, most and sum are delays, as offsets from the histogram's base
    Duration most = Duration::min();
    Duration sum{};

    Segment& operator+=(const Segment& other) {
        received += other.received;
        ip_bytes += other.ip_bytes;
        samples += other.samples;
        least = std::min(least, other.least);
        most = std::max(most, other.most);
        sum += other.sum;
        return *this;
    }
};

}  // namespace loadline
