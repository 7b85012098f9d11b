#include "control/analysis/event_finder.hpp"

#include <cmath>

namespace loadline {
namespace {

// Chance loses two packets in a row, and seldom ten. So a cut is an outage from either of these on.
constexpr double slow_outage_packets = 2, slow_outage_s = 0.01;
constexpr double fast_outage_packets = 10, fast_outage_s = 0.001;
// The least delay has stepped once it has moved this far, and stayed there for some seconds.
constexpr double least_delay_step_s = 0.001;
constexpr double step_settling_s = 2;

}  // namespace

// A sender that has fallen to its trickle loses too few packets to time the cut, so its send times do that.
Cut EventFinder::cut_of(const LossRun& run) const {
    const auto packets = static_cast<double>(run.packets);
    const double span_s = to_seconds(run.span);
    const double withheld_s = span_s - (packets + 1) * pace_.packet_s;
    const bool has_trickled = withheld_s > 2 * pace_.trickle_s && stall_s_ < withheld_s / 2 &&
                              packets >= withheld_s / pace_.trickle_s / 2;
    const double last_gap_s = has_trickled ? pace_.trickle_s : pace_.packet_s;
    Cut cut{
        .start_s = to_seconds(run.start) + pace_.packet_s / 2,
        .duration_s = has_trickled ? span_s - (last_gap_s + pace_.packet_s) / 2 : packets * pace_.packet_s,
        .most_s = span_s,
        .sent_end_s = to_seconds(run.sent_end) - last_gap_s};
    cut.least_s = cut.duration_s - (has_trickled ? pace_.trickle_s : 2 * pace_.longest_s - pace_.packet_s);
    cut.is_outage = (packets >= slow_outage_packets && cut.duration_s >= slow_outage_s) ||
                    (packets >= fast_outage_packets && cut.duration_s >= fast_outage_s);
    return cut;
}

std::vector<Cut> EventFinder::take(const StreamInterval& second, const Sink& sink) {
    const SubInterval& figures = second.interval;
    const double end_s = figures.start_s + figures.length_s;
    const auto extend = [&](Spell& spell, std::uint64_t packets) {
        if (spell.packets == 0) spell.start_s = figures.start_s;
        if (packets != 0) spell.end_s = end_s;
        spell.packets += packets;
    };
    const std::uint64_t lost = figures.lost + figures.errored.value_or(0);
    extend(loss_, lost);
    extend(reordering_, figures.reordered);
    local_drops_ += figures.local_drops.value_or(0);
    stall_s_ = std::max(stall_s_, figures.stall_s.value_or(0));
    are_drops_known_ &= figures.local_drops.has_value();

    std::vector<Cut> cuts;
    for (const LossRun& run : second.detail.loss_runs) {
        const Cut cut = cut_of(run);
        if (2 * local_drops_ >= run.packets || (!are_drops_known_ && 2 * stall_s_ >= cut.duration_s)) {
            local_drops_ -= std::min(local_drops_, run.packets);
            continue;
        }
        cuts.push_back(cut);
        if (!cut.is_outage) {
            short_cuts_ = {short_cuts_ ? short_cuts_->start_s : cut.start_s, cut.start_s + cut.duration_s};
            continue;
        }
        loss_.packets -= std::min(loss_.packets, run.packets);
        sink(cut.start_s, {.duration_s = cut.duration_s,
                           .resolution_s = cut.duration_s - cut.least_s,
                           .lost = run.packets});
    }
    if (figures.received == 0) return cuts;
    if (lost == 0) end_loss(sink);
    if (figures.reordered == 0) end_reordering(sink);
    if (figures.local_drops == 0U && lost == 0) local_drops_ = 0;
    // A cut that began in this second ends in the next.
    stall_s_ = figures.stall_s.value_or(0);
    are_drops_known_ = figures.local_drops.has_value();
    watch_delay(figures, sink);
    return cuts;
}

void EventFinder::end_loss(const Sink& sink) {
    const Spell time = short_cuts_.value_or(loss_);
    if (loss_.packets != 0)
        sink(time.start_s,
             {.kind = EventKind::loss, .duration_s = time.end_s - time.start_s, .lost = loss_.packets});
    loss_ = {};
    short_cuts_.reset();
}

void EventFinder::end_reordering(const Sink& sink) {
    if (reordering_.packets != 0)
        sink(reordering_.start_s, {.kind = EventKind::reordering,
                                   .duration_s = reordering_.end_s - reordering_.start_s,
                                   .lost = 0,
                                   .reordered = reordering_.packets});
    reordering_ = {};
}

void EventFinder::flush(const Sink& sink) {
    end_loss(sink);
    end_reordering(sink);
    *this = {pace_, has_one_clock_};
}

// The level follows slow change, so a drifting clock makes no step. Between two clocks the round trip must
// move too, or a clock was set.
void EventFinder::watch_delay(const SubInterval& second, const Sink& sink) {
    if (!second.owd_min_s) return;
    const Level now{second.start_s, *second.owd_min_s, second.rtt_min_s};
    const auto is_near = [&](const std::optional<Level>& level) {
        return level && std::abs(now.one_way_s - level->one_way_s) < least_delay_step_s;
    };
    if (!level_ || is_near(level_)) {
        level_ = now;
        new_level_.reset();
        return;
    }
    if (!is_near(new_level_)) new_level_ = now;
    if (now.start_s - new_level_->start_s < step_settling_s) return;
    const double change_s = now.one_way_s - level_->one_way_s;
    const bool is_real = has_one_clock_ || !now.round_trip_s || !level_->round_trip_s ||
                         std::abs(*now.round_trip_s - *level_->round_trip_s) >= std::abs(change_s) / 2;
    if (is_real)
        sink(new_level_->start_s, {.kind = EventKind::delay_step, .lost = 0, .delay_change_s = change_s});
    level_ = now;
    new_level_.reset();
}

}  // namespace loadline
