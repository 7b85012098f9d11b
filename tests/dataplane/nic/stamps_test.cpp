#include "dataplane/nic/stamps.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// A driver as a function from the true time to its stamp, and to a reading of its clock.
struct Driver {
    std::function<std::optional<std::uint64_t>(Duration)> stamp;
    std::function<std::optional<std::uint64_t>(Duration)> read = stamp;
};

struct StampUse {
    bool in_use = false;
    Duration worst_error{};
};

// Ten seconds of polls 2 us apart, in runs, with a packet that arrived 1 us before every second poll.
StampUse drive(const Driver& driver) {
    start_dpdk();
    const StampField field;
    PortStamps stamps{1};
    rte_mbuf frame{};
    StampUse verdict;
    for (Duration time = 0s; time < 10s; time += 5ms) {
        const Instant now{1h + time};
        if (time % PortStamps::period == 0s) {
            const auto ticks = driver.read(time);
            stamps.refit(ticks ? std::optional{ClockReading{*ticks, now - 100ns, now + 100ns}}
                               : std::nullopt);
        }
        const auto stamp = driver.stamp(time + 1us);
        frame.ol_flags = stamp ? field.received : 0;
        field.in(&frame) = stamp.value_or(static_cast<std::uint64_t>((time + 1us).count()));
        Arrival arrival{&frame};
        stamps.queue(0).stamp({}, now, now);
        stamps.queue(0).stamp({&arrival, 1}, now + 2us, now + 2us);
        if (arrival.time != unstamped)
            verdict.worst_error = std::max(verdict.worst_error, std::chrono::abs(arrival.time - now - 1us));
    }
    verdict.in_use = stamps.in_use();
    return verdict;
}

std::optional<std::uint64_t> nanoseconds(Duration time) {
    return static_cast<std::uint64_t>(time.count()) + 123'456'789'012;
}

std::optional<std::uint64_t> nothing(Duration /*time*/) {
    return std::nullopt;
}

}  // namespace

TEST_CASE("stamps are used whatever their unit, and however the clock can be read") {
    const auto ticks = [](Duration time) {
        return std::optional{static_cast<std::uint64_t>(static_cast<double>(time.count()) * 0.15625)};
    };
    Driver driver{nanoseconds};
    Duration tolerance = 20ns;
    SECTION("mlx5 in ticks") {
        driver = {ticks};
    }
    SECTION("mlx5, whose clock reads on another timebase than its stamps") {
        driver.read = ticks;
    }
    SECTION("ice, which adds 2^32 for good after one step back") {
        driver.stamp = [](Duration time) { return *nanoseconds(time) + (time > 3s ? 1ULL << 32 : 0); };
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
    const StampUse verdict = drive(driver);
    CHECK(verdict.in_use);
    CHECK(verdict.worst_error <= tolerance);
}

TEST_CASE("stamps are not used where a driver only offers them") {
    Driver driver{nothing, nanoseconds};
    SECTION("bnxt, igc and cnxk, which leave the flag clear") {}
    SECTION("a field that never changes") {
        driver.stamp = [](Duration) { return 0; };
    }
    CHECK_FALSE(drive(driver).in_use);
}

}  // namespace loadline::testing
