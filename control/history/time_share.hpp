// The share of time for which a condition held, estimated from tests that sample it.
#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "control/analysis/median.hpp"

namespace loadline {

// A test stands for the time until the next. Where that is far longer than usual the tester was off, so the
// test stands for the usual time, and the rest is unknown. The last test stands for the mean of the others.
class TimeShare {
public:
    struct Moment {
        double time_s = 0;
        std::optional<bool> held;  // empty if the test could not tell
    };

    // One target's, in the order of time.
    void add(std::span<const Moment> moments) {
        const double usual_s = usual_gap(moments);
        double covered_s = 0;
        for (std::size_t index = 0; index + 1 < moments.size(); ++index) {
            const double gap_s = moments[index + 1].time_s - moments[index].time_s;
            const double stands_s =
                gap_s <= std::min(longest_gaps * usual_s, longest_gap_s) ? gap_s : usual_s;
            count(moments[index], stands_s);
            unknown_s_ += gap_s - stands_s;
            covered_s += stands_s;
        }
        if (covered_s > 0) {
            count(moments.back(), covered_s / static_cast<double>(moments.size() - 1));
        } else {
            for (const Moment& moment : moments) count(moment, 1);
        }
    }

    // The share of the known time in which the condition held.
    [[nodiscard]] std::optional<double> held() const {
        return known_s_ > 0 ? std::optional{held_s_ / known_s_} : std::nullopt;
    }
    [[nodiscard]] std::optional<double> unknown() const {
        const double all_s = known_s_ + unknown_s_;
        return all_s > 0 ? std::optional{unknown_s_ / all_s} : std::nullopt;
    }

private:
    // In a Poisson schedule, 3% of the gaps are over five times the median.
    static constexpr double longest_gaps = 5;
    // Daily tests cover their days. Rarer ones are spot checks, each good for an hour.
    static constexpr double longest_gap_s = 36 * 3600;
    static constexpr double spot_check_s = 3600;
    // A shorter gap is between the phases or repeats of one run, and says nothing of the schedule.
    static constexpr double shortest_gap_s = 1e-3;

    static double usual_gap(std::span<const Moment> moments) {
        std::vector<double> gaps;
        for (std::size_t index = 0; index + 1 < moments.size(); ++index) {
            const double gap_s = moments[index + 1].time_s - moments[index].time_s;
            if (gap_s >= shortest_gap_s) gaps.push_back(gap_s);
        }
        if (gaps.empty()) return 0;
        const double median = lower_median(std::move(gaps));
        return median <= longest_gap_s ? median : spot_check_s;
    }

    void count(const Moment& moment, double seconds) {
        (moment.held ? known_s_ : unknown_s_) += seconds;
        if (moment.held == true) held_s_ += seconds;
    }

    double known_s_ = 0;
    double held_s_ = 0;
    double unknown_s_ = 0;
};

}  // namespace loadline
