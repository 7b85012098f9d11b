// Holds a benchmark that crosses two CPUs to one distance between them. A hypervisor may move its guest's
// CPUs at any time, and a cache line's way between them then changes fivefold.
#pragma once

#include "bench/findings.hpp"

namespace loadline::bench {

// Close CPUs share a cache.
enum class Distance : std::uint8_t { close, far };

std::string name_of(Distance distance);

// Says which turns count: those with the CPUs at one distance before and after.
class DistanceWatch {
public:
    // With `wanted`, no turn is taken at the other distance. `probe` is where the CPUs are now.
    DistanceWatch(std::optional<Distance> wanted, std::function<Distance()> probe)
        : wanted_(wanted), probe_(std::move(probe)) {}

    // Of this host's first and last CPU. It wants what the variable DISTANCE names, if that is set.
    static DistanceWatch of_host();

    // Nothing if the turn does not count. Throws once too many have not.
    std::optional<Distance> distance_during(const std::function<void()>& turn);

private:
    std::optional<Distance> wanted_;
    std::function<Distance()> probe_;
    unsigned spoilt_in_a_row_ = 0;
};

template <class Result>
struct AtOneDistance {
    Distance distance{};
    std::vector<std::vector<Result>> by_contender;
};

// Each contender that lacks a result at either distance takes its turn, until all have `rounds` at the same
// one.
template <class Result>
AtOneDistance<Result> at_one_distance(DistanceWatch watch,
                                      const std::vector<std::function<Result()>>& contenders,
                                      std::size_t rounds) {
    std::map<Distance, std::vector<std::vector<Result>>> results;
    for (std::size_t next = 0;; next = (next + 1) % contenders.size()) {
        Result result{};
        const auto distance = watch.distance_during([&] { result = contenders[next](); });
        if (!distance) continue;
        auto& taken = results.try_emplace(*distance, contenders.size()).first->second;
        if (taken[next].size() < rounds) taken[next].push_back(result);
        if (std::ranges::all_of(taken, [&](const auto& own) { return own.size() == rounds; }))
            return {*distance, taken};
    }
}

}  // namespace loadline::bench
