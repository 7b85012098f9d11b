#include "control/appliance/timetable.hpp"

#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a schedule is periodic from a random start, or Poisson") {
    const bool poisson = GENERATE(false, true);
    const std::vector<ScheduledTest> tests{{"line", 100s, poisson ? Timing::poisson : Timing::periodic}};
    Timetable timetable{1};
    std::vector<double> times;
    for (Duration time = 0s; time < 100'000s; time += 1s) {
        timetable.set(tests, Instant{time});
        times.resize(times.size() + timetable.take_due(Instant{time}).size(), to_seconds(time));
    }
    double long_gaps = 0;
    for (std::size_t i = 1; i < times.size(); ++i) long_gaps += times[i] - times[i - 1] > 100 ? 1 : 0;
    CHECK(times.at(0) > 0);
    CHECK(times.size() == Approx(1000).margin(poisson ? 100 : 0));
    CHECK(long_gaps / static_cast<double>(times.size()) == Approx(poisson ? std::exp(-1) : 0).margin(0.05));
}

TEST_CASE("a periodic schedule that was skipped takes a new phase") {
    const ScheduledTest test{"line", 100s};
    Timetable timetable{1};
    timetable.set({test}, {});
    Instant now{};
    while (timetable.take_due(now).empty()) now += 10ms;
    const Instant skipped = now;
    timetable.start_anew(test, now);
    while (timetable.take_due(now).empty()) now += 10ms;
    CHECK(now - skipped != 100s);
    CHECK(to_seconds(now - skipped) == Approx(100).margin(50));
}

}  // namespace loadline::testing
