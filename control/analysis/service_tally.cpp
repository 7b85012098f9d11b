#include "control/analysis/service_tally.hpp"

#include <fmt/core.h>

#include "dataplane/load/intervals.hpp"

namespace loadline {
namespace {

// ITU-T Y.1563 9.
constexpr double severe_loss = 0.5;
constexpr double deciding_seconds = 10;
constexpr double delay_percentile = 0.999;
// A sender that is this late catches up in a burst, of a millisecond at most.
constexpr double catching_up_s = 0.0005, catch_up_burst_s = 0.001;
// The load was not offered if over half of the seconds fell short by the first, or all by the second.
constexpr double short_second = 0.01, short_run = 0.05;
constexpr std::size_t most_points = 120;

Number lesser(Number one, Number other) {
    return one && other ? std::min(one, other) : std::max(one, other);
}

void merge(TimelinePoint& point, const TimelinePoint& later) {
    const double weight = later.length_s / (point.length_s + later.length_s);
    point.length_s += later.length_s;
    point.ir_mbps += (later.ir_mbps - point.ir_mbps) * weight;
    point.loss_ratio += (later.loss_ratio - point.loss_ratio) * weight;
    point.delay_max_s = std::max(point.delay_max_s, later.delay_max_s);
    if (!later.delay_mean_s) return;
    const double before_s = point.delay_mean_s.value_or(*later.delay_mean_s);
    point.delay_mean_s = before_s + (*later.delay_mean_s - before_s) * weight;
}

}  // namespace

ServiceTally::Sums& ServiceTally::Sums::operator+=(const Sums& other) {
    for (const auto sum :
         {&Sums::seconds, &Sums::short_seconds, &Sums::due, &Sums::sent, &Sums::arrived, &Sums::missing,
          &Sums::excusable, &Sums::ir_mbit, &Sums::delay_sum_s, &Sums::delay_samples})
        this->*sum += other.*sum;
    min_ir_mbps = lesser(min_ir_mbps, other.min_ir_mbps);
    max_ir_mbps = std::max(max_ir_mbps, other.max_ir_mbps);
    min_delay_s = lesser(min_delay_s, other.min_delay_s);
    max_delay_s = std::max(max_delay_s, other.max_delay_s);
    delays += other.delays;
    least_delays += other.least_delays;
    return *this;
}

ServiceTally::ServiceTally(Pace pace, bool has_one_clock, EventFinder::Sink sink)
    : pace_(pace), has_one_clock_(has_one_clock), sink_(std::move(sink)), finder_(pace, has_one_clock) {
    ServiceStep& step = figures_.step;
    step.timeline.reserve(most_points + 1);
    for (Count* count : {&step.sent, &step.received, &step.lost, &step.reordered}) *count = 0;
    figures_.most_outage_s = pace.longest_s;
}

void ServiceTally::begin(double offset_s) {
    figures_.longest_blind_s = std::max(figures_.longest_blind_s, offset_s - covered_s());
    offset_s_ = offset_s;
    next_s_ = 0;
    silent_ = 0;
    floor_s_.reset();
}

void ServiceTally::end() {
    finder_.flush([this](double start_s, const Event& event) { sink_(offset_s_ + start_s, event); });
}

void ServiceTally::note_cut(const Cut& cut) {
    figures_.least_outage_s = std::max(figures_.least_outage_s, cut.least_s);
    figures_.most_outage_s = std::max(figures_.most_outage_s, cut.most_s);
    if (!figures_.last_cut || cut.start_s > figures_.last_cut->start_s) figures_.last_cut = cut;
    if (!cut.is_outage) return;
    if (!figures_.first_outage) figures_.first_outage = cut;
    figures_.last_outage = cut;
    ++figures_.step.outages;
    figures_.step.longest_outage_s = std::max(figures_.step.longest_outage_s, Number{cut.duration_s});
}

// A silence in which no packet went missing was the tester's own.
void ServiceTally::settle_silence(bool was_outage) {
    if (!was_outage && silent_ != 0) {
        figures_.longest_blind_s = std::max(figures_.longest_blind_s, silent_);
        sink_(covered_s(), {.kind = EventKind::tester_stall, .duration_s = silent_});
    }
    for (; was_outage && silent_ > 0; --silent_) count({.interval = {next_s_ - silent_, 1}}, 1);
    silent_ = 0;
}

void ServiceTally::add_open_outage(double start_s, double end_s) {
    const double duration_s = end_s - start_s;
    if (duration_s <= 0) return;
    note_cut({.start_s = start_s,
              .duration_s = duration_s,
              .least_s = duration_s - 1,
              .most_s = INFINITY,
              .sent_end_s = end_s,
              .is_outage = true});
    sink_(offset_s_ + start_s, {.duration_s = duration_s, .resolution_s = 1});
    const double first_silent_s = std::max(next_s_ - silent_, std::ceil(start_s));
    next_s_ = std::max(next_s_, std::floor(end_s));
    silent_ = std::max(next_s_ - first_silent_s, 0.0);
    settle_silence(true);
}

// The second in which a very long outage began was counted before its loss could show.
void ServiceTally::amend_first_second(const Cut& cut) {
    SecondCounts& seconds = figures_.step.seconds;
    ++seconds.errored;
    if (std::ceil(cut.start_s) - cut.start_s <= severe_loss) return;
    ++seconds.severely_errored;
    ++seconds.unavailable;
}

void ServiceTally::add(const StreamInterval& second) {
    const SubInterval& figures = second.interval;
    ServiceStep& totals = figures_.step;
    const std::uint64_t lost = figures.lost + figures.errored.value_or(0);
    const std::uint64_t arrived = figures.received + figures.local_drops.value_or(0);
    *totals.received += arrived;
    *totals.lost += lost;
    *totals.sent += arrived + lost;
    *totals.reordered += figures.reordered;

    double outage_s = 0;
    bool ends_silence = false;
    for (const Cut& cut : finder_.take(
             second, [this](double start_s, const Event&event) { sink_(offset_s_ + start_s, event); })) {
        note_cut(cut);
        if (cut.start_s >= figures.start_s - 1) continue;
        ends_silence |= cut.duration_s > (figures.start_s - next_s_ + silent_) / 2;
        if (cut.duration_s > Intervals::closed_kept) amend_first_second(cut);
        outage_s = std::clamp(cut.start_s + cut.duration_s - figures.start_s, 0.0, 1.0);
    }
    // After a very long outage, the ends have forgotten some of its seconds.
    silent_ += figures.start_s - next_s_;
    next_s_ = figures.start_s;
    if (figures.received == 0) {
        ++silent_;
    } else {
        settle_silence(ends_silence);
        count(second, outage_s);
    }
    ++next_s_;
}

ServiceTally::Sums* ServiceTally::sums_for(bool is_severe) {
    std::uint64_t& unavailable = figures_.step.seconds.unavailable;
    const bool keeps_state = is_severe != is_available_;
    if (!keeps_state && undecided_.seconds + 1 < deciding_seconds) return &undecided_;
    if (!keeps_state) is_available_ = !is_available_;
    if (undecided_.seconds != 0) {
        if (is_available_) available_ += undecided_;
        if (!is_available_) unavailable += static_cast<std::uint64_t>(undecided_.seconds);
        undecided_ = {};
    }
    if (!is_available_) ++unavailable;
    return is_available_ ? &available_ : nullptr;
}

// In an outage the sender holds its load back, and all that it would have sent counts as missing.
void ServiceTally::count(const StreamInterval& second, double outage_s) {
    const SubInterval& figures = second.interval;
    const double due = 1 / pace_.packet_s;
    const auto drops = static_cast<double>(figures.local_drops.value_or(0));
    const double arrived = static_cast<double>(figures.received) + drops;
    const double missing =
        std::max(static_cast<double>(figures.lost + figures.errored.value_or(0)), outage_s * due);
    const double stall_s = figures.stall_s.value_or(0);
    const double own_drops = figures.local_drops ? 0 : std::min(missing, stall_s * due);
    const bool is_severe =
        missing - own_drops > severe_loss * std::max(arrived + missing, outage_s > 0 ? due : 0);
    SecondCounts& seconds = figures_.step.seconds;
    ++seconds.measured;
    seconds.errored += missing > own_drops ? 1 : 0;
    seconds.severely_errored += is_severe ? 1 : 0;
    const double blind_s =
        std::min(stall_s, figures.sender_shortfall.value_or(0) + (drops + own_drops) / due);
    figures_.longest_blind_s = std::max(figures_.longest_blind_s, blind_s);

    const double ir_mbps =
        figures.received == 0 ? 0 : figures.ethernet_mbps * arrived / static_cast<double>(figures.received);
    TimelinePoint point{offset_s_ + figures.start_s, 1, ir_mbps, missing / (arrived + missing)};
    if (Sums* sums = sums_for(is_severe)) {
        const double sent = outage_s > 0 || !second.detail.sent ? arrived + missing
                                                                : static_cast<double>(*second.detail.sent);
        ++sums->seconds;
        sums->short_seconds += sent + 2 * pace_.longest_s * due < due * (1 - short_second) ? 1 : 0;
        sums->due += due;
        sums->sent += sent;
        sums->arrived += arrived;
        sums->missing += missing;
        const double burst =
            figures.pacing_error_max_s >= catching_up_s ? std::floor(catch_up_burst_s * due) : 0;
        sums->excusable += std::min(missing, burst + own_drops);
        sums->ir_mbit += ir_mbps;
        sums->min_ir_mbps = lesser(sums->min_ir_mbps, ir_mbps);
        sums->max_ir_mbps = std::max(sums->max_ir_mbps, Number{ir_mbps});
        if (figures.owd_min_s) add_delay(second, *sums, point);
    }
    add_point(point);
}

// Between two clocks the least delay is taken to be half of the least round trip. A rise of the one-way
// delay that the round trip does not share is the clocks' drift.
double ServiceTally::least_delay_in(const SubInterval& second) {
    const double one_way_s = second.owd_min_s.value();
    if (has_one_clock_) return one_way_s;
    least_rtt_s_ = lesser(least_rtt_s_, second.rtt_min_s);
    double excess_s = std::max(one_way_s - floor_s_.value_or(one_way_s), 0.0);
    if (second.rtt_min_s) excess_s = std::min(excess_s, *second.rtt_min_s - *least_rtt_s_);
    floor_s_ = one_way_s - excess_s;
    return excess_s;
}

void ServiceTally::add_delay(const StreamInterval& second, Sums& sums, TimelinePoint& point) {
    const SubInterval& figures = second.interval;
    const double least_s = least_delay_in(figures);
    if (!base_delay_s_) base_delay_s_ = least_s;
    const double mean_s = least_s + figures.owd_mean_s.value() - *figures.owd_min_s;
    const double most_s = least_s + figures.pdv_max_s.value();
    const auto samples = static_cast<double>(figures.delay_samples);
    sums.min_delay_s = lesser(sums.min_delay_s, least_s);
    sums.max_delay_s = std::max(sums.max_delay_s, Number{most_s});
    sums.delay_sum_s += mean_s * samples;
    sums.delay_samples += samples;
    const double unseen_s = has_one_clock_ ? 0 : least_rtt_s_.value_or(0) / 2;
    point.delay_mean_s = mean_s + unseen_s;
    point.delay_max_s = most_s + unseen_s;

    const Duration least = from_seconds(least_s - *base_delay_s_);
    const Duration own = from_seconds(figures.stall_s.value_or(0) +
                                      (figures.pacing_error_max_s >= catching_up_s ? catch_up_burst_s : 0));
    const auto add = [&](Duration above, std::uint64_t packets) {
        sums.delays.add(least + above, packets);
        sums.least_delays.add(least + std::max(above - own, Duration::zero()), packets);
    };
    for (const auto& [above, packets] : second.detail.delays) add(above, packets);
    // With no histogram, all that is known is the greatest.
    if (second.detail.delays.empty()) add(from_seconds(*figures.pdv_max_s), figures.delay_samples);
}

void ServiceTally::add_point(const TimelinePoint& point) {
    std::vector<TimelinePoint>& points = figures_.step.timeline;
    points.push_back(point);
    const auto joins = [&](const TimelinePoint& earlier, const TimelinePoint& later) {
        return std::floor(earlier.start_s / point_length_s_) == std::floor(later.start_s / point_length_s_);
    };
    std::size_t first = std::max<std::size_t>(points.size(), 2) - 1;
    for (bool is_due = true; is_due; first = 1) {
        std::size_t kept = first;
        for (std::size_t index = first; index < points.size(); ++index) {
            if (joins(points[kept - 1], points[index])) {
                merge(points[kept - 1], points[index]);
            } else {
                points[kept++] = points[index];
            }
        }
        points.resize(std::min(kept, points.size()));
        is_due = points.size() > most_points;
        if (is_due) point_length_s_ *= 2;
    }
}

ServiceFigures ServiceTally::figures(double duration_s) const {
    ServiceFigures figures = figures_;
    ServiceStep& step = figures.step;
    Sums sums = available_;
    sums += undecided_;
    const auto measured = static_cast<double>(step.seconds.measured);
    step.duration_s = duration_s;
    step.seconds.unmeasured = static_cast<std::uint64_t>(std::max(duration_s - measured, 0.0));
    figures.longest_blind_s = std::max(figures.longest_blind_s, std::floor(duration_s - covered_s()));
    if (measured != 0) step.availability = 1 - static_cast<double>(step.seconds.unavailable) / measured;
    if (sums.seconds == 0) return figures;

    step.ir_mbps = sums.ir_mbit / sums.seconds;
    step.min_ir_mbps = sums.min_ir_mbps;
    step.max_ir_mbps = sums.max_ir_mbps;
    step.loss_ratio = sums.missing / (sums.arrived + sums.missing);
    figures.least_loss = (sums.missing - sums.excusable) / (sums.arrived + sums.missing);
    figures.delivered = sums.arrived / std::max(sums.sent, 1.0);
    const double shortfall = 1 - (sums.sent + 2) / sums.due;
    if (2 * sums.short_seconds > sums.seconds || shortfall > short_run)
        figures.not_offered = fmt::format(
            "the tester sent {:.1f}% under the rate; give it idle CPUs, a faster port or larger frames, and "
            "see that its feedback gets through",
            100 * shortfall);
    if (!sums.min_delay_s) return figures;

    const auto percentile_s = [&](const DelayTally& delays) {
        return std::clamp(*base_delay_s_ + to_seconds(delays.percentile(delay_percentile).value()),
                          *sums.min_delay_s, *sums.max_delay_s);
    };
    step.jitter_s = percentile_s(sums.delays) - *sums.min_delay_s;
    figures.least_jitter_s = percentile_s(sums.least_delays) - *sums.min_delay_s;
    if (!has_one_clock_ && !least_rtt_s_) return figures;
    const double unseen_s = has_one_clock_ ? 0 : *least_rtt_s_ / 2;
    const double least_s = *sums.min_delay_s + unseen_s;
    step.delay = {.min_s = least_s,
                  .mean_s = sums.delay_sum_s / sums.delay_samples + unseen_s,
                  .p999_s = least_s + *step.jitter_s,
                  .max_s = *sums.max_delay_s + unseen_s};
    figures.least_delay_s = least_s + *figures.least_jitter_s;
    return figures;
}

}  // namespace loadline
