#include "control/connection/sending_end.hpp"

#include <fmt/core.h>

#include "control/connection/status_report.hpp"
#include "control/protocol/sending_rate.hpp"
#include "control/protocol/wire.hpp"

namespace loadline {
namespace {

constexpr std::uint16_t status_reordered = 0xFFFF;
constexpr std::uint32_t punctual_statuses = 10;  // enough Status PDUs to show how late one can be
constexpr std::uint32_t reliable_statuses = 40;  // enough to show that they are not lost
constexpr Duration status_slack = 15ms;          // a busy host's scheduler may add this
// A line that held packets back can deliver a trial this much faster than any was sent, and at a low rate a
// few packets more than that.
constexpr double credible_gain = 4;
constexpr Rate credible_slack = Rate::mbps(10);
// An OB-UDPST receiver's timer ends a sub-interval a little early or late.
constexpr double port_speed_slack = 1.05;
// Allows for a lost Status PDU or two, and leaves most of a 1 s stop timer in which to try smaller packets.
constexpr Duration start_slack = 200ms;
// Longer than a trial, so that some of a client's STOP2s leave even at the lowest rate.
constexpr Duration confirmation_time = 70ms;

// The size of a client's evenly paced packets, where the server asked for `asked` bytes. A loadline server
// means that, but an OB-UDPST server's lowest rows have small packets only because its timer is coarse.
unsigned even_size(const FlowSpec& spec, unsigned asked) {
    if (spec.extended && !spec.load.bursts)
        return std::clamp(asked, std::min(least_mtu, spec.packet_size()), spec.packet_size());
    return spec.load.packet_size.value_or(std::max(asked, default_packet_size));
}

}  // namespace

SendingEnd::SendingEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
                       std::unique_ptr<Search> search)
    : FlowEnd(network, session, owner, record, std::move(search)),
      sent_(record.sender.emplace()),
      reported_(record.receiver.emplace()) {}

void SendingEnd::activate(const SendingRate& assigned, Duration round_trip, Instant now) {
    round_trip_ = round_trip;
    assigned_ = assigned;
    rate_ = is_server() ? search_->rate() : rate_of(assigned);
    top_rate_ = rate_;
    if (const auto& step = spec().step) {
        rate_ = std::min(step->first, top_rate_);
        step_due_ = now + step->at;
        wake_by(step_due_);
    }
    offers_.add(fast::bit_rate(rate_), now);
    reported_.start = to_wall(now, session_.wall_offset);
    SenderConfig config{.schedule = is_server() || spec().step ? schedule_for(rate_) : schedule_for(assigned),
                        .payload = spec().load.payload,
                        .header_checksum = spec().has_checksums(),
                        .precise_echo = spec().extended,
                        .wall_offset = session_.wall_offset,
                        .timeout = spec().timeout,
                        .mix = spec().load.mix};
    // Flows that started together at one rate would send in clumps for ever, and overflow a short buffer.
    const Gap gap = spec().load.mix ? Gap::of(spec().packet_size(), rate_) : config.schedule[0].gap;
    if (!spec().model) config.first_delay = gap.whole() * spec().flow / spec().flows;
    if (const auto& stream = spec().model) {
        shape(*stream, config, spec().packet_size());
        top_rate_ = std::max(top_rate_, stream->top_rate(spec().packet_size()));
        if (!spec().extended) evaluator_.emplace(*stream, spec().packet_size());
    }
    if (spec().outlives_outages())
        config.trickle = schedule_for(trickle_of(rate_, spec().mean_packet_size()));
    note_sizes(config.schedule);
    network_.start_sender(session_.marked_route(), config);
    begin(now);
}

Schedule SendingEnd::schedule_for(Rate rate) const {
    const unsigned size = spec().packet_size_at(rate);
    if (spec().load.mix) return mixed_schedule(rate, static_cast<std::uint16_t>(size));
    if (spec().trickles_at(rate)) return literal_schedule(trickle(size), session_.v6());
    if (spec().load.bursts) return literal_schedule(sending_rate_on_ticks(rate, size), session_.v6());
    return even_schedule(rate, static_cast<std::uint16_t>(size));
}

// Packets that would not fit our MTU become the same bit rate in packets that do.
Schedule SendingEnd::schedule_for(const SendingRate& assigned) const {
    const unsigned mtu = std::min(network_.port_info().mtu, spec().size_limit);
    const unsigned asked = largest_packet(assigned);
    const Rate rate = std::min(rate_of(assigned), spec().max_rate);
    if (spec().load.mix) {
        const unsigned largest = spec().extended ? even_size(spec(), asked) : spec().packet_size();
        return mixed_schedule(rate, static_cast<std::uint16_t>(std::min(largest, mtu)));
    }
    const bool as_asked =
        asked <= std::min(spec().load.packet_size.value_or(mtu), mtu) && rate == rate_of(assigned);
    if (as_asked && (spec().load.bursts || has_random_size(assigned)))
        return literal_schedule(assigned, session_.v6());
    return even_schedule(rate, static_cast<std::uint16_t>(std::min(even_size(spec(), asked), mtu)));
}

void SendingEnd::on_resized(Instant now) {
    if (state_ == State::running)
        keep_to(is_server() || backoff_ ? schedule_for(rate_) : schedule_for(assigned_), now);
}

void SendingEnd::keep_to(const Schedule& schedule, Instant now) {
    offers_.add(fast::bit_rate(rate_), now);
    note_sizes(schedule);
    network_.command(session_.flow(), schedule);
}

void SendingEnd::note_sizes(const Schedule& schedule) {
    for (const Train& train : schedule) largest_sent_ = std::max<unsigned>(largest_sent_, train.ip_size);
}

void SendingEnd::on_report(const Report& report, Instant now) {
    if (const auto* sample = std::get_if<SenderReport>(&report.body)) {
        sent_.samples.put(sample->index, {.packets = sample->packets,
                                          .ip_bytes = sample->ip_bytes,
                                          .skipped = sample->skipped,
                                          .stall = take_stall(sample->start, sample->start + sender_interval),
                                          .mean_lateness = sample->lateness /
                                                           std::max<std::int64_t>(
                                                               static_cast<std::int64_t>(sample->runs), 1),
                                          .worst_lateness = sample->worst_lateness});
        bound_backlog(static_cast<std::size_t>(sample->index * sender_interval / spec().sub_interval));
    } else if (const auto* totals = std::get_if<SenderTotals>(&report.body)) {
        sent_.sent = totals->packets;
        sent_.dropped = totals->dropped;
        sent_.burst = totals->burst;
        // The trials add up to the whole only if none is missing, and they account for every packet.
        if (!status_missed_ && trial_sums_.received + trial_sums_.lost == totals->packets)
            reported_.totals = trial_sums_;
        finish(now);
    }
}

void SendingEnd::on_status(const Status& status, Instant arrival, Instant now) {
    if (state_ == State::detaching) return;
    if (last_status_ != 0 && status.sequence == last_status_ + 1)
        longest_status_gap_ = std::max(longest_status_gap_, arrival - heard_);
    heard_ = std::max(heard_, arrival);
    backoffs_ = 0;
    const auto ahead = static_cast<std::int32_t>(status.sequence - last_status_);
    if (ahead <= 0) return;
    last_status_ = status.sequence;
    status_missed_ |= ahead != 1;
    echo(status, arrival, static_cast<std::uint32_t>(ahead));

    Feedback trial = read_trial(status, session_.v6(), spec().packet_size_at(rate_));
    trial.age = now - arrival;
    note_lateness(trial.age);
    if (spec().extended) trial.age += spec().status_delay(status.sequence);
    if (spec().has_siblings) trial.age += return_queue_.wait_of(status.time.wall(), arrival);
    load_crossed_ |= trial.received != 0;
    take_trial(trial, status.sequence, offered_bps(trial, now), now);
    note_trial(status, trial);
    note_silence(trial, static_cast<std::uint32_t>(ahead));
    if (spec().keeps_sub_intervals()) note_sub_interval(status, now);
    if (status.action != TestAction::test) {
        on_peer_stop(status.action, now);
        return;
    }
    if (state_ != State::running) return;
    if (evaluator_) evaluate(trial, now);
    if (spec().model || spec().step) return;
    if (spec().name && spec().has_siblings && spec().algorithm == Algorithm::fixed) dither();
    if (is_server()) {
        // No receiver can get more than was sent, and a search must not climb on its word that it did.
        const bool credible = trial.length <= longest_sub_interval &&
                              trial.rate() <= top_rate_ * credible_gain + credible_slack;
        if (credible && !in_preamble(now)) search_->on_feedback(trial, now);
        follow_search(now);
    } else if (!is_sound(status.sending_rate)) {
        fail({Code::invalid_peer_values,
              "the server assigned a rate that no sender can follow; the server is faulty"},
             now);
    } else {
        follow_server(status.sending_rate, now);
    }
    wake_by(status_overdue_at());
}

void SendingEnd::evaluate(const Feedback& trial, Instant now) {
    if (status_missed_) {
        evaluator_->on_evidence_lost();
    } else {
        evaluator_->on_counts(trial);
    }
    if (evaluator_->has_decided()) stop(now);
}

// With no echo, a soak's sender soon falls to its trickle.
void SendingEnd::echo(const Status& status, Instant arrival, std::uint32_t ahead) {
    if (spec().outlives_outages() && status.rx_stopped != 0) return;
    const auto missed = std::min<std::uint16_t>(saturated<std::uint16_t>(ahead - 1), status_reordered - 1);
    network_.command(session_.flow(), Echo{status.time, arrival, missed});
}

// Avoids phase locking. Steady streams keep their order of arrival, so at a full queue the same one always
// finds the room, and would pass at the cost of another.
void SendingEnd::dither() {
    const Duration gap = Gap::of(spec().packet_size(), rate_).whole();
    network_.command(session_.flow(), Dither{scaled(gap, share_of(network_.random(), UINT32_MAX))});
}

void SendingEnd::follow_server(const SendingRate& assigned, Instant now) {
    if (assigned == assigned_ && !backoff_) return;
    assigned_ = assigned;
    backoff_.reset();
    rate_ = std::min(rate_of(assigned_), spec().max_rate);
    top_rate_ = std::max(top_rate_, rate_);
    keep_to(schedule_for(assigned_), now);
}

// The rate at which the trial's packets were sent, a round trip and a queueing delay before its feedback
// came. Zero if that is not known.
double SendingEnd::offered_bps(const Feedback& trial, Instant now) const {
    if (!trial.min_rtt || trial.length <= 0s) return 0;
    const Instant last_sent = now - trial.age - *trial.min_rtt - trial.mean_variation.value_or(0s);
    return (offers_.bits_between(last_sent - trial.length, last_sent) / fast::Seconds{trial.length}).value;
}

void SendingEnd::note_trial(const Status& status, const Feedback& trial) {
    trial_sums_ += {.received = trial.received,
                    .ip_bytes = trial.ip_bytes,
                    .lost = trial.lost,
                    .reordered = trial.reordered,
                    .duplicated = trial.duplicated,
                    .ce_marked = trial.ce_marked};
    if (status.ecn().bleached) reported_.anomalies.ecn_bleached = 1;
    if (classify(trial, spec().search).good && trial.rate() <= top_rate_ * 2) good_trials_.add(trial.rate());
}

// Status PDUs show an outage to within a trial: their trials are empty or never come, and then show loss.
void SendingEnd::note_silence(const Feedback& trial, std::uint32_t trials) {
    silent_trials_ += trials;
    if (trial.received == 0) return;
    const Duration length = (silent_trials_ - 1) * spec().search.trial;
    const Duration start = (last_status_ - silent_trials_) * spec().search.trial;
    silent_trials_ = 0;
    const bool is_longest = !reported_.outage || length > reported_.outage->length;
    if (length >= shortest_outage && trial.lost > 1 && is_longest)
        reported_.outage = {.start = start, .length = length};
}

void SendingEnd::note_sub_interval(const Status& status, Instant now) {
    const std::size_t number = status.sub_interval_number;
    if (number <= reported_.intervals.size() || number > spec().sub_intervals() || error()) return;
    IntervalRecord interval = read_sub_interval(status, session_.v6());
    // A queue may add its content to a sub-interval, but cannot double the highest rate that was ever sent.
    const Rate top = std::min(top_rate_ * 2 + Rate::mbps(1),
                              network_.port_info().speed.value_or(highest_rate) * port_speed_slack);
    if (const std::string absurdity = absurdity_of(interval, spec().sub_interval, top); !absurdity.empty()) {
        reported_.intervals = {};
        status_missed_ = true;
        invalidate(absurdity, now);
        return;
    }
    interval.good_trials = good_trials_;
    good_trials_ = {};
    reported_.intervals.put(number - 1, std::move(interval));
    owner_.on_sub_interval(now);
}

void SendingEnd::follow_search(Instant now) {
    if (search_->awaits_other_flows()) wake_by(now + flow_wait);
    set_rate(search_->rate(), now);
}

void SendingEnd::set_rate(Rate rate, Instant now) {
    if (rate == rate_) return;
    rate_ = rate;
    top_rate_ = std::max(top_rate_, rate_);
    keep_to(schedule_for(rate_), now);
}

// RFC 9097 8.1. The first Status PDU also needs the round trip. All that is sent into an outage is lost, so
// on a path that has been punctual `fast` backs off after two missing Status PDUs, or after one if none was
// missed before.
Instant SendingEnd::status_overdue_at() const {
    const SearchSettings& search = spec().search;
    Duration patience = search.upper_threshold + 2 * search.trial;
    if (spec().has_siblings) {
        // The other direction's climb delays and drops Status PDUs, which says nothing of this direction.
        patience = std::max(patience, spec().timeout / 2);
    } else if (spec().algorithm == Algorithm::fast && last_status_ > punctual_statuses) {
        const bool is_reliable = last_status_ > reliable_statuses && !status_missed_;
        patience = std::min(patience, longest_status_gap_ + status_slack + (is_reliable ? 0s : search.trial));
    }
    return heard_ + patience + backoffs_ * search.trial + (last_status_ == 0 ? round_trip_ : 0ns);
}

// The path may drop large packets and send no error. Those of the standard's own size cross almost any
// tunnel.
void SendingEnd::watch_start(Instant now) {
    // A service is to carry frames of its own size, or fail.
    const bool keeps_size = spec().outlives_outages() || spec().step;
    if (load_crossed_ || keeps_size || spec().packet_size() <= default_packet_size) return;
    // The first packet may wait a gap for its flow's turn, and take as long to cross a slow line.
    const Duration gap = Gap::of(spec().packet_size(), top_rate_).whole();
    // In duplex the first feedback may wait behind the other direction's load.
    const Duration slack = spec().has_siblings ? std::max(start_slack, spec().timeout / 2) : start_slack;
    const Instant due = started_ + 2 * gap + round_trip_ + spec().search.trial + slack;
    if (now < due) {
        wake_by(due);
    } else {
        owner_.resize(default_packet_size, now);
    }
}

void SendingEnd::take_step(Instant now) {
    const RateStep& step = spec().step.value();
    step_due_ = never;
    const Rate rate = std::min(step.second, top_rate_);
    if (step.packets == 0) {
        set_rate(rate, now);
    } else {
        network_.command(session_.flow(), Burst{schedule_for(rate).front(), step.packets});
    }
}

void SendingEnd::on_tick(Instant now) {
    if (now >= step_due_) take_step(now);
    wake_by(step_due_);
    watch_start(now);
    if (spec().algorithm == Algorithm::fixed) return;
    for (; now >= status_overdue_at(); ++backoffs_) back_off(now);
    if (is_server()) follow_search(now);
    wake_by(status_overdue_at());
}

// The search runs at the server, so to back off a client starts one of the same kind at its present rate.
void SendingEnd::back_off(Instant now) {
    if (is_server()) {
        search_->on_lost_status(now);
        return;
    }
    if (!backoff_) {
        SearchConfig config = search_config(spec());
        config.start = rate_;
        backoff_ = make_search(config);
    }
    backoff_->on_lost_status(now);
    set_rate(std::min(rate_, backoff_->rate()), now);
}

void SendingEnd::mark_stop(TestAction action, Instant /*now*/) {
    network_.command(session_.flow(), StopLoad{action});
}

// A client's STOP2 is its confirmation, so it sends a few. A server has had its confirmation.
Duration SendingEnd::linger() const {
    return is_server() && !error() ? 0ms : confirmation_time;
}

Fault SendingEnd::silence_fault() const {
    return load_crossed_ ? timeout_fault(Code::status_timeout, session_) : black_hole_fault(session_);
}

}  // namespace loadline
