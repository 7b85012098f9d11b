#include "control/procedure/throughput.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/analysis/loss_reading.hpp"

namespace loadline {
namespace {

// Under the half percent between the two goals, so that their answers can differ.
constexpr double throughput_width = 0.004;
// Trials this long have sub-intervals of 1 s. Ten show a growing queue as well as more would, and the far
// end's record stays small.
constexpr Duration long_trial = 10s;
// A growing queue shows only over a few sub-intervals.
constexpr Duration shortest_loss_trial = 5 * shortest_sub_interval;
// The test gives up after this many trials in a row without the server's counts.
constexpr unsigned most_uncounted_trials = 3;

double fps_of(Rate rate, const SizeThroughput& size) {
    return rate.in_mbps() * 1e6 / 8 / size.packet_size;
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
    settings.test.ignore = true;
    settings.test.load.packet_size = std::clamp(largest, min_packet_size, max_packet_size);
}

Throughput::Throughput(const Request& request, const PortInfo& port, const FarEnd::Abilities& far_end)
    : test_(request.test),
      settings_(request.throughput),
      framing_(port.framing),
      line_rates_(request.line_rates),
      has_one_clock_(far_end.shares_clock) {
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
    start_size();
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

void Throughput::start_size() {
    SizeThroughput& size = sizes_.front();
    const std::optional<Rate> line_rate = line_rate_of(size);
    if (line_rate) size.line_fps = fps_of(*line_rate, size);
    search_.emplace(LossSearch::Config{.goals = {0, partial_loss},
                                       .top = std::min(line_rate.value_or(highest_rate), max_rate_of(size)),
                                       .width = throughput_width,
                                       .has_long_trials = settings_.final_time > settings_.trial_time});
    latencies_.clear();
    has_crossed_ = false;
}

Duration Throughput::time_of(const LossSearch::Trial& trial) const {
    return trial.is_long ? settings_.final_time : settings_.trial_time;
}

std::optional<PhaseOrder> Throughput::next_phase() {
    if (sizes_.empty() || error()) return std::nullopt;
    const SizeThroughput& size = sizes_.front();
    const LossSearch::Trial trial = search_->next_trial().value();
    begin_step({.name = "trial",
                .direction = size.direction,
                .frame_size = size.frame_size,
                .packet_size = size.packet_size,
                .offered_mbps = trial.load.in_mbps(),
                .offered_fps = fps_of(trial.load, size),
                .duration_s = to_seconds(time_of(trial)),
                .share_done = share_of(done_.size(), done_.size() + sizes_.size())});
    PhaseOrder order{test_.streams(size.direction)};
    for (Stream& stream : order.streams) {
        stream.strictness = Strictness::exact;
        stream.load.packet_size = size.packet_size;
        stream.rate = trial.load;
        stream.duration = time_of(trial);
        stream.sub_interval =
            time_of(trial) >= long_trial && time_of(trial) % 1s == 0s ? 1s : shortest_sub_interval;
    }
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
    if (outcome.error) return is_overload(outcome) ? std::nullopt : outcome.error;
    for (const Phase& phase : outcome.phases) {
        if (auto inconsistency = inconsistency_of(phase)) return inconsistency;
        if (from_seconds(phase.duration_s) < time_of(search_->next_trial().value()))
            return Fault{Code::refused, fmt::format("the server allows trials of only {:g} s; lower "
                                                    "--final-time, or raise its --max-duration",
                                                    phase.duration_s)};
    }
    return std::nullopt;
}

Duration Throughput::take(PhaseOutcome outcome) {
    const std::optional<Fault> gap = outcome.error ? std::nullopt : missing_counts(outcome);
    uncounted_trials_ = gap ? uncounted_trials_ + 1 : 0;
    if (gap) {
        end_step({.error = gap->code});
        if (uncounted_trials_ == most_uncounted_trials) fail(*gap);
        return usual_pause;
    }
    SizeThroughput& size = sizes_.front();
    size.error = fault_of_size(outcome);
    if (const auto fault = size.error ? size.error : fault_of_test(outcome)) {
        end_step({.error = fault->code});
        if (size.error) {
            end_size();
        } else {
            fail(*fault);
        }
        return usual_pause;
    }
    const Rate load = search_->next_trial().value().load;
    const bool got_through = !outcome.error && !met_silence(outcome);
    has_crossed_ |= got_through;
    const LossReading reading =
        !got_through ? LossReading{.offered = load, .loss = 1} : read_loss(outcome.phases, Subject::device);
    const bool fell_short = reading.offered < load * (1 - throughput_width);
    end_step({.loss_ratio = reading.loss,
              .sent_fps = fell_short ? Number{fps_of(reading.offered, size)} : Number{}});
    Latency& latency = latencies_.emplace_back();
    for (const Phase& phase : outcome.phases) {
        const Latency own = latency_of(phase, has_one_clock_);
        if (own.mean_s >= latency.mean_s) latency = own;
    }
    ++size.trials;
    search_->take(reading);
    if (!search_->next_trial()) end_size();
    return usual_pause;
}

void Throughput::end_size() {
    SizeThroughput& size = done_.emplace_back(sizes_.front());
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
    sizes_.pop_front();
    if (!sizes_.empty()) start_size();
}

Result Throughput::conclude(ResultHead head) {
    ThroughputResult result{std::move(head)};
    result.sizes = std::move(done_);
    return result;
}

}  // namespace loadline
