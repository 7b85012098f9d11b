#include "control/procedure/trial_series.hpp"

#include <numeric>

#include "control/analysis/loss_reading.hpp"
#include "control/procedure/service_run.hpp"
#include "control/procedure/stepped_stream.hpp"
#include "control/protocol/record.hpp"
#include "control/search/burst_search.hpp"

namespace loadline {
namespace {

double mean_of(const std::vector<double>& values) {
    return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
}

// RFC 2544 26.2. In duplex it is the slower direction's.
class LatencySeries final : public TrialSeries {
public:
    explicit LatencySeries(TrialBench bench) : bench_(std::move(bench)) {}

    std::optional<PhaseOrder> next_trial(WallTime /*now*/) override {
        if (trials_ == bench_.repeats) return std::nullopt;
        return PhaseOrder{bench_.at(bench_.throughput.value(), bench_.settings.final_time)};
    }

    Duration take(const PhaseOutcome& outcome, WallTime /*now*/) override {
        ++trials_;
        const Phase& slower = *std::ranges::max_element(outcome.phases, {}, [&](const Phase& phase) {
            return latency_of(phase, bench_.has_one_clock).mean_s;
        });
        const Latency latency = latency_of(slower, bench_.has_one_clock);
        if (outcome.error || !latency.mean_s) return {};
        result_.repeats_s.push_back(*latency.mean_s);
        result_.min_s = least_of(result_.min_s, latency.min_s);
        result_.max_s = std::max(result_.max_s, latency.max_s);
        if (bench_.has_one_clock && slower.delay.p999_s) percentiles_s_.push_back(*slower.delay.p999_s);
        return {};
    }

    void report(SizeThroughput& size) const override {
        if (result_.repeats_s.empty()) {
            size.omitted.push_back({Benchmark::latency, "no trial at the throughput ran to its end"});
            return;
        }
        LatencyResult& result = size.latency.emplace(result_);
        result.offered_fps = bench_.fps_of(bench_.throughput.value());
        result.round_trip = !bench_.has_one_clock;
        result.mean_s = mean_of(result.repeats_s);
        if (!percentiles_s_.empty()) result.p999_s = mean_of(percentiles_s_);
    }

private:
    TrialBench bench_;
    unsigned trials_ = 0;
    LatencyResult result_;
    std::vector<double> percentiles_s_;
};

// RFC 2544 26.3: down from the line rate in tenths of it, until two trials in a row lose nothing.
class FrameLossSeries final : public TrialSeries {
public:
    explicit FrameLossSeries(TrialBench bench) : bench_(std::move(bench)) {}

    std::optional<PhaseOrder> next_trial(WallTime /*now*/) override {
        if (clean_ == 2 || points_.size() == steps || load() < lowest_fixed_rate) return std::nullopt;
        return PhaseOrder{bench_.at(load(), bench_.settings.final_time)};
    }

    Duration take(const PhaseOutcome& outcome, WallTime /*now*/) override {
        const LossReading reading = read_trial_loss(outcome.phases, load(), outcome.error.has_value());
        points_.push_back({.line_share = reading.offered / bench_.line_rate.value(),
                           .offered_fps = bench_.fps_of(reading.offered),
                           .loss_ratio = reading.loss - reading.queued,
                           .is_disturbed = reading.is_disturbed});
        clean_ = reading.loss == reading.queued ? clean_ + 1 : 0;
        return {};
    }

    void report(SizeThroughput& size) const override { size.frame_loss = points_; }

private:
    static constexpr std::size_t steps = 10;

    [[nodiscard]] Rate load() const { return bench_.top * share_of(steps - points_.size(), steps); }

    TrialBench bench_;
    std::vector<FrameLossPoint> points_;
    unsigned clean_ = 0;
};

// RFC 2544 26.4, as RFC 9004 has it.
class BackToBackSeries final : public TrialSeries {
public:
    explicit BackToBackSeries(TrialBench bench) : bench_(std::move(bench)) { start_search(first_burst); }

    std::optional<PhaseOrder> next_trial(WallTime /*now*/) override {
        if (frames_.size() == bench_.repeats) return std::nullopt;
        PhaseOrder order{bench_.streams};
        for (Stream& stream : order.streams) {
            const Rate lead = Rate::of(
                std::uint64_t{lead_fps} * stream.load.packet_size.value() * stream.flows.value(), 1s);
            stream = with_burst(stream, {.first = std::min(lead, *bench_.throughput * 0.1),
                                         .at = lead_time,
                                         .second = bench_.top,
                                         .packets = search_->next_burst().value()});
        }
        return order;
    }

    Duration take(const PhaseOutcome& outcome, WallTime /*now*/) override {
        const std::uint32_t frames = search_->next_burst().value();
        std::uint64_t lost = outcome.error ? frames : 0;
        double reached = 1;
        bool is_disturbed = false;
        for (std::size_t index = 0; !outcome.error && index < outcome.phases.size(); ++index) {
            const Phase& phase = outcome.phases[index];
            const SentBurst burst = outcome.endings[index].burst.value_or(SentBurst{});
            // A device may lose the first frames of any flow, which the lead-in takes.
            const std::uint64_t missing =
                phase.totals.lost.value_or(frames) + phase.totals.errored.value_or(0);
            lost = std::max(lost, missing - std::min(missing, phase.sub_intervals.at(0).lost));
            const double due =
                bench_.fps_of(bench_.top) * to_seconds(burst.span - std::min(burst.span, poll_time));
            reached = std::min(reached, static_cast<double>(burst.packets) / std::max(due, 1.0));
            is_disturbed |= phase.totals.sender_drops > 0U || burst.packets + phase.flows.size() <= frames;
        }
        const Duration drain = 2 * from_seconds(frames * kept_share() / bench_.fps_of(*bench_.throughput));
        if (is_disturbed || reached < full_rate) {
            ++retries_;
            if (retries_ < most_tries) return drain;
        }
        retries_ = 0;
        if (lost == 0) reached_ = reached;
        search_->take(lost);
        if (search_->next_burst()) return drain;
        frames_.push_back(search_->longest());
        least_reached_ = std::min(least_reached_, reached_);
        is_lower_bound_ |= search_->is_at_most();
        start_search(search_->longest() + search_->longest() / 8 + 2);
        return drain;
    }

    void report(SizeThroughput& size) const override {
        if (frames_.empty()) return;
        BackToBackResult& result = size.back_to_back.emplace();
        result.frames = mean_of(frames_);
        result.min_frames = std::ranges::min(frames_);
        result.max_frames = std::ranges::max(frames_);
        std::vector<double> squares;
        for (const double each : frames_) squares.push_back(std::pow(each - result.frames, 2));
        result.stddev_frames = std::sqrt(mean_of(squares));
        result.burst_fps = bench_.fps_of(bench_.top) * least_reached_;
        result.buffer_frames =
            result.frames * std::max(1 - bench_.fps_of(*bench_.throughput) / result.burst_fps, 0.0);
        result.buffer_s = result.buffer_frames / result.burst_fps;
        result.lower_bound = is_lower_bound_;
        result.repeats = static_cast<unsigned>(frames_.size());
    }

private:
    static constexpr std::uint32_t first_burst = 1024;
    static constexpr unsigned lead_fps = 100;
    static constexpr Duration lead_time = 300ms;
    static constexpr Duration poll_time = 50us;  // by which the last frames of any burst may leave late
    static constexpr double full_rate = 0.98;
    static constexpr unsigned most_tries = 3;

    [[nodiscard]] double kept_share() const { return 1 - *bench_.throughput / bench_.top; }
    void start_search(std::uint32_t first) {
        const double most = std::min(bench_.fps_of(bench_.top) * to_seconds(bench_.settings.max_burst), 4e9);
        search_.emplace(first, std::max(static_cast<std::uint32_t>(most), 1U), kept_share());
    }

    TrialBench bench_;
    std::optional<BurstSearch> search_;
    std::vector<double> frames_;
    unsigned retries_ = 0;
    double reached_ = 1, least_reached_ = 1;  // shares of the line rate, in the longest bursts with no loss
    bool is_lower_bound_ = false;
};

// RFC 2544 26.5 and 26.6. Each trial is one long stream, which ends once the device has been whole for a
// while.
class RecoverySeries final : public TrialSeries {
public:
    RecoverySeries(TrialBench bench, Benchmark benchmark) : bench_(std::move(bench)), benchmark_(benchmark) {}

    std::optional<PhaseOrder> next_trial(WallTime now) override {
        if (trials_ == (is_reset() ? 1 : bench_.repeats)) return std::nullopt;
        const Duration duration = std::chrono::ceil<std::chrono::seconds>(
            is_reset() ? bench_.settings.reset_wait : flood_time() + longest_recovery);
        std::vector<Stream> streams = bench_.at(load(), duration);
        for (Stream& stream : streams) {
            stream.intent.outlives_outages = true;
            if (!is_reset()) stream.step = {.first = load(), .at = flood_time(), .second = load() * 0.5};
        }
        run_.emplace(ServiceRun::Config{std::move(streams), duration, bench_.framing, bench_.has_one_clock});
        return run_->next_phase(now);
    }

    void follow(const Progress& news, WallTime now) override { run_->follow(news, now); }

    [[nodiscard]] bool has_seen_enough() const override {
        const Number last_s = run_->end_of_last_cut(is_reset());
        if (is_reset() && !last_s) return false;
        return run_->totals().elapsed_s >=
               std::max(last_s.value_or(0), to_seconds(flood_time())) + whole_time_s;
    }

    Duration take(const PhaseOutcome& outcome, WallTime now) override {
        ++trials_;
        const bool has_recovered = has_seen_enough();
        static_cast<void>(run_->take(outcome, now));
        Number time_s;
        for (const ServiceFigures& figures : run_->figures()) {
            const std::optional<Cut>& last = is_reset() ? figures.last_outage : figures.last_cut;
            if (!last) continue;
            time_s = std::max(
                time_s, Number{is_reset() ? last->start_s + last->duration_s - figures.first_outage->start_s
                                          : std::max(last->sent_end_s - to_seconds(flood_time()), 0.0)});
            result_.resolution_s = std::max(result_.resolution_s, last->duration_s - last->least_s);
            result_.lower_bound |= !has_recovered;
            if (is_reset()) result_.lost = result_.lost.value_or(0) + figures.step.lost.value();
        }
        if (time_s) result_.repeats_s.push_back(*time_s);
        return {};
    }

    void report(SizeThroughput& size) const override {
        if (result_.repeats_s.empty()) {
            size.omitted.push_back(
                {benchmark_,
                 is_reset() ? "no outage came within --reset-wait; reset the device while this benchmark runs"
                            : "the overload lost no frame; lengthen --final-time"});
            return;
        }
        RecoveryResult& result = (is_reset() ? size.reset : size.recovery).emplace(result_);
        result.time_s = mean_of(result.repeats_s);
        result.offered_fps = bench_.fps_of(load());
    }

private:
    static constexpr double overload = 1.1;
    static constexpr Duration longest_recovery = 70s;
    static constexpr double whole_time_s = 5;  // RFC 6412 3.7.5

    [[nodiscard]] bool is_reset() const { return benchmark_ == Benchmark::reset; }
    [[nodiscard]] Duration flood_time() const { return is_reset() ? 0s : bench_.settings.final_time; }
    [[nodiscard]] Rate load() const {
        return std::min(bench_.throughput.value() * (is_reset() ? 1 : overload), bench_.top);
    }

    TrialBench bench_;
    Benchmark benchmark_;
    unsigned trials_ = 0;
    std::optional<ServiceRun> run_;
    RecoveryResult result_;
};

std::optional<Omission> omission_of(Benchmark benchmark, const TrialBench& bench,
                                    const SizeThroughput& size) {
    constexpr double whole_line = 0.995;
    const bool needs_line_rate = benchmark == Benchmark::frame_loss || benchmark == Benchmark::back_to_back;
    if (needs_line_rate && !bench.line_rate)
        return Omission{benchmark, "the line rate is not known; give it with --line-rate"};
    if (benchmark == Benchmark::frame_loss) return std::nullopt;
    if (!bench.throughput) return Omission{benchmark, "there is no throughput to start from"};
    if (benchmark != Benchmark::back_to_back && benchmark != Benchmark::recovery) return std::nullopt;
    if (bench.line_rate && *bench.throughput >= *bench.line_rate * whole_line)
        return Omission{benchmark, "the device carries the whole line rate, so it cannot be overloaded",
                        true};
    if (size.lossless->lower_bound && !size.lossless->upper_fps)
        return Omission{benchmark, "the tester or --max-rate could not overload the device"};
    return std::nullopt;
}

}  // namespace

std::vector<Stream> TrialBench::at(Rate rate, Duration duration) const {
    // Trials this long have sub-intervals of 1 s. Ten show a growing queue as well as more would, and the far
    // end's record stays small.
    constexpr Duration long_trial = 10s;
    std::vector<Stream> all = streams;
    for (Stream& stream : all) {
        stream.rate = rate;
        stream.duration = duration;
        stream.sub_interval = duration >= long_trial && duration % 1s == 0s ? 1s : shortest_sub_interval;
    }
    return all;
}

std::unique_ptr<TrialSeries> make_series(Benchmark benchmark, const TrialBench& bench, SizeThroughput& size) {
    if (const auto omission = omission_of(benchmark, bench, size)) {
        size.omitted.push_back(*omission);
        return nullptr;
    }
    TrialBench own = bench;
    for (Stream& stream : own.streams) stream.intent.overloads = benchmark != Benchmark::latency;
    if (benchmark == Benchmark::latency) return std::make_unique<LatencySeries>(own);
    if (benchmark == Benchmark::frame_loss) return std::make_unique<FrameLossSeries>(own);
    if (benchmark == Benchmark::back_to_back) return std::make_unique<BackToBackSeries>(own);
    return std::make_unique<RecoverySeries>(own, benchmark);
}

Latency latency_of(const Phase& phase, bool has_one_clock) {
    if (has_one_clock)
        return {.min_s = phase.delay.min_s, .mean_s = phase.delay.mean_s, .max_s = phase.delay.max_s};
    Latency latency{.round_trip = true, .min_s = least_of(phase.sub_intervals, &SubInterval::rtt_min_s)};
    double sum_s = 0;
    double samples = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        latency.max_s = std::max(latency.max_s, interval.rtt_max_s);
        sum_s += interval.rtt_mean_s.value_or(0) * static_cast<double>(interval.rtt_samples.value_or(0));
        samples += static_cast<double>(interval.rtt_samples.value_or(0));
    }
    if (samples != 0) latency.mean_s = sum_s / samples;
    return latency;
}

}  // namespace loadline
