// RFC 2544's benchmarks beyond the throughput, and comparisons of their results, against arithmetic.
#include <fmt/core.h>

#include "control/analysis/comparison.hpp"
#include "control/report/formats.hpp"
#include "control/report/json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

// A device that forwards 5,000 frames a second, with room for 500, on a medium of 10,000.
std::string device(const std::string& more, unsigned fps = 5000) {
    return fmt::format(
        "--procedure rfc2544 --link rate=1G,pps={},buffer=500p,delay=40ms --line-rate 42.56M --frame-sizes "
        "512 "
        "--direction down --repeats 2 --trial-time 2s --final-time 20s {}",
        fps, more);
}

ThroughputResult benchmark(VirtualLab& lab) {
    lab.start();
    auto result = lab.finish<ThroughputResult>();
    REQUIRE(error_code(result) == std::nullopt);
    return result;
}

// After a flood it passes only `fps`, or nothing at all, until `time` after the last overload.
void upset_by_floods(VirtualLab& lab, Duration time, unsigned fps) {
    lab.tap(Direction::down,
            [=, until = 0ns, second = 0ns, count = 0U, last = 0ns](Crossing& crossing) mutable {
                constexpr unsigned flood = 520;  // in a tenth of a second
                if (crossing.time - second >= 100ms) {
                    second = crossing.time;
                    count = 0;
                }
                ++count;
                if (count > flood) until = crossing.time + time;
                if (crossing.time >= until || (fps != 0 && crossing.id() != load_pdu::id)) return true;
                if (fps == 0) return false;
                if (crossing.time - last < Duration{1s} / fps) {
                    until = crossing.time + time;
                    return false;
                }
                last = crossing.time;
                return true;
            });
}

}  // namespace

TEST_CASE("throughput, latency, frame loss and back-to-back frames are within 1% of arithmetic") {
    VirtualLab lab{
        device("--tests throughput,latency,frame_loss,back_to_back --min-throughput 49% --max-latency 42ms "
               "--min-back-to-back 990")};
    const ThroughputResult result = benchmark(lab);
    INFO(render(result, Format::text));
    const SizeThroughput& size = result.sizes.at(0);
    CHECK(size.lossless_fps.value() == Approx(5000).epsilon(0.01));
    CHECK(size.latency.value().mean_s.value() == Approx(0.0402).epsilon(0.01));
    REQUIRE(size.frame_loss.size() == 7);
    for (const FrameLossPoint& point : size.frame_loss)
        CHECK(
            point.loss_ratio ==
            Approx(std::max(1 - (5000 + 500 / 20.0) / point.offered_fps, 0.0)).epsilon(0.01).margin(0.0005));
    CHECK(size.back_to_back.value().frames == Approx(1000).epsilon(0.01));
    CHECK(size.back_to_back->buffer_s == Approx(0.05).epsilon(0.01));
    CHECK(size.trial_log.size() > size.trials + 7);
    CHECK(result.verdict == Verdict::pass);
    CHECK(result_json(parse_result(result_json(result))) == result_json(result));
}

TEST_CASE("the times to recover from overload and from a reset are within 1% of the device's") {
    VirtualLab lab{device("--tests recovery,reset --max-recovery 2s --max-reset 30s")};
    // It goes on losing every other frame for 3 s after an overload, and is reset 4 s into the trial for
    // that.
    Duration started{};
    lab.tap(Direction::down, [&](Crossing& crossing) {
        const std::uint32_t number = crossing.load_sequence();
        if (number == 1) started = crossing.time;
        const std::string name = std::get<ProgressStep>(lab.progress.back()).name;
        const Duration time = crossing.time - started;
        if (name == "recovery") return time < 10s || time >= 23s || number % 2 == 0;
        return !name.starts_with("reset") || time < 4s || time >= 21s;
    });
    const ThroughputResult result = benchmark(lab);
    INFO(render(result, Format::text));
    CHECK(result.sizes.at(0).recovery.value().time_s == Approx(3).epsilon(0.01));
    CHECK(result.sizes[0].reset.value().time_s == Approx(17).epsilon(0.01));
    CHECK(result.checks.at(0).verdict == Verdict::fail);
    CHECK(result.checks.at(1).verdict == Verdict::pass);
}

TEST_CASE("a device that takes 10 s to recover from a flood still gets its throughput") {
    VirtualLab lab{device("--tests throughput")};
    upset_by_floods(lab, 10s, GENERATE(0U, 1000U));
    const ThroughputResult result = benchmark(lab);
    INFO(render(result, Format::text));
    CHECK(result.sizes.at(0).lossless_fps.value() == Approx(5000).epsilon(0.01));
    CHECK(result.slow_to_recover);
}

TEST_CASE("a comparison tells a slower device from the same one") {
    const auto result_at = [](unsigned fps) {
        VirtualLab lab{device("--tests throughput", fps)};
        return Result{benchmark(lab)};
    };
    const Result quick = result_at(5000);
    const Result slow = result_at(1200);
    CHECK(compare(quick, result_at(4960), 0.02).verdict == Verdict::pass);
    CHECK(compare(quick, slow, 0.02).verdict == Verdict::fail);
    CHECK(compare(slow, quick, 0.02).figures.at(0).change == Change::better);
    CHECK(compare(quick, slow, 0.8).verdict == Verdict::pass);
    CHECK_THROWS_WITH(compare(quick, CapacityResult{}, 0.02), Catch::Contains("one kind"));
}

}  // namespace loadline::testing
