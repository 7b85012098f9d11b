#include "control/analysis/benchmark_checks.hpp"

#include <fmt/core.h>

#include "control/analysis/checks.hpp"

namespace loadline {
namespace {

// A trial counts as having offered a rate if it came within this share of it.
constexpr double offered_within = 0.004;

class SizeJudge {
public:
    explicit SizeJudge(const SizeThroughput& size) : size_(size) {}

    // `scale` turns frames a second into the check's unit.
    [[nodiscard]] Check throughput(Unit unit, double limit, Number scale) const {
        Check check = blank("throughput", unit, Bound::at_least, limit);
        if (size_.error) return decided(check, Verdict::fail, size_.error->message);
        if (!scale)
            return decided(check, Verdict::inconclusive,
                           "the line rate is not known; give it with --line-rate");
        if (!size_.lossless) return decided(check, Verdict::fail, "frames were lost at every rate");
        check.measured = *size_.lossless_fps * *scale;
        const Number upper_fps = size_.lossless->upper_fps;
        const bool is_whole_line = !upper_fps && !size_.lossless->lower_bound;
        if (*check.measured >= limit * (is_whole_line ? 1 - offered_within : 1))
            return decided(check, Verdict::pass);
        if (upper_fps && *upper_fps * *scale <= limit)
            return decided(check, Verdict::fail, "the device lost frames under that rate");
        if (is_whole_line)
            return decided(check, Verdict::inconclusive,
                           "the limit is above the line rate; lower it, or check --line-rate");
        return decided(check, Verdict::inconclusive,
                       size_.lossless->lower_bound
                           ? "the tester or --max-rate held the rate back; give it idle CPUs or a faster port"
                           : "the device is too near the limit for the search to tell");
    }

    [[nodiscard]] Check latency(Duration limit) const {
        Check check = blank("latency", Unit::seconds, Bound::at_most, to_seconds(limit));
        if (!size_.latency) return omitted(check, Benchmark::latency);
        check.measured = size_.latency->mean_s;
        if (check.measured > check.limit && size_.latency->round_trip)
            return decided(check, Verdict::inconclusive,
                           "between two hosts only the round trip is known, and it is over the limit; use "
                           "two ports of one host");
        if (check.measured > check.limit) return decided(check, Verdict::fail, "the limit was broken");
        return size_.lossless->lower_bound
                   ? decided(check, Verdict::inconclusive,
                             "the tester or --max-rate kept the load under the device's throughput")
                   : decided(check, Verdict::pass);
    }

    [[nodiscard]] Check frame_loss(double limit) const {
        Check check = blank("frame_loss", Unit::ratio, Bound::at_most, limit);
        if (size_.frame_loss.empty()) return omitted(check, Benchmark::frame_loss);
        const FrameLossPoint worst = std::ranges::max(size_.frame_loss, {}, &FrameLossPoint::loss_ratio);
        check.measured = worst.loss_ratio;
        if (worst.loss_ratio > limit)
            return worst.is_disturbed
                       ? decided(
                             check, Verdict::inconclusive,
                             "the tester's own bursts or drops may have caused the loss; give it idle CPUs")
                       : decided(check, Verdict::fail, "the limit was broken");
        return size_.frame_loss.front().line_share < 1 - offered_within ? under_line_rate(check)
                                                                        : decided(check, Verdict::pass);
    }

    [[nodiscard]] Check back_to_back(unsigned limit) const {
        constexpr double full_burst = 0.98;
        Check check = blank("back_to_back", Unit::frames, Bound::at_least, limit);
        if (!size_.back_to_back) return omitted(check, Benchmark::back_to_back);
        const BackToBackResult& found = *size_.back_to_back;
        check.measured = found.frames;
        if (found.frames < limit)
            return found.lower_bound
                       ? decided(check, Verdict::inconclusive, "no burst was that long; raise --max-burst")
                       : decided(check, Verdict::fail, "a shorter burst lost frames");
        return found.burst_fps < size_.line_fps.value() * full_burst ? under_line_rate(check)
                                                                     : decided(check, Verdict::pass);
    }

    [[nodiscard]] Check recovery(Benchmark benchmark, Duration limit) const {
        Check check = blank(word_for(benchmark), Unit::seconds, Bound::at_most, to_seconds(limit));
        const auto& found = benchmark == Benchmark::reset ? size_.reset : size_.recovery;
        if (!found) return omitted(check, benchmark);
        check.measured = found->time_s;
        if (found->time_s - found->resolution_s > check.limit)
            return decided(check, Verdict::fail, "the limit was broken");
        if (found->lower_bound)
            return decided(check, Verdict::inconclusive,
                           "the trial ended before the device had recovered; test again");
        return found->time_s + found->resolution_s > check.limit
                   ? decided(check, Verdict::inconclusive,
                             "the time is within one frame's spacing of the limit")
                   : decided(check, Verdict::pass);
    }

private:
    [[nodiscard]] Check blank(const std::string& name, Unit unit, Bound bound, double limit) const {
        return {.name = name,
                .direction = size_.direction,
                .limit = limit,
                .unit = unit,
                .step = fmt::format("{}-byte", size_.frame_size),
                .bound = bound};
    }

    [[nodiscard]] Check omitted(const Check& check, Benchmark benchmark) const {
        const auto omission = std::ranges::find(size_.omitted, benchmark, &Omission::test);
        if (omission == size_.omitted.end())
            return decided(check, Verdict::inconclusive, "the benchmark did not run");
        return omission->is_moot ? decided(check, Verdict::pass)
                                 : decided(check, Verdict::inconclusive, omission->reason);
    }

    static Check under_line_rate(const Check& check) {
        return decided(check, Verdict::inconclusive,
                       "the tester did not reach the line rate; give it idle CPUs or a faster port");
    }

    const SizeThroughput& size_;
};

}  // namespace

bool has_limits(const ThroughputSettings& settings, const TestSettings& test) {
    return test.expect || settings.min_throughput || settings.max_latency || settings.max_frame_loss ||
           settings.min_back_to_back || settings.max_recovery || settings.max_reset;
}

std::vector<Check> checks_of(const ThroughputResult& result, const ThroughputSettings& settings,
                             const TestSettings& test) {
    std::vector<Check> checks;
    for (const SizeThroughput& size : result.sizes) {
        const SizeJudge judge{size};
        std::optional<Rate> expected;
        for (const Direction direction : directions_of(size.direction))
            expected = std::max(expected, test.towards(direction).expect);
        if (expected)
            checks.push_back(judge.throughput(Unit::mbps, expected->in_mbps(), size.packet_size * 8e-6));
        if (settings.min_throughput)
            checks.push_back(judge.throughput(Unit::ratio, *settings.min_throughput,
                                              size.line_fps ? Number{1 / *size.line_fps} : Number{}));
        if (settings.max_latency) checks.push_back(judge.latency(*settings.max_latency));
        if (settings.max_frame_loss) checks.push_back(judge.frame_loss(*settings.max_frame_loss));
        if (settings.min_back_to_back) checks.push_back(judge.back_to_back(*settings.min_back_to_back));
        if (settings.max_recovery)
            checks.push_back(judge.recovery(Benchmark::recovery, *settings.max_recovery));
        if (settings.max_reset &&
            size.frame_size == std::ranges::min(result.sizes, {}, &SizeThroughput::frame_size).frame_size)
            checks.push_back(judge.recovery(Benchmark::reset, *settings.max_reset));
    }
    return checks;
}

std::vector<std::string> departures_from_rfc2544(const ThroughputResult& result,
                                                 const ThroughputSettings& settings, unsigned repeats) {
    std::vector<std::string> lines;
    const auto add = [&](bool applies, const std::string& line) {
        if (applies) lines.push_back(line);
    };
    const std::string time = to_string(settings.final_time);
    add(true,
        "Frames are UDP with UDPSTP's load header, and its feedback of 20 small frames a second crosses the "
        "device too.");
    add(true, fmt::format("The search is MLRsearch's (RFC 9971): trials of {} narrow each answer to 0.4%, "
                          "and a rate is too high once two of up to three trials fail. Frames that only pile "
                          "up in a buffer count as lost.",
                          to_string(settings.trial_time)));
    add(settings.final_time < 60s,
        fmt::format("Final trials last {}, where RFC 2544 24 asks for 60 s.", time));
    add(settings.trial_wait < 7s,
        fmt::format("The rest between trials is {}{}, where RFC 2544 23 has 7 s.",
                    to_string(std::max<Duration>(settings.trial_wait.value_or(0s), 100ms)),
                    result.slow_to_recover && !settings.trial_wait
                        ? ", and 10.5 s after loss, since the device was slow to recover"
                        : ""));
    add(!settings.frame_sizes.empty(), "The frame sizes were chosen, in place of the seven of RFC 2544 9.1.");
    add(settings.runs(Benchmark::latency),
        fmt::format(
            "Latency is of {} in {} trials of {}, where RFC 2544 26.2 has one frame in each of 20 trials of "
            "120 s. It runs from the first bit in to the last bit out, with the tester's own path.",
            result.one_clock ? "every frame" : "20 round trips a second", repeats, time));
    add(settings.runs(Benchmark::back_to_back),
        fmt::format(
            "Back-to-back frames are found {} times by bisection to 0.2%, in bursts of at most {}. The rest "
            "after a burst is at least twice the time that it takes to drain, where RFC 9004 6.2 has 2 s.",
            repeats, to_string(settings.max_burst)));
    add(settings.runs(Benchmark::reset),
        "The reset time runs from the first lost frame to the last (RFC 6201 1.3), and the load falls to a "
        "trickle while the device is silent.");
    return lines;
}

}  // namespace loadline
