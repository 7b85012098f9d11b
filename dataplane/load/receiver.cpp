#include "dataplane/load/receiver.hpp"

#include "dataplane/net/checksum.hpp"

namespace loadline {
namespace {

// Smaller jumps in the sender's clock cannot be told from the path, or from an OB-UDPST sender's batching.
constexpr Duration least_clock_step = 5ms;
// A silence with this many packets missing is the path's, however slow the flow.
constexpr std::int64_t least_outage_loss = 3;

// Checks the Load PDU's own checksum and size. A smaller size with another PDU after it is an unsplit GSO
// batch.
Integrity integrity_of_load(Bytes payload, bool has_short_header) {
    // A compact PDU states no size, but is shorter than a Load PDU's header.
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

LoadReceiver::LoadReceiver(ReceiverConfig config, ReportSink& reports, FastPath& fast_path)
    : fast_path_(fast_path),
      window_(config.window, config.first_sequence),
      skew_(config.wall_offset),
      most_fall_(config.tmax_rtt),
      config_(std::move(config)),
      reports_(reports),
      echoes_({.precise_echo = config_.precise_echo,
               .has_short_header = config_.has_short_header,
               .wall_offset = config_.wall_offset}),
      intervals_(id(), {.trial = config_.trial, .sub_interval = config_.sub_interval}, config_.first_sequence,
                 reports) {
    const Bytes source = config_.remote.address.bytes();
    store_bytes(addresses_.data(), source);
    store_bytes(addresses_.data() + source.size(), config_.local.address.bytes());
    if (config_.samples_trains) trains_.emplace(id(), reports);
    if (config_.is_long) loss_runs_ = std::make_unique<LossRuns>(id(), reports);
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
    if (!reports_.push({id(), event})) intervals_.note_events_lost();
}

void LoadReceiver::start_fast_path() {
    if (unplaced_errors_ != 0 || min_delay_ == Duration::max()) return;
    const Instant next_train = trains_ ? intervals_.origin() + trains_->wants_from() : never;
    if (next_train <= last_arrival_) return;
    const Duration base = intervals_.base();
    fast_path_.start({.next_sequence = static_cast<std::uint32_t>(window_.next()),
                      .last_arrival = last_arrival_,
                      .last_sent = last_sent_,
                      .end = std::min(intervals_.next_cut(), next_train),
                      .longest_gap = usual_gap_,
                      .to_offset = skew_ - base,
                      .least_offset = min_delay_ - base,
                      .most_offset = max_delay_ - base,
                      .histogram = intervals_.histogram()});
}

void LoadReceiver::end_fast_path() {
    if (!fast_path_.is_on()) return;
    const Segment& tally = fast_path_.stop();
    if (tally.received == 0) return;
    window_.accept(tally.received);
    last_arrival_ = fast_path_.last_arrival();
    last_sent_ = fast_path_.last_sent();
    last_delay_ = last_arrival_ - last_sent_ + skew_;
    intervals_.add(tally);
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
           (frame.traffic_class & ecn_mask) != ecn_ce && !acks() && HeaderPrediction::can_be_of(frame);
}

bool LoadReceiver::on_load(const Frame& frame, ArrivalTime time) {
    end_fast_path();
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
    const bool timed = time.earliest == time.latest || !intervals_.has_started();
    const Instant arrival =
        timed ? time.latest : std::clamp(packet.sent - skew_ + last_delay_, time.earliest, time.latest);
    if (!intervals_.has_started()) {
        intervals_.start(config_.grid->origin_or(arrival), arrival);
        last_arrival_ = arrival;
        first_sent_ = packet.sent;
    }
    advance_to(arrival);
    const bool is_newest = window_.lead_of(packet.sequence) >= 0;
    const std::optional<Duration> rtt =
        is_newest && echoes_.is_new_echo(payload) ? read_echo(payload, time) : std::nullopt;

    const Instant previous = last_arrival_;
    note_arrival(packet, arrival);
    const Duration delay = timed ? delay_of(packet, arrival) : last_delay_;
    if (is_newest && loss_runs_) last_sent_ = packet.sent;
    if (timed && rtt) most_fall_ = std::min(most_fall_, *rtt);
    if (place(packet, previous, timed && delay > max_delay_)) {
        intervals_.add({.received = 1, .ip_bytes = packet.ip_size});
        check_marking(frame.traffic_class, packet.sequence);
        if (timed) intervals_.add_delay(delay);
        last_delay_ = delay;
    }
    if (!timed) return false;
    if (trains_) trains_->add(packet.sequence, arrival - intervals_.origin());
    start_fast_path();
    return is_newest && is_plain(frame);
}

void LoadReceiver::retime(Duration trial, Duration sub_interval, std::uint8_t traffic_class) {
    end_fast_path();
    if (config_.traffic_class != traffic_class) {
        fast_path_.forget();
        config_.traffic_class = traffic_class;
        totals_.anomalies.ecn_bleached = 0;
        totals_.anomalies.ecn_rewritten = 0;
        totals_.anomalies.dscp_rewritten = 0;
    }
    intervals_.retime({.trial = trial, .sub_interval = sub_interval});
}

// The PDU that carries STOP is not load, but its number shows how many packets were lost just before it.
void LoadReceiver::on_stop(const Packet& packet, TestAction action, Instant arrival) {
    advance_to(arrival);
    const Instant previous = intervals_.has_started() ? last_arrival_ : arrival;
    const std::int32_t lead = window_.lead_of(packet.sequence);
    if (intervals_.has_started() && !stopped_ && lead > 0) note_arrival(packet, arrival);
    last_arrival_ = arrival;
    if (stopped_) return;
    if (lead > 0) record_gap(static_cast<std::uint64_t>(lead), previous);
    stopped_ = reports_.push({id(), StopReport{action}});
}

// A silence is the path's if packets went missing in it, or if the sender's own pause was under half of it.
void LoadReceiver::note_arrival(const Packet& packet, Instant arrival) {
    if (loss_runs_) note_loss_run(packet);
    const Instant previous = last_arrival_;
    last_arrival_ = arrival;
    const Duration gap = arrival - previous;
    totals_.longest_gap = std::max(totals_.longest_gap, gap);
    usual_gap_ = std::min(totals_.longest_gap, shortest_outage - 1ns);
    if (gap < shortest_outage || (totals_.outage && gap <= totals_.outage->length)) return;
    if (window_.lead_of(packet.sequence) >= least_outage_loss || packet.sent < last_sent_ + gap / 2)
        totals_.outage = {.start = previous - intervals_.origin(), .length = gap};
}

void LoadReceiver::note_loss_run(const Packet& packet) {
    const std::int32_t missing = window_.lead_of(packet.sequence);
    if (missing <= 0 || last_sent_ == Instant::min()) return;
    const LossRun run{.packets = static_cast<std::uint64_t>(missing),
                      .start = last_arrival_ - intervals_.origin(),
                      .span = packet.sent - last_sent_,
                      .sent_end = packet.sent - first_sent_};
    loss_runs_->add({intervals_.index(), run}, window_.next(), intervals_.next_cut() + config_.tmax);
}

// Returns whether the packet is a first copy that came in time.
bool LoadReceiver::place(const Packet& packet, Instant previous, bool overdue) {
    const std::int64_t lead = window_.lead_of(packet.sequence);
    if (lead >= 0) {
        record_gap(static_cast<std::uint64_t>(lead), previous);
        window_.accept_next();
        if (overdue) {
            intervals_.add(&Counts::lost, 1);
            ++totals_.anomalies.too_late;
            after_overdue_ = window_.next();
            trace(PacketEvent::Kind::gap, window_.next() - 1, 1);
        }
        return !overdue;
    }
    const auto behind = static_cast<std::uint64_t>(-lead);
    const SequenceWindow::Past past = window_.look_back(behind);
    if (past == SequenceWindow::Past::seen) {
        intervals_.add(&Counts::duplicated, 1);
        return false;
    }
    if (past == SequenceWindow::Past::missing) window_.mark_seen(behind);
    if (past == SequenceWindow::Past::forgotten || overdue) {
        ++totals_.anomalies.too_late;
        return false;
    }
    intervals_.cancel_loss(window_.next() - behind);
    if (loss_runs_) loss_runs_->on_late_packet(window_.next() - behind);
    intervals_.add(&Counts::reordered, 1);
    trace(PacketEvent::Kind::late, window_.next() - behind, behind - 1);
    return true;
}

// An errored packet's number cannot be trusted, so it is taken to be one of those in the next gap.
void LoadReceiver::record_gap(std::uint64_t packets, Instant previous) {
    trace(PacketEvent::Kind::gap, window_.next(), packets);
    intervals_.add_loss({.first_sequence = window_.next(),
                         .packets = packets - std::min(packets, unplaced_errors_),
                         .before = previous,
                         .after = last_arrival_});
    unplaced_errors_ = 0;
    window_.skip(packets);
}

void LoadReceiver::on_errored(const Frame& frame, Integrity integrity, Instant arrival) {
    end_fast_path();
    if (integrity == Integrity::unfinished) ++totals_.anomalies.offloaded;
    const Bytes payload = frame.udp_payload();
    // A bare header after load is a STOP, which counts as nothing whether or not it arrives whole.
    const bool bare_stop = payload.size() == load_pdu::header_size && payload[load_pdu::action] != 0;
    // The identifier may be what is damaged, so a compact header is told by its size.
    if (payload.size() < compact_pdu::header_size || bare_stop) return;
    advance_to(arrival);
    intervals_.add(&Counts::errored, 1);
    const std::int64_t lead = window_.lead_of(load_be<std::uint32_t>(payload.data() + load_pdu::sequence));
    const auto behind = static_cast<std::uint64_t>(-lead);
    if (lead < 0 && window_.look_back(behind) == SequenceWindow::Past::missing) {
        intervals_.cancel_loss(window_.next() - behind);
    } else {
        ++unplaced_errors_;
    }
}

void LoadReceiver::on_fragment(std::uint32_t ip_size, Instant arrival) {
    ++totals_.anomalies.fragmented;
    if (arrival < fragment_reported_ + intervals_.lengths().trial) return;
    fragment_reported_ = arrival;
    reports_.push({id(), FragmentReport{ip_size}});
}

// Also takes a step of the sender's clock out of the delays. No path makes a later packet leave earlier, or
// shortens the least delay by more than the round trip of a packet that is counted in it.
Duration LoadReceiver::delay_of(const Packet& packet, Instant arrival) {
    Duration delay = arrival - packet.sent + skew_;
    if (min_delay_ == Duration::max()) {
        intervals_.set_base(delay);
    } else {
        const bool in_order = window_.lead_of(packet.sequence) >= 0;
        const bool stepped_back = in_order && packet.sent + least_clock_step < last_sent_;
        const bool stepped_on = delay < min_delay_ - most_fall_ - least_clock_step;
        if (!in_order && stepped_on) return last_delay_;
        if (stepped_back || stepped_on) {
            ++totals_.anomalies.clock_steps;
            skew_ += last_delay_ - delay;
            delay = last_delay_;
        }
    }
    if (window_.lead_of(packet.sequence) >= 0) last_sent_ = packet.sent;
    if (delay < min_delay_) {
        min_delay_ = delay;
        max_delay_ = delay + config_.tmax;
        intervals_.note_new_minimum();
    }
    return delay;
}

// A response delay in whole milliseconds can exceed a short round trip, so an RTT may be slightly negative.
std::optional<Duration> LoadReceiver::read_echo(Bytes pdu, ArrivalTime time) {
    fast_path_.forget();
    const std::optional<Duration> rtt = echoes_.round_trip_of(pdu, time.latest);
    if (!rtt || *rtt < -1ms || *rtt > config_.tmax_rtt) return std::nullopt;
    const Duration sample = std::max(*rtt, Duration::zero());
    intervals_.add_rtt(sample, time.earliest == time.latest);
    if (!min_rtt_ || sample < *min_rtt_) {
        min_rtt_ = sample;
        intervals_.note_new_minimum();
    }
    return sample;
}

void LoadReceiver::check_marking(std::uint8_t traffic_class, std::uint32_t sequence) {
    const unsigned ecn = traffic_class & ecn_mask;
    if (ecn == ecn_ce) {
        intervals_.add(&Counts::ce_marked, 1);
        trace(PacketEvent::Kind::ce, window_.next() - static_cast<std::uint64_t>(-window_.lead_of(sequence)),
              1);
    }
    const unsigned sent_ecn = config_.traffic_class & ecn_mask;
    if (ecn == 0 && sent_ecn != 0) ++totals_.anomalies.ecn_bleached;
    if ((ecn ^ sent_ecn) == ecn_mask && ecn != 0 && sent_ecn != 0) ++totals_.anomalies.ecn_rewritten;
    if (dscp_of(traffic_class) != dscp_of(config_.traffic_class)) ++totals_.anomalies.dscp_rewritten;
}

void LoadReceiver::advance_to(Instant time) {
    while (intervals_.has_started() && time >= intervals_.next_cut()) {
        end_fast_path();
        if (loss_runs_) loss_runs_->report_until(intervals_.next_cut());
        if (config_.is_long && min_delay_ != Duration::max()) {
            // A clock that drifts would otherwise carry every delay past Tmax within hours.
            min_delay_ += scaled(intervals_.lengths().trial, 2 * clock_drift);
            max_delay_ = min_delay_ + config_.tmax;
        }
        intervals_.cut({.next_sequence = window_.next(),
                        .last_arrival = last_arrival_,
                        .last_sent = last_sent_,
                        .min_delay = min_delay_ == Duration::max() ? std::nullopt : std::optional{min_delay_},
                        .min_rtt = min_rtt_,
                        .ecn_bleached = totals_.anomalies.ecn_bleached != 0});
    }
}

ReceiverTotals LoadReceiver::finish() {
    end_fast_path();
    if (loss_runs_) loss_runs_->report_until(never);
    intervals_.finish(totals_);
    totals_.ended_late = after_overdue_ == window_.next();
    return totals_;
}

}  // namespace loadline
