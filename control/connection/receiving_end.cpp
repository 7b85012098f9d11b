#include "control/connection/receiving_end.hpp"

#include <fmt/core.h>

#include "control/connection/status_report.hpp"
#include "control/protocol/sending_rate.hpp"
#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

// A drop shows as a gap only when the next packet is read, which is after the queue ahead of it.
constexpr Duration drop_lead = 200ms;

// At a low rate a trial holds a few packets more or fewer than its share.
constexpr unsigned spare_packets = 4;
// The packet trains of ten seconds show other traffic of 2% many times over.
constexpr std::size_t trains_kept = 40;

// Enough history for Tmax at the highest rate that the flow may reach, up to 2 MB.
std::uint32_t window_for(const FlowSpec& spec) {
    const Rate top = spec.algorithm == Algorithm::fixed ? spec.start_rate : spec.max_rate;
    const std::uint64_t packets = top.bytes_in(spec.tmax) / static_cast<unsigned>(spec.mean_packet_size());
    return static_cast<std::uint32_t>(
        std::bit_ceil(std::clamp<std::uint64_t>(packets, SequenceWindow::min_size, 1U << 24)));
}

std::vector<IntervalRecord::Bin> take_bins(const SubIntervalReport& report) {
    std::vector<IntervalRecord::Bin> bins;
    if (report.histogram == nullptr) return bins;
    if (report.delay.count != 0) {
        const int last = DelayHistogram::bin_of(report.delay.max - report.histogram_base);
        for (int bin = DelayHistogram::bin_of(report.delay.min - report.histogram_base); bin <= last; ++bin) {
            if (const std::uint32_t packets = report.histogram->take(bin)) bins.push_back({bin, packets});
        }
    }
    report.histogram->give_back();
    return bins;
}

// Pages cross the line under test, so they must be small. Each bin that is kept takes in lower ones, up to a
// quarter of the packets above it, which keeps the high percentiles.
void coarsen(std::vector<IntervalRecord::Bin>& bins) {
    std::vector<IntervalRecord::Bin> kept;
    std::uint64_t above = 0;
    for (auto bin = bins.rbegin(); bin != bins.rend(); ++bin) {
        if (!kept.empty() && 4 * (kept.back().packets + bin->packets) <= above) {
            kept.back().packets += bin->packets;
            continue;
        }
        above += kept.empty() ? 0 : kept.back().packets;
        kept.push_back(*bin);
    }
    bins.assign(kept.rbegin(), kept.rend());
}

}  // namespace

ReceivingEnd::ReceivingEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
                           std::unique_ptr<Search> search)
    : FlowEnd(network, session, owner, record, std::move(search)),
      measured_(record.receiver.emplace()),
      claims_(network, session.flow(), measured_) {
    measured_.exact = true;
    measured_.buffer_limit = network.port_info().buffer_limit;
    if (spec().model) evaluator_.emplace(*spec().model, spec().packet_size());
    network.start_receiver(
        session.route,
        {.local = session.route.local,
         .remote = session.route.remote,
         .traffic_class = spec().traffic_class(),
         .trial = spec().search.trial,
         .sub_interval = spec().sub_interval,
         .tmax = spec().tmax,
         .tmax_rtt = spec().tmax_rtt,
         .wall_offset = session.wall_offset,
         .precise_echo = spec().extended,
         .has_short_header = !spec().protocol().has_response_delay,
         .window = window_for(spec()),
         .traces = spec().model.has_value(),
         .samples_trains = !spec().load.mix && !provokes_loss(spec().intent.purpose),
         .is_long = spec().outlives_outages(),
         .acks = spec().model && spec().model->is_windowed() ? std::optional{Envelope{}} : std::nullopt,
         .grid = session.grid});
}

void ReceivingEnd::activate(Instant now) {
    active_ = true;
    network_.command(session_.flow(),
                     Retime{spec().search.trial, spec().sub_interval, spec().traffic_class()});
    begin(now);
}

void ReceivingEnd::on_report(const Report& report, Instant now) {
    if (const auto* trial = std::get_if<TrialReport>(&report.body)) on_trial(*trial, now);
    if (const auto* interval = std::get_if<SubIntervalReport>(&report.body)) on_sub_interval(*interval, now);
    if (const auto* amendment = std::get_if<LossAmendment>(&report.body)) on_amendment(*amendment, now);
    if (const auto* fragments = std::get_if<FragmentReport>(&report.body)) on_fragments(*fragments, now);
    if (const auto* run = std::get_if<LossRunReport>(&report.body)) {
        loss_runs_.push_back(*run);
        file_loss_runs(false);
    }
    if (const auto* totals = std::get_if<ReceiverTotals>(&report.body)) on_totals(*totals, now);
    if (const auto* train = std::get_if<PacketTrain>(&report.body)) {
        if (measured_.trains.size() == trains_kept) measured_.trains.erase(measured_.trains.begin());
        measured_.trains.push_back(*train);
    }
    if (evaluator_ && state_ == State::running) {
        if (const auto* event = std::get_if<PacketEvent>(&report.body)) evaluator_->on_event(*event);
        if (const auto* trial = std::get_if<TrialReport>(&report.body)) evaluator_->on_trial(*trial);
        if (evaluator_->has_decided() && active_) stop(now);
    }
    if (const auto* peer_stop = std::get_if<StopReport>(&report.body)) {
        measured_.saw_stop = true;
        on_peer_stop(peer_stop->action, now);
    }
}

void ReceivingEnd::on_trial(const TrialReport& trial, Instant now) {
    heard_ = std::max(heard_, trial.last_arrival);
    load_crossed_ = true;
    reordering_seen_ |= trial.counts.reordered != 0;
    last_trial_ = trial;
    repeats_.on_trial(trial.rtt.has_value());
    if (trial.counts.received != 0) note_lateness(now - trial.last_arrival - spec().search.trial);
    if (trial.counts.received != 0) silent_intervals_ = 0;
    settle(now);
    if (state_ == State::detaching) return;
    if (status_due_) send_status(now);
    write_trial(trial, session_.v6(), status_);
    Status::Ecn ecn = status_.ecn();
    status_.set_ecn(
        {saturated<std::uint32_t>(trial.counts.ce_marked), ecn.sub_interval_marks, trial.ecn_bleached});

    Feedback feedback = read_trial(status_, session_.v6(), spec().packet_size());
    ++trials_;
    const double packet_bits = 8 * share_of(trial.counts.ip_bytes, trial.counts.received);
    take_trial(feedback, trials_, trial.send_gap_s > 0 ? packet_bits / trial.send_gap_s : 0, now);
    if (classify(feedback, spec().search).good) good_trials_.add(feedback.rate());
    if (is_server() && state_ == State::running) {
        police(feedback, now);
        // Trials that queued up behind a stall of the control lcore say nothing of the present rate.
        const bool fresh = now - trial.last_arrival < 2 * spec().search.trial;
        if (spec().has_siblings && feedback.rtt_variation && feedback.mean_variation)
            return_wait_ = std::max(*feedback.rtt_variation - *feedback.mean_variation, Duration::zero());
        feedback.age = spec().status_delay(status_.sequence + 1) + return_wait_;
        if (fresh && !in_preamble(now)) search_->on_feedback(feedback, now);
    }
    const bool waits = is_server() && search_->awaits_other_flows();
    const Duration delay = spec().status_delay(status_.sequence + 1) + (waits ? flow_wait : Duration::zero());
    if (state_ == State::running && active_ && delay > Duration::zero()) {
        status_due_ = now + delay;
        wake_by(*status_due_);
    } else {
        send_status(now);
    }
}

void ReceivingEnd::on_tick(Instant now) {
    if (now >= repeats_.due())
        network_.send(status_route(), repeats_.repeat(spec(), now), session_.seal(Status::id));
    wake_by(repeats_.due());
    if (!status_due_) return;
    if (now >= *status_due_) {
        send_status(now);
    } else {
        wake_by(*status_due_);
    }
}

void ReceivingEnd::police(const Feedback& trial, Instant now) {
    const std::uint64_t burst =
        (spec().model ? spec().model->packets : 0) * std::uint64_t{spec().packet_size()};
    police_.allow(search_->rate(), burst + spare_packets * spec().packet_size(), spec().search.trial);
    if (police_.admits(trial.ip_bytes)) return;
    fail({Code::rate_exceeded,
          fmt::format("{} sent {} where it was assigned {}; the client is faulty",
                      to_string(session_.route.remote), to_string(trial.rate()), to_string(search_->rate()))},
         now);
}

// A sub-interval that the load did not fill to its end is no part of the test.
void ReceivingEnd::on_sub_interval(const SubIntervalReport& report, Instant now) {
    std::vector<IntervalRecord::Bin> bins = take_bins(report);
    if (!spec().keeps_sub_intervals()) coarsen(bins);
    if (measured_.saw_stop || report.index >= spec().sub_intervals() ||
        (state_ != State::running && error())) {
        tail_ += report.counts;
        return;
    }
    if (measured_.intervals.size() == 0) {
        measured_.start = to_wall(report.start - report.index * spec().sub_interval, session_.wall_offset);
    }
    measured_.intervals.put(report.index, {});
    bound_backlog(report.index);
    IntervalRecord& interval = measured_.intervals[report.index];
    const Duration stall = take_stall(report.start, report.start + spec().sub_interval);
    interval = {.length = spec().sub_interval,
                .counts = report.counts,
                .delay = report.delay,
                .rtt = report.rtt,
                .histogram_base = report.histogram_base,
                .histogram = std::move(bins),
                .stall = stall,
                .good_trials = good_trials_};
    good_trials_ = {};
    file_loss_runs(false);
    measured_until_ = report.start + spec().sub_interval;
    claims_.retry();
    claims_.add(report.index, {.packets = report.counts.lost,
                               .since = std::max(report.start - stall - drop_lead, started_),
                               .until = measured_until_});
    silent_intervals_ = report.ends_in_silence ? silent_intervals_ + 1 : 0;
    // The worker amends no sub-interval older than `closed_kept`.
    if (spec().outlives_outages())
        silent_intervals_ = std::min<std::size_t>(silent_intervals_, Intervals::closed_kept);
    record_.unsettled = std::max(silent_intervals_, claims_.unsettled());

    write_sub_interval(interval, report.index, last_trial_, session_.v6(), status_);
    std::uint32_t& told_loss = status_.sub_interval.errors.lost;
    told_loss = saturated<std::uint32_t>(told_loss + untold_loss_);
    untold_loss_ = 0;
    Status::Ecn ecn = status_.ecn();
    ecn.sub_interval_marks = saturated<std::uint32_t>(report.counts.ce_marked);
    status_.set_ecn(ecn);
    owner_.on_sub_interval(now);
    if (is_server() && report.index + 1 == spec().sub_intervals()) conclude(now);
}

// A port that drops fragments has had no trial, and so no Status PDU has left that could assign smaller
// packets.
void ReceivingEnd::on_fragments(const FragmentReport& report, Instant now) {
    last_fragment_ = now;
    owner_.on_fragments(report.ip_size, now);
    if (resized_at_ != never && !load_crossed_ && state_ == State::running) send_status(now);
}

void ReceivingEnd::on_amendment(const LossAmendment& amendment, Instant now) {
    const auto packets = static_cast<std::uint64_t>(std::abs(amendment.packets));
    if (amendment.index >= measured_.intervals.size()) {
        tail_.lost =
            amendment.packets > 0 ? tail_.lost + packets : tail_.lost - std::min(tail_.lost, packets);
        return;
    }
    if (!measured_.intervals.has(amendment.index)) return;
    record_.amended_from = std::min<std::size_t>(record_.amended_from, amendment.index);
    IntervalRecord& interval = measured_.intervals[amendment.index];
    if (amendment.packets < 0) {
        interval.counts.lost -= std::min(interval.counts.lost, packets);
        claims_.revise(amendment.index);
        return;
    }
    const auto later_intervals = static_cast<std::int64_t>(measured_.intervals.size() - amendment.index);
    const Instant start = measured_until_ - later_intervals * spec().sub_interval;
    interval.counts.lost += packets;
    claims_.add(amendment.index, {.packets = packets,
                                  .since = std::max(start - drop_lead, started_),
                                  .until = std::min(now, stopped_at_)});
    untold_loss_ += packets;
}

// A run that ended after the last sub-interval goes with that one.
void ReceivingEnd::file_loss_runs(bool is_final) {
    Log<IntervalRecord>& intervals = measured_.intervals;
    std::erase_if(loss_runs_, [&](const LossRunReport& report) {
        if (report.index >= intervals.size() && !is_final) return false;
        const std::size_t index = std::min<std::size_t>(report.index, intervals.size() - 1);
        if (intervals.has(index)) intervals[index].loss_runs.push_back(report.run);
        return true;
    });
}

void ReceivingEnd::settle(Instant now) {
    claims_.retry();
    const std::size_t before = record_.unsettled;
    record_.unsettled = std::max(silent_intervals_, claims_.unsettled());
    if (record_.unsettled < before) owner_.on_sub_interval(now);
}

void ReceivingEnd::on_totals(const ReceiverTotals& totals, Instant now) {
    file_loss_runs(true);
    tail_ += totals.unclosed;
    claims_.retry();
    claims_.add(DropClaims::tail, {.packets = tail_.lost,
                                   .since = std::max(measured_until_ - drop_lead, started_),
                                   .until = std::min(now, stopped_at_)});
    claims_.close();
    measured_.totals = totals.counts;
    measured_.anomalies = totals.anomalies;
    // Fragments that were in flight when the packets were made to fit do not spoil the figures.
    if (resized_at_ != never && last_fragment_ - resized_at_ < spec().timeout)
        measured_.anomalies.fragmented = 0;
    measured_.tail = tail_;
    if (load_crossed_) measured_.longest_gap = totals.longest_gap;
    measured_.outage = totals.outage;
    measured_.ended_late = totals.ended_late;
    if (last_silence_) {
        measured_.outage = last_silence_;
        measured_.longest_gap = last_silence_->length;
    }
    record_.unsettled = 0;
    finish(now);
}

SendingRate ReceivingEnd::assigned_rate() const {
    const Rate rate = search_->rate();
    if (spec().trickles_at(rate)) return trickle(spec().packet_size_at(rate));
    if (spec().extended && !spec().load.bursts) return exact_sending_rate(rate, spec().packet_size());
    return sending_rate_on_ticks(rate, spec().packet_size_at(rate));
}

void ReceivingEnd::send_status(Instant now) {
    status_due_.reset();
    Status status = status_;
    ++status_.sequence;
    status.sequence = status_.sequence;
    status.rx_stopped = active_ && now - heard_ >= spec().timeout / 2 ? 1 : 0;
    status.time = WireTime::from(to_wall(now, session_.wall_offset));
    if (is_server()) status.sending_rate = assigned_rate();
    status.trailer = session_.trailer(Status::id, to_wall(now, network_.wall_offset()));
    if (!session_.signs(Status::id) && spec().ecn != Ecn::not_ect) status.set_ecn(status_.ecn());
    const Buffer pdu = encode(status, spec().version);
    network_.send(status_route(), pdu, session_.seal(Status::id), status.time);
    repeats_.on_sent(spec(), pdu, now);
    wake_by(repeats_.due());
}

Route ReceivingEnd::status_route() const {
    Route route = session_.marked_route();
    route.traffic_class = static_cast<std::uint8_t>(spec().traffic_class() & ~ecn_mask);
    return route;
}

// The trial that this PDU would repeat has been reported, so it carries an empty one.
void ReceivingEnd::mark_stop(TestAction action, Instant now) {
    if (status_due_) send_status(now);
    status_.action = action;
    TrialReport empty;
    empty.min_delay = last_trial_.min_delay;
    empty.min_rtt = last_trial_.min_rtt;
    write_trial(empty, session_.v6(), status_);
    send_status(now);
}

// Packets that the STOP overtook still cancel their loss, and the port has yet to count its last drops.
Duration ReceivingEnd::linger() const {
    return std::max(reordering_seen_ && !evaluator_ ? spec().tmax : 2 * spec().search.trial,
                    network_.port_info().drop_delay);
}

Fault ReceivingEnd::silence_fault() const {
    return load_crossed_ ? timeout_fault(Code::load_timeout, session_) : black_hole_fault(session_);
}

}  // namespace loadline
