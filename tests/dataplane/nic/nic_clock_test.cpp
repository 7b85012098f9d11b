#include "dataplane/nic/nic_clock.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a clock that is 50 ppm fast, counts ticks and wraps at 32 bits gives delay to 100 ns") {
    VirtualLab lab{"--link delay=1234567ns,clock=156250000:50:32 --rate 10M --duration 60s --direction down"};
    lab.pass(200ms);
    const Phase phase = lab.run().phases.at(0);
    REQUIRE(phase.sub_intervals.size() == 60);
    CHECK(phase.delay.samples >= 60'000);
    CHECK(phase.delay.min_s.value() == Approx(0.001234567).margin(100e-9).epsilon(0));
    CHECK(phase.delay.max_s.value() == Approx(0.001234567).margin(100e-9).epsilon(0));
    CHECK(lab.link.server_port().queue(0).schedules());
}

TEST_CASE("a clock that was set is followed in all of its bits") {
    NicClock clock;
    const auto read = [&](Duration time, std::uint64_t offset) {
        clock.add({offset + static_cast<std::uint64_t>(time.count()), Instant{time}, Instant{time}});
    };
    for (Duration time = 0s; time < 1s; time += 50ms) read(time, 0);
    for (Duration time = 1s; time < 2s; time += 50ms) read(time, 1'000'000'000'000);
    CHECK(clock.fit().value().ticks_at(Instant{2s}) == 1'002'000'000'000);
}

}  // namespace loadline::testing
