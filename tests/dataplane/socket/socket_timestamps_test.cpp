#include "dataplane/socket/socket_timestamps.hpp"

#include <random>

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a NIC's timestamps are put on the timeline by the kernel's, and take out its jitter") {
    start_dpdk();
    SocketTimestamps timestamps;
    std::mt19937 random{1};
    const Duration wall_offset = 1000h;
    std::optional<Timestamps> named;
    Duration worst{};
    for (Duration time{}; time < 6s; time += 100us) {
        // The NIC's clock has its own epoch and runs 40 ppm fast. The kernel is 5 to 205 us later.
        const Instant wire{1h + time};
        const Instant kernel = wire + 5us + random() % 200 * 1us;
        const SocketMessage message{.kernel_timestamp = to_wall(kernel, wall_offset),
                                    .nic_timestamp = (37s + time + time / 25'000).count()};
        const Instant arrival = timestamps.arrival_of(message, wall_offset, kernel + 1ms);
        if (time > 1s) worst = std::max(worst, std::chrono::abs(arrival - wire));
        if (time % SocketTimestamps::period == 0s) named = timestamps.refit();
    }
    CHECK(named == Timestamps::nic);
    CHECK(worst < 10us);
}

TEST_CASE("a timestamp from before a step of the clock is not believed") {
    start_dpdk();
    SocketTimestamps timestamps;
    const Instant now{1h};
    const auto arrival_of = [&](Instant timestamp) {
        return timestamps.arrival_of({.kernel_timestamp = to_wall(timestamp, 1000h)}, 1000h, now);
    };
    CHECK(arrival_of(now - 3ms) == now - 3ms);
    CHECK(timestamps.refit() == Timestamps::kernel);
    CHECK(arrival_of(now + 1s) == untimed);
    CHECK(arrival_of(now - 10min) == untimed);
    CHECK(timestamps.refit() == Timestamps::software);
}

}  // namespace loadline::testing
