#include "bench/placement.hpp"

#include <thread>

#include <fmt/core.h>

#include "bench/harness.hpp"
#include "dataplane/port/eal.hpp"

namespace loadline::bench {
namespace {

// A round trip takes 50 to 130 ns through a shared cache, and 400 to 500 between two of an EPYC's.
constexpr double longest_close_trip_ns = 250;
constexpr Duration longest_wait_for_distance = 15min;

// One CPU sets a flag and the other clears it. An interrupt spoils only one batch.
double round_trip_ns() {
    constexpr int trips_in_batch = 100;
    constexpr std::size_t batches = 21;
    alignas(RTE_CACHE_LINE_MIN_SIZE) std::atomic<bool> is_served = false;
    const auto return_each = [&](const std::atomic<bool>& stop) {
        while (!stop) {
            if (is_served) is_served = false;
        }
    };
    const auto time_batch = [&] {
        const Instant start = std::chrono::steady_clock::now();
        for (int trip = 0; trip < trips_in_batch; ++trip) {
            is_served = true;
            while (is_served) continue;
        }
        return static_cast<double>((std::chrono::steady_clock::now() - start) / 1ns) / trips_in_batch;
    };
    return across_cores(return_each, [&] {
        std::vector<double> times(batches);
        std::ranges::generate(times, time_batch);
        return median_of(times);
    });
}

Distance present_distance() {
    return round_trip_ns() <= longest_close_trip_ns ? Distance::close : Distance::far;
}

Distance await_distance(Distance wanted) {
    if (present_distance() == wanted) return wanted;
    fmt::print(stderr, "Waiting for the CPUs to be {}.\n", word_for(wanted));
    const Instant start = std::chrono::steady_clock::now();
    while (present_distance() != wanted) {
        if (std::chrono::steady_clock::now() - start > longest_wait_for_distance)
            throw std::runtime_error("the CPUs have not been " + word_for(wanted) + "; unset DISTANCE");
        std::this_thread::sleep_for(100ms);
    }
    return wanted;
}

void say_moved() {
    fmt::print(stderr, "The CPUs moved in a turn, so it is taken again.\n");
}

}  // namespace

Placement host_placement() {
    if (allowed_cpus().size() < 2) throw std::runtime_error("it takes two CPUs; allow it another");
    const char* word = std::getenv("DISTANCE");
    if (word == nullptr) return {present_distance, present_distance, say_moved};
    const auto wanted = value_for<Distance>(word);
    if (!wanted)
        throw std::invalid_argument("DISTANCE is neither close nor far; set it to one of those, or unset it");
    return {[distance = *wanted] { return await_distance(distance); }, present_distance, say_moved};
}

void name_distance(Findings& findings, Distance distance) {
    findings.qualify(word_for(distance) + " CPUs");
}

std::vector<Figures> take_turns_across_cpus(Findings& findings, const std::vector<Contender>& contenders,
                                            unsigned rounds) {
    std::vector<std::function<double()>> turns(contenders.size());
    std::ranges::transform(contenders, turns.begin(), &Contender::measure);
    const auto [distance, by_contender] = at_one_distance(host_placement(), turns, rounds);
    name_distance(findings, distance);
    std::vector<Figures> all(contenders.size());
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = {contenders[i].name, by_contender[i]};
    return all;
}

}  // namespace loadline::bench
