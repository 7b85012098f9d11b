#include "dataplane/nic/timestamps.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// A driver as a function from the true time to its timestamp, and to a reading of its clock.
struct Driver {
    std::function<std::optional<std::uint64_t>(Duration)> timestamp;
    std::function<std::optional<std::uint64_t>(Duration)> read = timestamp;
};

struct TimestampUse {
    bool in_use = false;
    Duration worst_error{};
};

// Ten seconds of polls 2 us apart, in runs, with a packet that arrived 1 us before every second poll.
TimestampUse drive(const Driver& driver) {
    start_dpdk();
    const TimestampField field;
    PortTimestamps timestamps{1};
    rte_mbuf frame{};
    TimestampUse verdict;
    for (Duration time = 0s; time < 10s; time += 5ms) {
        const Instant now{1h + time};
        if (time % PortTimestamps::period == 0s) {
            const auto ticks = driver.read(time);
            timestamps.refit(ticks ? std::optional{ClockReading{*ticks, now - 100ns, now + 100ns}}
                                   : std::nullopt);
        }
        const auto timestamp = driver.timestamp(time + 1us);
        frame.ol_flags = timestamp ? field.received : 0;
        field.in(&frame) = timestamp.value_or(static_cast<std::uint64_t>((time + 1us).count()));
        Arrival arrival{&frame};
        timestamps.queue(0).timestamp({}, now, now);
        timestamps.queue(0).timestamp({&arrival, 1}, now + 2us, now + 2us);
        if (arrival.time != untimed)
            verdict.worst_error = std::max(verdict.worst_error, std::chrono::abs(arrival.time - now - 1us));
    }
    verdict.in_use = timestamps.in_use();
    return verdict;
}

std::optional<std::uint64_t> nanoseconds(Duration time) {
    return static_cast<std::uint64_t>(time.count()) + 123'456'789'012;
}

std::optional<std::uint64_t> nothing(Duration /*time*/) {
    return std::nullopt;
}

}  // namespace

TEST_CASE("timestamps are used whatever their unit, and however the clock can be read") {
    const auto ticks = [](Duration time) {
        return std::optional{static_cast<std::uint64_t>(static_cast<double>(time.count()) * 0.15625)};
    };
    Driver driver{nanoseconds};
    Duration tolerance = 20ns;
    SECTION("mlx5 in ticks") {
        driver = {ticks};
    }
    SECTION("mlx5, whose clock reads on another timebase than its timestamps") {
        driver.read = ticks;
    }
    SECTION("ice, which adds 2^32 for good after one step back") {
        driver.timestamp = [](Duration time) { return *nanoseconds(time) + (time > 3s ? 1ULL << 32 : 0); };
    }
    SECTION("ice, whose clock reads zero") {
        driver.read = [](Duration) { return 0; };
    }
    SECTION("iavf, whose clock cannot be read") {
        driver.read = nothing;
    }
    SECTION("a clock that someone sets") {
        driver = {[](Duration time) { return nanoseconds(time > 3s ? time + 777ms : time); }};
    }
    SECTION("pcap, in microseconds") {
        driver = {[](Duration time) { return std::optional{static_cast<std::uint64_t>(time / 1us)}; },
                  nothing};
        tolerance = 1us;
    }
    const TimestampUse verdict = drive(driver);
    CHECK(verdict.in_use);
    CHECK(verdict.worst_error <= tolerance);
}

TEST_CASE("timestamps are not used where a driver only offers them") {
    Driver driver{nothing, nanoseconds};
    SECTION("bnxt, igc and cnxk, which leave the flag clear") {}
    SECTION("a field that never changes") {
        driver.timestamp = [](Duration) { return 0; };
    }
    CHECK_FALSE(drive(driver).in_use);
}

}  // namespace loadline::testing
