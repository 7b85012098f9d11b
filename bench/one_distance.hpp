// Takes the rounds of a benchmark that crosses two CPUs at one distance between them. A hypervisor may move a
// guest's CPUs at any time, and a cache line's way from one to the other then changes fivefold.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <stdexcept>
#include <vector>

#include "config/words.hpp"

namespace loadline::bench {

// Close CPUs share a cache.
LOADLINE_SPELT_ENUM(Distance, close, far);

struct Placement {
    std::function<Distance()> before_turn;  // it may wait for the distance that is wanted
    std::function<Distance()> after_turn;
    std::function<void()> on_move = [] {};
};

template <class Result>
struct AtOneDistance {
    Distance distance{};
    std::vector<std::vector<Result>> by_contender;
};

// A turn counts if it ends at the distance where it began, and goes to whoever has fewest there. The first
// distance at which all have `rounds` is returned.
template <class Result>
AtOneDistance<Result> at_one_distance(const Placement& cpus,
                                      const std::vector<std::function<Result()>>& contenders,
                                      std::size_t rounds) {
    constexpr std::size_t turns_for_each_result = 10;
    std::map<Distance, std::vector<std::vector<Result>>> results;
    for (std::size_t turn = 0; turn < turns_for_each_result * rounds * contenders.size(); ++turn) {
        const Distance distance = cpus.before_turn();
        auto& taken = results.try_emplace(distance, contenders.size()).first->second;
        const auto next = std::ranges::min_element(taken, {}, &std::vector<Result>::size);
        Result result = contenders[static_cast<std::size_t>(next - taken.begin())]();
        if (cpus.after_turn() != distance) {
            cpus.on_move();
            continue;
        }
        next->push_back(std::move(result));
        if (taken.back().size() == rounds) return {distance, taken};
    }
    throw std::runtime_error("the CPUs keep moving; try when the host is quieter");
}

}  // namespace loadline::bench
