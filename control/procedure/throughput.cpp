#include "control/procedure/throughput.hpp"

#include <fmt/core.h>

#include "control/analysis/benchmark_checks.hpp"
#include "control/analysis/invariants.hpp"
#include "control/analysis/loss_reading.hpp"
#include "control/analysis/validity.hpp"
#include "control/analysis/verdict.hpp"

namespace loadline {
namespace {

// Under the half percent between the two goals, so that their answers can differ.
constexpr double throughput_width = 0.004;
// A growing queue shows only over a few sub-intervals.
constexpr Duration shortest_loss_trial = 5 * shortest_sub_interval;
// The test gives up after this many trials in a row without the server's counts.
constexpr unsigned most_uncounted_trials = 3;
// A device may take 10 s to recover from a flood. One that answers nothing gets longer.
constexpr Duration long_rest = 10500ms;
constexpr Duration longest_silence = 40s;

double fps_of(Rate rate, const SizeThroughput& size) {
    return rate.in_mbps() * 1e6 / 8 / size.packet_size;
}

// A flooded device may forward nothing for a while, and that is loss. If it stays down, the next handshake
// fails.
bool is_overload(const PhaseOutcome& outcome) {
    const Code code = outcome.error.value().code;
    return !outcome.phases.empty() &&
           (is_timeout(code) || is_silent_hop(code) || code == Code::path_mtu_black_hole);
}

std::optional<Fault> missing_counts(const PhaseOutcome& outcome) {
    if (std::ranges::none_of(outcome.phases,
                             [](const Phase& phase) { return phase.has_warning(Code::far_end_missing); }))
        return std::nullopt;
    return Fault{Code::far_end_missing,
                 "the server's counts did not come after a trial, so its loss is unknown; check that the "
                 "device recovers from overload"};
}

ThroughputSettings only_throughput(const ThroughputSettings& given) {
    return {.frame_sizes = given.frame_sizes,
            .trial_time = given.trial_time,
            .final_time = given.final_time,
            .trial_wait = given.trial_wait,
            .line_rate = given.line_rate,
            .benchmarks = {Benchmark::throughput},
            .min_throughput = given.min_throughput};
}

bool has_lost(const PhaseOutcome& outcome) {
    const auto lost = [](const SubInterval& interval) { return interval.lost != 0; };
    return std::ranges::any_of(outcome.phases, [&](const Phase& phase) {
        return phase.totals.lost > 0U || std::ranges::any_of(phase.sub_intervals, lost);
    });
}

}  // namespace

std::vector<unsigned> frame_sizes_of(const ThroughputSettings& settings, Framing framing, bool v6) {
    if (!settings.frame_sizes.empty()) return settings.frame_sizes;
    return {least_compact_size(v6) + framing.overhead(), 128, 256, 512, 1024, 1280, 1518};
}

// The ports are opened for the test's largest packets. It provokes loss, so long-term reports leave it out.
void Throughput::prepare(Settings& settings) {
    const Framing framing = framing_of(settings.host.port);
    const unsigned largest =
        std::ranges::max(frame_sizes_of(settings.throughput, framing, false)) - framing.overhead();
    for (Duration* time : {&settings.throughput.trial_time, &settings.throughput.final_time})
        *time = std::max(*time, shortest_loss_trial);
    settings.host.clients = 1;
    if (settings.procedure == ProcedureKind::throughput)
        settings.throughput = only_throughput(settings.throughput);
    settings.test.ignore = true;
    settings.test.load.packet_size = std::clamp(largest, min_packet_size, max_packet_size);
}

Throughput::Throughput(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end)
    : test_(request.test),
      settings_(request.throughput),
      framing_(port.framing),
      line_rates_(request.line_rates),
      has_one_clock_(far_end.shares_clock),
      repeats_(request.calibrate.repeats) {
    for (const Direction direction : directions_of(Direction::both)) {
        if (const auto rate = settings_.line_rate ? settings_.line_rate : port.speed)
            line_rates_[direction] = {*rate};
    }
    for (const unsigned frame_size : frame_sizes_of(settings_, framing_, far_end.address.is_v6())) {
        for (const Direction direction : turns_of(test_.direction))
            sizes_.push_back({.frame_size = frame_size,
                              .direction = direction,
                              .packet_size = frame_size - framing_.overhead()});
    }
    start_search();
}

// In IP bits. In duplex it is that of the slower direction.
std::optional<Rate> Throughput::line_rate_of(const SizeThroughput& size) const {
    std::optional<Rate> least;
    for (const Direction direction : directions_of(size.direction)) {
        const auto line = line_rates_.find(direction);
        if (line == line_rates_.end()) continue;
        const Rate rate =
            line->second.rate * (line->second.has_framing
                                     ? share_of(size.packet_size, size.packet_size + framing_.line_overhead())
                                     : 1);
        least = std::min(least.value_or(rate), rate);
    }
    return least;
}

Rate Throughput::max_rate_of(const SizeThroughput& size) const {
    Rate least = highest_rate;
    for (const Direction direction : directions_of(size.direction))
        least = std::min(least, test_.towards(direction).max_rate.value_or(least));
    return least;
}

TrialBench Throughput::bench_for(const SizeThroughput& size) const {
    const std::optional<Rate> line_rate = line_rate_of(size);
    TrialBench bench{.streams = test_.streams(size.direction),
                     .settings = settings_,
                     .repeats = repeats_,
                     .framing = framing_,
                     .has_one_clock = has_one_clock_,
                     .line_rate = line_rate,
                     .top = std::min(line_rate.value_or(highest_rate), max_rate_of(size))};
    if (size.lossless) bench.throughput = Rate::mbps(1) * size.lossless->ip_mbps;
    for (Stream& stream : bench.streams) {
        stream.strictness = Strictness::exact;
        stream.load.packet_size = size.packet_size;
        stream.expect.reset();
    }
    return bench;
}

void Throughput::start_search() {
    SizeThroughput& size = sizes_.front();
    const std::optional<Rate> line_rate = line_rate_of(size);
    if (line_rate) size.line_fps = fps_of(*line_rate, size);
    search_.emplace(LossSearch::Config{.goals = {0, partial_loss},
                                       .top = bench_for(size).top,
                                       .width = throughput_width,
                                       .has_long_trials = settings_.final_time > settings_.trial_time});
    latencies_.clear();
    has_crossed_ = false;
    // Beside long final trials, a check at each size costs little.
    if (settings_.final_time >= long_rest - 1s) has_checked_recovery_ = false;
}

Duration Throughput::time_of(const LossSearch::Trial& trial) const {
    return trial.is_long ? settings_.final_time : settings_.trial_time;
}

std::optional<PhaseOrder> Throughput::next_trial_of_size() {
    SizeThroughput& size = sizes_.front();
    if (search_) {
        const LossSearch::Trial trial =
            recovery_check_ ? LossSearch::Trial{*recovery_check_} : search_->next_trial().value();
        trial_ = {};
        return PhaseOrder{bench_for(size).at(trial.load, time_of(trial))};
    }
    for (; !benchmarks_.empty(); benchmarks_.pop_front()) {
        trial_ = {benchmarks_.front()};
        if (!series_) series_ = make_series(trial_.test, bench_for(size), size);
        if (!series_) continue;
        if (auto order = series_->next_trial(now())) return order;
        std::exchange(series_, nullptr)->report(size);
    }
    return std::nullopt;
}

std::optional<PhaseOrder> Throughput::next_phase() {
    std::optional<PhaseOrder> order;
    while (!sizes_.empty() && !error()) {
        order = next_trial_of_size();
        if (order) break;
        done_.push_back(std::move(sizes_.front()));
        sizes_.pop_front();
        if (!sizes_.empty()) start_search();
    }
    if (!order) return std::nullopt;
    const SizeThroughput& size = sizes_.front();
    const Stream& stream = order->streams.front();
    trial_.offered_fps = fps_of(stream.rate.value(), size);
    trial_.duration_s = to_seconds(stream.duration);
    if (stream.step && stream.step->packets != 0) trial_.burst_frames = stream.step->packets;
    std::string name = trial_.test == Benchmark::throughput ? "trial" : word_for(trial_.test);
    if (trial_.burst_frames) name += fmt::format(" of {} frames", *trial_.burst_frames);
    if (trial_.test == Benchmark::reset) name += " (reset the device now)";
    begin_step({.name = name,
                .direction = size.direction,
                .frame_size = size.frame_size,
                .packet_size = size.packet_size,
                .offered_mbps = stream.rate->in_mbps(),
                .offered_fps = trial_.offered_fps,
                .duration_s = trial_.duration_s,
                .share_done = share_of(done_.size(), done_.size() + sizes_.size())});
    return order;
}

// Whether the trial's packets were made smaller or none came, as behind an MTU black hole. An overloaded
// device can look the same.
bool Throughput::met_silence(const PhaseOutcome& outcome) const {
    const auto was_cut = [&](const Phase& phase) { return phase.packet_size != sizes_.front().packet_size; };
    return std::ranges::any_of(outcome.phases, was_cut) ||
           (outcome.error && outcome.error->code == Code::path_mtu_black_hole);
}

// A fault of this frame size alone; the others may still cross. Silence is blamed on the size only if a
// second trial, which is at a low rate, meets it too, and no trial has got through.
std::optional<Fault> Throughput::fault_of_size(const PhaseOutcome& outcome) const {
    const SizeThroughput& size = sizes_.front();
    const std::optional<Code> code = outcome.error ? std::optional{outcome.error->code} : std::nullopt;
    if (code == Code::peer_lacks_feature && size.packet_size < least_packet_size(true)) return outcome.error;
    const auto names_mtu = [](const Phase& phase) { return phase.path_mtu.has_value(); };
    const bool is_named = std::ranges::any_of(outcome.phases, names_mtu) || code == Code::packet_too_big ||
                          code == Code::fragments;
    if (!is_named && !(met_silence(outcome) && size.trials != 0 && !has_crossed_)) return std::nullopt;
    return Fault{
        Code::packet_too_big,
        fmt::format("frames of {} bytes do not cross; raise the MTU of the device and of both ends to {}",
                    size.frame_size, size.packet_size)};
}

std::optional<Fault> Throughput::fault_of_test(const PhaseOutcome& outcome) const {
    if (outcome.error)
        return is_overload(outcome) || outcome.error->code == Code::skipped ? std::nullopt : outcome.error;
    for (const Phase& phase : outcome.phases) {
        if (auto inconsistency = inconsistency_of(phase)) return inconsistency;
        if (phase.duration_s < trial_.duration_s - 1e-6)
            return Fault{Code::refused, fmt::format("the server allows trials of only {:g} s; lower "
                                                    "--final-time, or raise its --max-duration",
                                                    phase.duration_s)};
    }
    return std::nullopt;
}

void Throughput::log_trial(const PhaseOutcome& outcome) {
    if (outcome.error && outcome.error->code != Code::skipped) trial_.error = outcome.error->code;
    for (const Phase& phase : outcome.phases) {
        if (phase.totals.sent) trial_.sent = trial_.sent.value_or(0) + *phase.totals.sent;
        if (phase.totals.lost)
            trial_.lost = trial_.lost.value_or(0) + *phase.totals.lost + phase.totals.errored.value_or(0);
    }
    if (trial_.sent && trial_.lost) trial_.loss_ratio = share_of(*trial_.lost, *trial_.sent);
    if (trial_.sent && !trial_.burst_frames && outcome.error && !trial_.error)
        trial_.duration_s = outcome.phases.front().duration_s;
    sizes_.front().trial_log.push_back(trial_);
}

Duration Throughput::rest(bool has_lost) const {
    return std::max(usual_pause,
                    settings_.trial_wait.value_or(has_lost && is_slow_to_recover_ ? long_rest : 0s));
}

// Returns the wait before the trial runs again, if the device passed no handshake or no counts.
std::optional<Duration> Throughput::wait_for_device(const PhaseOutcome& outcome) {
    const bool is_silent =
        outcome.error && outcome.phases.size() < test_.streams(sizes_.front().direction).size() &&
        (effect_of(outcome.error->code).blame == Blame::line || outcome.error->code == Code::server_busy);
    if (is_silent && last_answer_ && now() - *last_answer_ < longest_silence) {
        end_step({.error = outcome.error->code});
        is_slow_to_recover_ = true;
        return 1s;
    }
    if (!outcome.phases.empty()) last_answer_ = now();
    // A trial that is known to have lost frames needs no exact counts.
    const bool needs_counts = !outcome.error && (!has_lost(outcome) || trial_.burst_frames);
    const std::optional<Fault> gap = needs_counts ? missing_counts(outcome) : std::nullopt;
    uncounted_trials_ = gap ? uncounted_trials_ + 1 : 0;
    if (!gap) return std::nullopt;
    end_step({.error = gap->code});
    if (uncounted_trials_ == most_uncounted_trials) fail(*gap);
    return rest(false);
}

Duration Throughput::take(PhaseOutcome outcome) {
    log_trial(outcome);
    if (const auto wait = wait_for_device(outcome)) return *wait;
    SizeThroughput& size = sizes_.front();
    if (search_) size.error = fault_of_size(outcome);
    if (const auto fault = size.error ? size.error : fault_of_test(outcome)) {
        end_step({.error = fault->code});
        if (size.error) {
            end_search();
        } else {
            fail(*fault);
        }
        return usual_pause;
    }
    if (search_) return take_search_trial(outcome);
    end_step({.loss_ratio = trial_.loss_ratio, .error = trial_.error});
    const Duration drain = series_->take(outcome, now());
    return std::max(drain, rest(has_lost(outcome) || trial_.error));
}

// A device that one flood has upset fails the trials after it too, and so reads low. So before the answer is
// confirmed, a load that was too high runs again after a long rest.
std::optional<Rate> Throughput::load_to_check_recovery() const {
    constexpr double clearly_more = 1.03;
    const std::optional<LossSearch::Trial> next = search_->next_trial();
    if (settings_.trial_wait || is_slow_to_recover_ || has_checked_recovery_ || (next && !next->is_long))
        return std::nullopt;
    const std::optional<Rate> lossy = search_->least_lossy_load();
    return lossy ? std::optional{std::min(*lossy * clearly_more, bench_for(sizes_.front()).top)}
                 : std::nullopt;
}

Duration Throughput::take_search_trial(const PhaseOutcome& outcome) {
    SizeThroughput& size = sizes_.front();
    const Rate load = recovery_check_ ? *recovery_check_ : search_->next_trial().value().load;
    const bool got_through = !outcome.error && !met_silence(outcome);
    has_crossed_ |= got_through;
    const LossReading reading = read_trial_loss(outcome.phases, load, !got_through);
    const bool fell_short = reading.offered < load * (1 - throughput_width);
    end_step({.loss_ratio = reading.loss,
              .sent_fps = fell_short ? Number{fps_of(reading.offered, size)} : Number{}});
    ++size.trials;
    if (recovery_check_) {
        recovery_check_.reset();
        is_slow_to_recover_ = reading.loss == 0 && !fell_short;
        if (is_slow_to_recover_) start_search();
        has_checked_recovery_ = true;
    } else {
        Latency& latency = latencies_.emplace_back();
        for (const Phase& phase : outcome.phases) {
            const Latency own = latency_of(phase, has_one_clock_);
            if (own.mean_s >= latency.mean_s) latency = own;
        }
        search_->take(reading);
    }
    recovery_check_ = load_to_check_recovery();
    if (recovery_check_) return long_rest;
    if (!search_->next_trial()) end_search();
    return rest(reading.loss != 0);
}

void Throughput::end_search() {
    SizeThroughput& size = sizes_.front();
    const std::optional<Rate> line_rate = line_rate_of(size);
    const auto fill = [&](double goal, Number& fps, std::optional<RateDetail>& detail) {
        const auto answer = size.error ? std::nullopt : search_->answer_for(goal);
        if (!answer) return;
        fps = fps_of(answer->rate, size);
        const bool is_capped = answer->is_at_top && (!line_rate || max_rate_of(size) < *line_rate);
        detail = {.ip_mbps = answer->rate.in_mbps(),
                  .ethernet_mbps = *fps * size.frame_size * 8e-6,
                  .line_share = size.line_fps ? Number{*fps / *size.line_fps} : Number{},
                  .lower_bound = answer->is_tester_limited || is_capped,
                  .latency = latencies_.at(answer->trial),
                  .upper_fps = answer->upper ? Number{fps_of(*answer->upper, size)} : Number{}};
    };
    fill(0, size.lossless_fps, size.lossless);
    fill(partial_loss, size.partial_fps, size.partial);
    search_.reset();
    recovery_check_.reset();
    // RFC 2544 26.6 resets the device under its smallest frames alone.
    const bool is_smallest =
        std::ranges::none_of(sizes_,
                             [&](const SizeThroughput& each) { return each.frame_size < size.frame_size; }) &&
        std::ranges::none_of(done_,
                             [&](const SizeThroughput& each) { return each.frame_size < size.frame_size; });
    for (const Benchmark benchmark : values_of<Benchmark>()) {
        if (!size.error && benchmark != Benchmark::throughput && settings_.runs(benchmark) &&
            (benchmark != Benchmark::reset || is_smallest))
            benchmarks_.push_back(benchmark);
    }
}

Result Throughput::conclude(ResultHead head) {
    ThroughputResult result{std::move(head)};
    result.sizes = std::move(done_);
    // A size whose throughput is known is kept, though the rest of it was cut short.
    if (!sizes_.empty() && !search_) result.sizes.push_back(sizes_.front());
    result.slow_to_recover = is_slow_to_recover_;
    result.departures = departures_from_rfc2544(result, settings_, repeats_);
    result.checks = checks_of(result, settings_, test_);
    result.verdict = verdict_on(result.checks);
    if (result.error && result.verdict != Verdict::fail && has_limits(settings_, test_))
        result.verdict = Verdict::inconclusive;
    return result;
}

}  // namespace loadline
