// Sums up the capacity tests of a port's clients, as their results come in.
#pragma once

#include <map>

#include "control/result/capacity.hpp"
#include "control/result/summary.hpp"

namespace loadline {

class Summariser {
public:
    // The result must name its subscriber.
    void add(const CapacityResult& result);
    [[nodiscard]] Summary summary() const;

private:
    // One client's rates on the common clock.
    struct Course {
        double start_s = 0;
        double step_s = 0;
        std::vector<double> ip_mbps;

        [[nodiscard]] double end_s() const { return start_s + step_s * static_cast<double>(ip_mbps.size()); }
        [[nodiscard]] double mean_between(double from_s, double to_s) const;
    };

    [[nodiscard]] static Number total_of(const std::vector<Course>& courses);

    Summary so_far_;
    std::optional<WallTime> origin_;
    std::map<Direction, std::vector<Course>> courses_;
};

// By nearest rank, but for the median of an even count, which lies between the two.
Spread spread_of(std::vector<double> values);
// Jain's fairness index (R. Jain, D. Chiu and W. Hawe, DEC-TR-301). Nothing if all rates are zero.
Number fairness_of(const std::vector<double>& rates);

}  // namespace loadline
