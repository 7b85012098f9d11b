// Delays over any length of time, in a fixed space.
#pragma once

#include <cmath>
#include <vector>

#include "dataplane/load/delay_histogram.hpp"

namespace loadline {

// Delays are counted as offsets from a base of the caller's, to within 0.8% of the offset.
class DelayTally {
public:
    void add(Duration offset, std::uint64_t packets) {
        const int place = DelayHistogram::bin_of(offset) + DelayHistogram::side;
        bins_.at(static_cast<std::size_t>(place)) += packets;
        packets_ += packets;
    }
    DelayTally& operator+=(const DelayTally& other) {
        for (std::size_t place = 0; place < bins_.size(); ++place) bins_[place] += other.bins_[place];
        packets_ += other.packets_;
        return *this;
    }

    // The least offset that `share` of the packets did not exceed.
    [[nodiscard]] std::optional<Duration> percentile(double share) const {
        double left = std::ceil(share * static_cast<double>(packets_) - 1e-6);
        for (std::size_t place = 0; packets_ != 0 && place < bins_.size(); ++place) {
            left -= static_cast<double>(bins_[place]);
            if (left <= 0) return DelayHistogram::middle_of(static_cast<int>(place) - DelayHistogram::side);
        }
        return std::nullopt;
    }

private:
    std::vector<std::uint64_t> bins_ = std::vector<std::uint64_t>(std::size_t{2} * DelayHistogram::side);
    std::uint64_t packets_ = 0;
};

}  // namespace loadline
