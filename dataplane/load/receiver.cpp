#include "dataplane/load/receiver.hpp"

#include <cmath>

#include "dataplane/net/checksum.hpp"

namespace loadline {
namespace {

// Smaller jumps in the sender's clock cannot be told from the path, or from a stock sender's batching.
constexpr Duration least_clock_step = 5ms;
// A silence with this many packets missing is the path's, however slow the flow.
constexpr std::int64_t least_outage_loss = 3;
// The gap between packets, as measured over a trial, may be this far from its mean over a longer time.
constexpr double send_gap_error = 1.1;
// Of a gap: keeps a packet that was due exactly at a sub-interval's end out of it, whatever the rounding.
constexpr double due_rounding = 1e-6;

// By the Load PDU's own checksum and size. A smaller size with another PDU after it is an unsplit segment.
Integrity integrity_of_load(Bytes payload, bool has_short_header) {
    // A compact one states no size, but is shorter than a Load PDU's header.
    if (compact_pdu::is_compact(payload))
        return payload.size() < load_pdu::header_size ? Integrity::good : Integrity::unfinished;
    if (!has_short_header && payload.size() < load_pdu::header_size) return Integrity::bad_transport;
    const bool has_checksum = !has_short_header && load_raw<std::uint16_t>(&payload[load_pdu::checksum]) != 0;
    if (has_checksum && !sums_to_zero(word_sum(payload.first(load_pdu::header_size))))
        return Integrity::bad_transport;
    const auto stated = load_be<std::uint16_t>(&payload[load_pdu::payload_size]);
    if (stated == payload.size()) return Integrity::good;
    const bool unsplit = stated < payload.size() && load_pdu::is_load(payload.subspan(stated));
    return unsplit ? Integrity::unfinished : Integrity::bad_transport;
}

}  // namespace

LoadReceiver::LoadReceiver(ReceiverConfig config, ReportSink& reports, Streak& streak)
    : streak_(streak),
      window_(config.window, config.first_sequence),
      skew_(config.wall_offset),
      config_(std::move(config)),
      reports_(reports),
      trial_first_sequence_(config_.first_sequence),
      echoes_({.precise_echo = config_.precise_echo,
               .has_short_header = config_.has_short_header,
               .wall_offset = config_.wall_offset}) {
    histogram_ = histograms_.data();
    const Bytes source = config_.remote.address.bytes();
    store_bytes(addresses_.data(), source);
    store_bytes(addresses_.data() + source.size(), config_.local.address.bytes());
    if (!config_.acks) return;
    std::array<std::uint8_t, ack_pdu::size> pdu{};
    store_be<std::uint16_t>(pdu.data(), ack_pdu::id);
    ack_ = make_udp_frame(*config_.acks, pdu);
    const std::uint8_t* checksum = &ack_[ack_.size() - ack_pdu::size - udp_header::checksum_to_payload];
    ack_sum_ = static_cast<std::uint16_t>(~load_raw<std::uint16_t>(checksum));
}

Bytes LoadReceiver::ack_for(const Frame& frame) {
    std::uint8_t* pdu = &ack_[ack_.size() - ack_pdu::size];
    const auto sequence = load_raw<std::uint32_t>(&frame.udp_payload()[load_pdu::sequence]);
    store_raw(pdu + ack_pdu::sequence, sequence);
    store_raw(pdu - udp_header::checksum_to_payload, checksum_field(ack_sum_ + sequence));
    return ack_;
}

void LoadReceiver::trace(PacketEvent::Kind kind, std::uint64_t sequence, std::uint64_t count) {
    if (!config_.traces || count == 0) return;
    const Duration queue = min_delay_ == Duration::max() ? Duration{} : last_delay_ - min_delay_;
    const PacketEvent event{
        .kind = kind, .sequence = sequence, .count = count, .time = last_arrival_, .queue = queue};
    if (!reports_.push({id(), event})) trial_.events_lost = true;
}

void LoadReceiver::start_streak() {
    if (unplaced_errors_ != 0 || min_delay_ == Duration::max()) return;
    streak_.start({.next_sequence = static_cast<std::uint32_t>(window_.next()),
                   .last_arrival = last_arrival_,
                   .last_sent = last_sent_,
                   .end = next_cut_,
                   .longest_gap = usual_gap_,
                   .to_offset = skew_ - base_,
                   .least_offset = min_delay_ - base_,
                   .most_offset = max_delay_ - base_,
                   .histogram = histogram_});
}

void LoadReceiver::end_streak() {
    if (!streak_.is_on()) return;
    const Streak::Tally& tally = streak_.stop();
    if (tally.packets == 0) return;
    window_.accept(tally.packets);
    last_arrival_ = streak_.last_arrival();
    last_sent_ = streak_.last_sent();
    last_delay_ = last_arrival_ - last_sent_ + skew_;
    segment_ = {.received = segment_.received + tally.packets,
                .ip_bytes = segment_.ip_bytes + tally.ip_bytes,
                .samples = segment_.samples + tally.packets,
                .min = std::min(segment_.min, tally.least),
                .max = std::max(segment_.max, tally.most),
                .sum = segment_.sum + tally.sum};
}

LoadReceiver::Packet LoadReceiver::packet_in(const Frame& frame, Instant arrival) const {
    const Bytes pdu = frame.udp_payload();
    return {.sequence = load_be<std::uint32_t>(&pdu[load_pdu::sequence]),
            .ip_size = frame.ip_size,
            .sent = compact_pdu::is_compact(pdu)
                        ? compact_pdu::read_time(pdu.data(), arrival + skew_ - last_delay_)
                        : Instant{load_pdu::read_time(&pdu[load_pdu::send_time]).wall().time_since_epoch()}};
}

// Whether a packet that is like this one needs nothing but to be counted.
bool LoadReceiver::is_plain(const Frame& frame) const {
    const Bytes pdu = frame.udp_payload();
    const bool has_no_checksum =
        compact_pdu::is_compact(pdu) ||
        (pdu.size() >= load_pdu::header_size && load_raw<std::uint16_t>(&pdu[load_pdu::checksum]) == 0);
    return has_no_checksum && frame.traffic_class == config_.traffic_class &&
           (frame.traffic_class & ecn_mask) != ecn_ce && !acks() && Likeness::can_be_of(frame);
}

bool LoadReceiver::on_load(const Frame& frame, ArrivalTime time) {
    end_streak();
    const Bytes payload = frame.udp_payload();
    if (const Integrity integrity = integrity_of_load(payload, config_.has_short_header);
        integrity != Integrity::good) {
        on_errored(frame, integrity, time.earliest);
        return false;
    }
    const Packet packet = packet_in(frame, time.latest);
    if (payload[load_pdu::action] != 0) {
        on_stop(packet, TestAction{payload[load_pdu::action]}, time.latest);
        return false;
    }

    // A packet that waited out a stall of ours most likely had the delay of the packet before it. Placing it
    // so keeps the backlog out of the next sub-interval, whose rate would read high. Its delay is no sample.
    const bool timed = time.earliest == time.latest || !started_;
    const Instant arrival =
        timed ? time.latest : std::clamp(packet.sent - skew_ + last_delay_, time.earliest, time.latest);
    if (!started_) start(arrival);
    advance_to(arrival);
    const bool is_newest = window_.lead_of(packet.sequence) >= 0;
    if (is_newest) read_echo(payload, time);

    const Instant previous = last_arrival_;
    note_arrival(packet, arrival);
    const Duration delay = timed ? delay_of(packet, arrival) : last_delay_;
    if (place(packet, previous, timed && delay > max_delay_)) {
        count(packet, arrival);
        check_marking(frame.traffic_class, packet.sequence);
        if (timed) sample(delay);
    }
    start_streak();
    return is_newest && timed && is_plain(frame);
}

void LoadReceiver::count(const Packet& packet, Instant arrival) {
    ++segment_.received;
    segment_.ip_bytes += packet.ip_size;
    last_arrival_ = arrival;
}

void LoadReceiver::sample(Duration delay) {
    const Duration offset = delay - base_;
    ++segment_.samples;
    segment_.min = std::min(segment_.min, offset);
    segment_.max = std::max(segment_.max, offset);
    segment_.sum += offset;
    histogram_->add(offset);
    last_delay_ = delay;
}

void LoadReceiver::start(Instant arrival) {
    started_ = true;
    const Instant origin = config_.grid->origin_or(arrival);
    const auto elapsed = std::max(arrival - origin, Duration::zero()) / config_.sub_interval;
    interval_.index = static_cast<std::uint32_t>(elapsed);
    interval_.start = origin + elapsed * config_.sub_interval;
    last_arrival_ = arrival;
    // The trials of a test's flows end together, so that one search can take them as one.
    trial_start_ = origin + std::max(arrival - origin, Duration::zero()) / config_.trial * config_.trial;
    trial_end_ = trial_start_ + config_.trial;
    next_cut_ = std::min(trial_end_, interval_.start + config_.sub_interval);
}

void LoadReceiver::retime(Duration trial, Duration sub_interval, std::uint8_t traffic_class) {
    end_streak();
    if (config_.traffic_class != traffic_class) {
        streak_.forget();
        config_.traffic_class = traffic_class;
        anomalies_.ecn_bleached = 0;
        anomalies_.dscp_rewritten = 0;
    }
    config_.trial = trial;
    if (interval_.index == 0) config_.sub_interval = sub_interval;
    if (started_) next_cut_ = std::min(trial_end_, interval_.start + config_.sub_interval);
}

// The PDU that carries STOP is not load, but its number shows how many packets were lost just before it.
void LoadReceiver::on_stop(const Packet& packet, TestAction action, Instant arrival) {
    if (started_) advance_to(arrival);
    const Instant previous = started_ ? last_arrival_ : arrival;
    const std::int32_t lead = window_.lead_of(packet.sequence);
    if (started_ && !stopped_ && lead > 0) note_arrival(packet, arrival);
    last_arrival_ = arrival;
    if (stopped_) return;
    if (lead > 0) record_gap(static_cast<std::uint64_t>(lead), previous);
    stopped_ = reports_.push({id(), StopReport{action}});
}

// A silence is the path's if packets went missing in it, or if the sender's own pause was under half of it.
void LoadReceiver::note_arrival(const Packet& packet, Instant arrival) {
    const Instant previous = last_arrival_;
    last_arrival_ = arrival;
    const Duration gap = arrival - previous;
    totals_.longest_gap = std::max(totals_.longest_gap, gap);
    usual_gap_ = std::min(totals_.longest_gap, shortest_outage - 1ns);
    if (gap < shortest_outage || (totals_.outage && gap <= totals_.outage->length)) return;
    if (window_.lead_of(packet.sequence) >= least_outage_loss || packet.sent < last_sent_ + gap / 2) {
        const Instant origin = interval_.start - interval_.index * config_.sub_interval;
        totals_.outage = {.start = previous - origin, .length = gap};
    }
}

// Returns whether the packet is a first copy that came in time.
bool LoadReceiver::place(const Packet& packet, Instant previous, bool overdue) {
    const std::int64_t lead = window_.lead_of(packet.sequence);
    if (lead >= 0) {
        record_gap(static_cast<std::uint64_t>(lead), previous);
        window_.accept_next();
        if (overdue) {
            add_to_all(&Counts::lost, 1);
            ++anomalies_.too_late;
            after_overdue_ = window_.next();
            trace(PacketEvent::Kind::gap, window_.next() - 1, 1);
        }
        return !overdue;
    }
    const auto behind = static_cast<std::uint64_t>(-lead);
    const SequenceWindow::Past past = window_.look_back(behind);
    if (past == SequenceWindow::Past::seen) {
        add_to_all(&Counts::duplicated, 1);
        return false;
    }
    if (past == SequenceWindow::Past::missing) window_.mark_seen(behind);
    if (past == SequenceWindow::Past::forgotten || overdue) {
        ++anomalies_.too_late;
        return false;
    }
    cancel_loss(behind);
    add_to_all(&Counts::reordered, 1);
    trace(PacketEvent::Kind::late, window_.next() - behind, behind - 1);
    return true;
}

// An errored packet's number cannot be trusted, so it is taken to be one of those in the next gap.
void LoadReceiver::record_gap(std::uint64_t packets, Instant previous) {
    trace(PacketEvent::Kind::gap, window_.next(), packets);
    const std::uint64_t lost = packets - std::min(packets, unplaced_errors_);
    unplaced_errors_ = 0;
    trial_.counts.lost += lost;
    totals_.counts.lost += lost;
    interval_.counts.lost += lost - (previous < interval_.start ? backdate(lost, previous) : 0);
    window_.skip(packets);
}

// Gives closed sub-intervals the lost packets that were due in them, and returns how many that was. They were
// due evenly since the `previous` arrival, unless that is slower than they were last sent: a sender stops or
// backs off in an outage, so its losses are at the start.
std::uint64_t LoadReceiver::backdate(std::uint64_t lost, Instant previous) {
    double gap_s = to_seconds(last_arrival_ - previous) / static_cast<double>(lost + 1);
    if (send_gap_s_ > 0 && gap_s > *send_gap_s_ * send_gap_error) gap_s = *send_gap_s_;
    std::uint64_t moved = 0;
    for (std::uint32_t age = std::min(interval_.index, closed_kept); age > 0; --age) {
        const Instant end = interval_.start - (age - 1) * config_.sub_interval;
        if (end <= previous) continue;
        const double due = std::min(std::ceil(to_seconds(end - previous) / gap_s - due_rounding) - 1,
                                    static_cast<double>(lost));
        const std::uint64_t before_end = std::max(static_cast<std::uint64_t>(std::max(due, 0.0)), moved);
        ClosedInterval& closed = closed_[(interval_.index - age) % closed_.size()];
        closed.amendment += static_cast<std::int64_t>(before_end - moved);
        closed.next_sequence = window_.next() + before_end;
        moved = before_end;
    }
    return moved;
}

void LoadReceiver::cancel_loss(std::uint64_t behind) {
    const auto take_one = [](Counts& counts) { counts.lost -= counts.lost != 0 ? 1 : 0; };
    const std::uint64_t sequence = window_.next() - behind;
    take_one(totals_.counts);
    ++spare_cancellations_;

    // The sub-interval that recorded the loss is the first that closed with the gap behind it.
    const std::uint32_t oldest = interval_.index - std::min(interval_.index, closed_kept);
    std::uint32_t index = interval_.index;
    while (index > oldest && sequence < closed_[(index - 1) % closed_.size()].next_sequence) --index;
    if (index == interval_.index) {
        take_one(interval_.counts);
    } else {
        --closed_[index % closed_.size()].amendment;
    }
}

void LoadReceiver::on_errored(const Frame& frame, Integrity integrity, Instant arrival) {
    end_streak();
    if (integrity == Integrity::unfinished) ++anomalies_.offloaded;
    const Bytes payload = frame.udp_payload();
    // A bare header after load is a STOP, which counts as nothing whether or not it arrives whole.
    const bool bare_stop = payload.size() == load_pdu::header_size && payload[load_pdu::action] != 0;
    // The identifier may be what is damaged, so a compact header is told by its size.
    if (payload.size() < compact_pdu::header_size || bare_stop) return;
    if (started_) advance_to(arrival);
    add_to_all(&Counts::errored, 1);
    const std::int64_t lead = window_.lead_of(load_be<std::uint32_t>(payload.data() + load_pdu::sequence));
    const auto behind = static_cast<std::uint64_t>(-lead);
    if (lead < 0 && window_.look_back(behind) == SequenceWindow::Past::missing) {
        cancel_loss(behind);
    } else {
        ++unplaced_errors_;
    }
}

void LoadReceiver::on_fragment(std::uint32_t ip_size, Instant arrival) {
    ++anomalies_.fragmented;
    if (arrival < fragment_reported_ + config_.trial) return;
    fragment_reported_ = arrival;
    reports_.push({id(), FragmentReport{ip_size}});
}

// Also takes a step of the sender's clock out of the delays. No path makes a later packet leave earlier, or
// shortens the least delay by more than a whole round trip.
Duration LoadReceiver::delay_of(const Packet& packet, Instant arrival) {
    Duration delay = arrival - packet.sent + skew_;
    if (min_delay_ == Duration::max()) {
        base_ = delay;
    } else {
        const bool in_order = window_.lead_of(packet.sequence) >= 0;
        const bool stepped_back = in_order && packet.sent + least_clock_step < last_sent_;
        const bool stepped_on = delay < min_delay_ - min_rtt_.value_or(config_.tmax_rtt) - least_clock_step;
        if (!in_order && stepped_on) return last_delay_;
        if (stepped_back || stepped_on) {
            ++anomalies_.clock_steps;
            skew_ += last_delay_ - delay;
            delay = last_delay_;
        }
    }
    if (window_.lead_of(packet.sequence) >= 0) last_sent_ = packet.sent;
    if (delay < min_delay_) {
        min_delay_ = delay;
        max_delay_ = delay + config_.tmax;
        trial_.new_minimum = true;
    }
    return delay;
}

// A delay in whole milliseconds can exceed a short round trip.
void LoadReceiver::read_echo(Bytes pdu, ArrivalTime time) {
    const auto echo = echoes_.last_echo();
    const std::optional<Duration> rtt = echoes_.round_trip_of(pdu, time.latest);
    if (echoes_.last_echo() != echo) streak_.forget();
    if (!rtt || *rtt < -1ms || *rtt > config_.tmax_rtt) return;
    trial_.rtt = std::max(*rtt, Duration::zero());
    if (time.earliest == time.latest) interval_.rtt.add(*trial_.rtt);
    if (!min_rtt_ || *trial_.rtt < *min_rtt_) {
        min_rtt_ = trial_.rtt;
        trial_.new_minimum = true;
    }
}

void LoadReceiver::check_marking(std::uint8_t traffic_class, std::uint32_t sequence) {
    const unsigned ecn = traffic_class & ecn_mask;
    if (ecn == ecn_ce) {
        add_to_all(&Counts::ce_marked, 1);
        trace(PacketEvent::Kind::ce, window_.next() - static_cast<std::uint64_t>(-window_.lead_of(sequence)),
              1);
    }
    if (ecn == 0 && (config_.traffic_class & ecn_mask) != 0) ++anomalies_.ecn_bleached;
    if (dscp_of(traffic_class) != dscp_of(config_.traffic_class)) ++anomalies_.dscp_rewritten;
}

void LoadReceiver::add_to_all(std::uint64_t Counts::*field, std::uint64_t packets) {
    trial_.counts.*field += packets;
    interval_.counts.*field += packets;
    totals_.counts.*field += packets;
}

void LoadReceiver::fold_segment() {
    const Segment segment = std::exchange(segment_, {});
    add_to_all(&Counts::received, segment.received);
    add_to_all(&Counts::ip_bytes, segment.ip_bytes);
    if (segment.samples == 0) return;
    const Duration sum_over_min = segment.sum - segment.min * static_cast<std::int64_t>(segment.samples);
    const DelayRange range{.count = segment.samples,
                           .min = base_ + segment.min,
                           .max = base_ + segment.max,
                           .sum_over_min = static_cast<double>(sum_over_min.count())};
    trial_.delay += range;
    interval_.delay += range;
}

void LoadReceiver::advance_to(Instant time) {
    while (started_ && time >= next_cut_) {
        end_streak();
        fold_segment();
        if (next_cut_ == interval_.start + config_.sub_interval) cut_sub_interval();
        if (next_cut_ == trial_end_) cut_trial();
        next_cut_ = std::min(trial_end_, interval_.start + config_.sub_interval);
    }
}

void LoadReceiver::cut_trial() {
    // The first trial has no packet before it, so it keeps its nominal length, as does an empty one.
    const bool first = trial_first_sequence_ == config_.first_sequence;
    const Instant end = trial_.counts.received == 0 || first ? trial_end_ : last_arrival_;
    trial_.length = end > trial_start_ ? end - trial_start_ : config_.trial;
    trial_.last_arrival = last_arrival_;
    if (min_delay_ != Duration::max()) trial_.min_delay = min_delay_;
    trial_.min_rtt = min_rtt_;
    trial_.highest_sequence = window_.next() - 1;
    trial_.ecn_bleached = anomalies_.ecn_bleached != 0;
    // A late packet cancels loss in the trial in which it comes, or else in a later one, so that a search
    // which has been told of a gap is also told that it closed.
    const std::uint64_t cancelled = std::min(trial_.counts.lost, spare_cancellations_);
    trial_.counts.lost -= cancelled;
    spare_cancellations_ -= cancelled;
    if (const std::uint64_t packets = window_.next() - trial_first_sequence_; packets != 0) {
        if (sent_before_trial_ != Instant::min())
            send_gap_s_ = to_seconds(last_sent_ - sent_before_trial_) / static_cast<double>(packets);
        sent_before_trial_ = last_sent_;
    }
    report_amendments();
    const bool events_lost = !reports_.push({id(), trial_}) && trial_.events_lost;

    trial_start_ = trial_.counts.received == 0 ? trial_end_ : last_arrival_;
    trial_end_ += config_.trial;
    trial_first_sequence_ = window_.next();
    trial_ = {.events_lost = events_lost};
}

void LoadReceiver::cut_sub_interval() {
    DelayHistogram* spare = &histograms_[histogram_ == histograms_.data() ? 1 : 0];
    report_amendments();
    interval_.ends_in_silence = next_cut_ - last_arrival_ > config_.trial;
    interval_.histogram_base = base_;
    if (!spare->lent()) {
        interval_.histogram = histogram_;
        histogram_->lend();
    }
    if (!reports_.push({id(), interval_}) && interval_.histogram != nullptr) {
        interval_.histogram->give_back();
        interval_.histogram = nullptr;
    }
    if (interval_.histogram != nullptr) {
        histogram_ = spare;
    } else {
        for (int bin = 1 - DelayHistogram::side; bin < DelayHistogram::side; ++bin) histogram_->take(bin);
    }
    if (interval_.delay.count != 0) base_ = interval_.delay.min;
    closed_[interval_.index % closed_.size()] = {.next_sequence = window_.next()};

    interval_ = {.index = interval_.index + 1, .start = interval_.start + config_.sub_interval};
}

void LoadReceiver::report_amendments() {
    const auto kept = std::min(interval_.index, closed_kept);
    for (std::uint32_t index = interval_.index - kept; index < interval_.index; ++index) {
        std::int64_t& packets = closed_[index % closed_.size()].amendment;
        if (packets != 0 && reports_.push({id(), LossAmendment{index, packets}})) packets = 0;
    }
}

ReceiverTotals LoadReceiver::finish() {
    end_streak();
    fold_segment();
    report_amendments();
    totals_.unclosed = interval_.counts;
    totals_.anomalies = anomalies_;
    totals_.ended_late = after_overdue_ == window_.next();
    return totals_;
}

}  // namespace loadline
