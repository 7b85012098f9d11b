#include "dataplane/link/link_model.hpp"

#include <algorithm>

namespace loadline {
namespace {

// Keeps the two directions of one seed from drawing the numbers of the next seed.
constexpr std::uint64_t streams_per_seed = 1024;
// A reordered packet is held for four and a half gaps, so that about four others pass it. The shortest hold
// covers packets that come in a burst, and the longest is well inside the default Tmax.
constexpr int held_half_gaps = 9;
constexpr Duration shortest_hold = 100us;
constexpr Duration longest_hold = 100ms;
// Longer than any test, and short enough for a Duration.
constexpr double longest_burst_gap_s = 1e6;
// A line that had no packet for this long was idle.
constexpr Duration idle_line = 1s;

}  // namespace

LinkModel::LinkModel(const LinkSpec& spec, Direction direction, std::size_t lines)
    : spec_(spec.line(direction)),
      impaired_(spec_.loss + spec_.duplicate + spec_.corrupt > 0 || spec_.jitter > Duration::zero() ||
                spec_.may_reorder() || spec_.outage),
      needs_own_times_(lines > 1 || spec_.may_reorder() || spec_.pause || spec_.trace),
      policer_per_byte_(spec_.policer ? time_per_byte(spec_.policer->rate) : 0),
      lines_(lines),
      random_(spec.seed * streams_per_seed + static_cast<std::uint64_t>(direction)) {
    for (Line& line : lines_) {
        if (spec_.rate) line.queue.emplace(spec_);
        if (spec_.has_several_queues()) line.flows.emplace(spec_);
        if (spec_.cross || spec_.tcp) line.cross.emplace(spec_, random_());
    }
}

void LinkModel::start_phase(Instant origin, Instant now, std::size_t index) {
    Line& line = lines_[index];
    if (line.phase_start == origin) return;
    line.phase_start = origin;
    if (line.cross && !line.flows) line.cross->run_until(now, *line.queue);
    if (line.queue) line.queue->start_phase(origin, now);
}

void LinkModel::enqueue(const FairQueue::Packet& packet, std::size_t index, const Deliver& deliver) {
    Line& line = lines_[index];
    ++counts_.offered;
    serve_until(line, packet.entered, deliver);
    const bool is_policed = spec_.policer && !police(line, packet.ip_size, packet.entered);
    if (is_policed || !line.flows->enter(packet)) deliver(packet.frame, overflow());
}

// Cross traffic alone need not be worked out until a frame meets it.
void LinkModel::serve_until(Instant now, const Deliver& deliver) {
    for (Line& line : lines_) {
        if (line.flows->holds_frames()) serve_until(line, now, deliver);
    }
}

Instant LinkModel::next_service() const {
    Instant next = never;
    for (const Line& line : lines_) {
        if (line.flows->holds_frames()) next = std::min(next, line.flows->next_start());
    }
    return next;
}

void LinkModel::serve_until(Line& line, Instant now, const Deliver& deliver) {
    FairQueue& flows = *line.flows;
    while (line.cross && line.cross->was_idle(now) && flows.next_start() != never) serve_one(line, deliver);
    if (line.cross) line.cross->wake(now);

    const auto send_cross = [&](std::uint32_t flow, Instant time) {
        if (!flows.enter(
                {.ip_size = CrossTraffic::packet_size, .flow = FairQueue::own_flows + flow, .entered = time}))
            line.cross->on_passage(flow, time, {.leaves = time, .dropped = true});
    };
    for (;;) {
        const Instant cross_event = line.cross ? line.cross->next_event() : never;
        if (std::min(cross_event, flows.next_start()) > now) return;
        if (cross_event < flows.next_start()) {
            line.cross->step(send_cross);
        } else {
            serve_one(line, deliver);
        }
    }
}

void LinkModel::serve_one(Line& line, const Deliver& deliver) {
    const auto [packet, passage] = line.flows->serve(*line.queue);
    if (packet.frame != nullptr) {
        deliver(packet.frame, after_queue(line, passage));
    } else {
        line.cross->on_passage(packet.flow - FairQueue::own_flows, packet.entered, passage);
    }
}

void LinkModel::set_rate(Rate rate) {
    spec_.rate = rate;
    for (Line& line : lines_) {
        if (!line.queue) line.queue.emplace(spec_);
        line.queue->set_rate(rate);
    }
}

std::uint64_t LinkModel::cross_packets() const {
    const auto& cross = lines_.front().cross;
    return cross ? cross->delivered() : 0;
}

// A token bucket, kept as the time until which its tokens are spoken for.
bool LinkModel::police(Line& line, std::uint32_t ip_size, Instant now) {
    largest_policed_ = std::max(largest_policed_, ip_size);
    const Fine time = fine(now.time_since_epoch());
    const Fine spent = std::max(line.tokens_spent_until, time) + Fine{policer_per_byte_} * ip_size;
    if (spent - time > Fine{policer_per_byte_} * largest_policed_ * spec_.policer->burst_packets)
        return false;
    line.tokens_spent_until = spent;
    return true;
}

void LinkModel::impair(Line& line, Fate& fate) {
    const Duration gap = fate.arrival - line.last_arrival;
    line.last_arrival = fate.arrival;
    const Instant entered = fate.arrival - spec_.delay;

    // Jitter wanders between random goals, by at most half of each gap. It so covers its whole range at any
    // packet rate and never reorders.
    if (spec_.jitter > Duration::zero()) {
        if (line.jitter == line.jitter_goal) line.jitter_goal = scaled(spec_.jitter, uniform());
        line.jitter += std::clamp(line.jitter_goal - line.jitter, -gap / 2, gap / 2);
        fate.arrival += line.jitter;
    }

    const double lost_below = spec_.loss_burst ? 0 : spec_.loss;
    const double held_below = lost_below + spec_.reorder;
    const double duplicated_below = held_below + spec_.duplicate;
    const double draw = uniform();
    if (is_in_loss_burst(line, entered) || is_in_outage(line, entered) || draw < lost_below) {
        ++counts_.lost;
        fate.outcome = Outcome::dropped;
        return;
    }
    if (draw < held_below) {
        fate.held = true;
        fate.arrival +=
            std::clamp(std::min(gap, idle_line) * held_half_gaps / 2, shortest_hold, longest_hold);
    } else if (draw < duplicated_below) {
        ++counts_.duplicated;
        fate.outcome = Outcome::duplicated;
    } else if (draw < duplicated_below + spec_.corrupt) {
        ++counts_.corrupted;
        fate.outcome = Outcome::corrupted;
    }
    if (spec_.reorder > 0 && fate.outcome != Outcome::corrupted) count_overtaken(line, fate);
    if (!spec_.lanes.empty()) pick_lane(fate);
}

bool LinkModel::is_in_outage(const Line& line, Instant time) const {
    if (!spec_.outage || !line.phase_start) return false;
    const Duration into = time - *line.phase_start - spec_.outage->start;
    return into >= Duration::zero() && into < spec_.outage->length;
}

// Bursts counted in packets follow the two-state Gilbert model. Bursts of a fixed time come after exponential
// gaps. Either way the mean gap makes the overall loss ratio `loss`.
bool LinkModel::is_in_loss_burst(Line& line, Instant time) {
    if (!spec_.loss_burst || spec_.loss == 0) return false;
    const double gaps_per_burst = (1 - spec_.loss) / spec_.loss;
    if (const auto packets = spec_.loss_burst->packets) {
        const double mean_stay = line.losing ? *packets : *packets * gaps_per_burst;
        if (uniform() * mean_stay < 1) line.losing = !line.losing;
        return line.losing;
    }
    const Duration length = spec_.loss_burst->time;
    const auto draw_gap = [&] {
        return from_seconds(
            std::min(-std::log1p(-uniform()) * gaps_per_burst * to_seconds(length), longest_burst_gap_s));
    };
    // Exponential gaps are memoryless, so the bursts of an idle time need not be worked out.
    if (time - line.next_burst > length + idle_line) line.next_burst = time + draw_gap();
    while (time >= line.next_burst + length) line.next_burst += length + draw_gap();
    return time >= line.next_burst;
}

// A held packet is reordered only once another passes it, and those that follow it may all be lost.
void LinkModel::count_overtaken(Line& line, const Fate& fate) {
    for (Instant& held : line.held) {
        if (held <= fate.arrival) continue;
        ++counts_.reordered;
        held = {};
    }
    if (fate.held) *std::ranges::min_element(line.held) = fate.arrival;
}

void LinkModel::pick_lane(Fate& fate) {
    double draw = uniform();
    for (const LineSpec::WorkQueue& lane : spec_.lanes) {
        draw -= lane.share;
        if (draw >= 0) continue;
        fate.arrival += lane.delay;
        fate.held = true;
        return;
    }
}

}  // namespace loadline
