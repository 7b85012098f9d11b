#include "control/connection/flow_end.hpp"

#include <fmt/core.h>

#include "control/analysis/validity.hpp"
#include "control/connection/port_watch.hpp"

namespace loadline {
namespace {

// The load outlasts the duration, so that the last sub-interval is full. OB-UDPST clients count on 0.5 s.
constexpr Duration standard_tail = 500ms;
constexpr Duration own_tail = 100ms;
// A client that has seen no STOP2 this long after the duration ends the test by its own timer.
constexpr Duration client_grace = 2s;
constexpr Duration stop_wait = 1s;
// After this much silence the next hop is probed, so that a timeout can name it.
constexpr Duration probe_after = 200ms;
// Long enough for one STOP2 to leave. Nothing waits for an answer from a peer that has failed.
constexpr Duration parting_time = 2ms;
// So many Status PDUs tell an OB-UDPST client of the last sub-interval, since one or two may be lost.
constexpr int last_statuses = 3;
// Larger than the error of reading two clocks in turn.
constexpr Duration least_clock_step = 5ms;

TrialRecord record_of(const Feedback& trial, double offered_bps) {
    return {.seconds = static_cast<float>(to_seconds(trial.length)),
            .received = static_cast<float>(trial.received),
            .bits = static_cast<float>(trial.ip_bytes) * 8,
            .offered_bits = static_cast<float>(offered_bps * to_seconds(trial.length)),
            .lost = static_cast<float>(trial.lost),
            .marked = static_cast<float>(trial.ce_marked),
            .least_delay_s = static_cast<float>(to_seconds(trial.least_variation.value_or(0s))),
            .mean_delay_s = static_cast<float>(to_seconds(trial.mean_variation.value_or(0s)))};
}

}  // namespace

FlowEnd::FlowEnd(Network& network, const Session& session, Owner& owner, FlowRecord& record,
                 std::unique_ptr<Search> search)
    : network_(network),
      session_(session),
      owner_(owner),
      record_(record),
      search_(std::move(search)),
      alarm_(network.alarms(), [this](Instant now) { on_alarm(now); }) {}

void FlowEnd::begin(Instant now) {
    first_started_ = std::min(first_started_, now);
    started_ = now;
    heard_ = now;
    // A receiving server stops when its last sub-interval closes, so like a client it has this deadline only
    // as a last resort.
    const bool sets_the_end = is_server() && spec().direction == Direction::down;
    const Duration tail = spec().extended ? own_tail : standard_tail;
    deadline_ = now + spec().duration + (sets_the_end ? tail : client_grace);
    wake_by(now);
}

// The first feedback comes a trial and a round trip after the start, and a whole round trip before any echo.
void FlowEnd::take_trial(Feedback& trial, std::uint32_t number, double offered_bps, Instant now) {
    const Duration length = spec().search.trial;
    const Duration offset = (number - 1) * length;
    if (!first_round_trip_) {
        first_round_trip_ = std::max(now - trial.age - first_started_ - offset - length, Duration::zero());
        record_.trials = {.start = now - trial.age - offset,
                          .slot = std::max(length, TrialLog::shortest_slot)};
    }
    if (offset < spec().duration) {
        if (spec().keeps_sub_intervals()) record_.trials.add(record_of(trial, offered_bps), offset);
        if (state_ == State::running && trial.received != 0) last_load_ = now - trial.age;
    }
    const LoadTimeline::Load load{static_cast<double>(trial.ip_bytes), static_cast<double>(trial.received),
                                  static_cast<double>(trial.lost)};
    for (LoadTimeline* timeline : {&session_.own_load(), &network_.load_timeline(sends())})
        timeline->add(load, trial.length, now - trial.age);
    if (!trial.min_rtt) trial.min_rtt = first_round_trip_;
}

void FlowEnd::on_alarm(Instant now) {
    if (state_ == State::running) {
        const Duration silence = now - heard_;
        const bool is_outage = silence >= spec().timeout;
        if (is_outage && !(spec().outlives_outages() && load_crossed_)) {
            time_out(now);
            return;
        }
        if (silence >= probe_after + spec().search.trial && probed_ < heard_) {
            network_.probe(session_.route);
            probed_ = now;
        }
        if (now >= deadline_) {
            stop(now);
        } else {
            on_tick(now);
        }
        const Duration patience =
            probed_ < heard_ ? std::min(probe_after + spec().search.trial, spec().timeout) : spec().timeout;
        wake_by((is_outage ? now : heard_) + patience);
    } else if (now >= deadline_) {
        detach();
    }
    if (state_ != State::detaching) wake_by(deadline_);
}

// A next hop that has carried load is not misconfigured, so its silence says only where the path went down.
void FlowEnd::time_out(Instant now) {
    Fault fault = network_.local_fault(session_.route).value_or(silence_fault());
    if (is_silent_hop(fault.code) && spec().has_siblings) {
        fault = silence_fault();  // our own load may have crowded out the probe or its reply
    } else if (is_silent_hop(fault.code) && load_crossed_) {
        fault.message =
            silence_fault().message + " (" + fault.message.substr(0, fault.message.find(';')) + ")";
    }
    if (spec().has_siblings && is_timeout(fault.code))
        fault.message += ", or the test's other load crowded out the feedback, so lower that";
    if (load_crossed_ && fault.code != Code::pppoe_lost)
        last_silence_ = Silence{.start = heard_ - started_, .length = now - heard_};
    fail(fault, now);
}

void FlowEnd::stop(Instant now) {
    if (state_ != State::running) return;
    state_ = State::stopping;
    stopped_at_ = now;
    const Instant silent_from = sends() ? heard_ - load_silence() : heard_;
    if (load_crossed_ && (sends() ? load_silence() : now - heard_) >= spec().timeout)
        record_.silent_from = silent_from - started_;
    deadline_ = now + stop_wait;
    wake_by(deadline_);
    mark_stop(is_stable_ && spec().extended ? TestAction::stop1 : TestAction::stop2, now);
    owner_.on_stopping(now);
}

// An OB-UDPST client reads no sub-interval from a Status PDU that says STOP.
void FlowEnd::conclude(Instant now) {
    if (!is_server() || spec().extended || spec().direction == Direction::down) {
        stop(now);
    } else if (state_ == State::running) {
        deadline_ = std::min(deadline_, now + last_statuses * spec().search.trial);
        wake_by(deadline_);
    }
}

bool FlowEnd::end_as_stable(Instant now) {
    if (state_ != State::running || is_stable_) return false;
    is_stable_ = true;
    conclude(now);
    return true;
}

void FlowEnd::invalidate(const std::string& absurdity, Instant now) {
    error_ = invalid_values_fault(session_, absurdity);
    fail(*error_, now);
}

void FlowEnd::on_peer_stop(TestAction action, Instant now) {
    const std::size_t measured = record_.receiver->intervals.size();
    // A model-based test ends as soon as it is decided.
    const bool all_measured = spec().model || measured == spec().sub_intervals();
    const bool is_early = state_ == State::running && !is_stable_ && !all_measured &&
                          now - started_ < spec().duration - own_tail;
    if (is_early && action == TestAction::stop1 && spec().extended && measured > spec().held_sub_intervals) {
        owner_.on_stable(measured);
    } else if (is_early && load_silence() >= spec().timeout / 2) {
        error_ = timeout_fault(Code::load_timeout, session_);
    } else if (is_early) {
        error_ = {Code::stopped_by_peer,
                  fmt::format("{} ended the test after {:.1f} s; see its log",
                              to_string(session_.route.remote), to_seconds(now - started_))};
    }
    // The peer's timer for the first load may just have run out before ours.
    if (state_ == State::running && !load_crossed_ && now - started_ >= spec().timeout / 2)
        error_ = black_hole_fault(session_);
    stop(now);
    on_stop_confirmed(now);
}

void FlowEnd::on_stop_confirmed(Instant now) {
    if (state_ != State::stopping) return;
    state_ = State::lingering;
    deadline_ = now + linger();
    wake_by(deadline_);
}

void FlowEnd::interrupt(Instant now) {
    if (state_ != State::running) return;
    error_ = {Code::interrupted, "the test was interrupted"};
    stop(now);
}

void FlowEnd::fail(const Fault& fault, Instant now) {
    if (state_ != State::running) return;
    error_ = fault;
    stop(now);
    state_ = State::lingering;
    deadline_ = now + parting_time;
    wake_by(deadline_);
}

void FlowEnd::bound_backlog(std::size_t passed) {
    if (!spec().keeps_sub_intervals() && passed > longest_backlog)
        forget_before(record_, passed - longest_backlog, spec().sub_interval);
}

void FlowEnd::detach() {
    if (state_ == State::detaching) return;
    state_ = State::detaching;
    network_.command(session_.flow(), Detach{});
}

void FlowEnd::note_port_use() {
    const PortWatch watch{.own = session_.own_load(),
                          .all = network_.load_timeline(sends()),
                          .cable = network_.cable_history(session_.route.remote.address),
                          .framing = network_.port_info().framing,
                          .sends = sends(),
                          .packet_size = spec().mean_packet_size(),
                          .connections = network_.open_ports()};
    (is_server() ? record_.server_port : record_.client_port) = watch.use_between(started_, last_load_);
}

// The peer's timer runs out too while this host stands still, so the peer may have ended the test first.
void FlowEnd::blame_own_stall(Instant now) {
    const Code code = error_.value_or(Fault{}).code;
    if (effect_of(code).blame != Blame::line && code != Code::stopped_by_peer && code != Code::tester_stalled)
        return;
    const Instant since = stopped_at_ - spec().timeout;
    const Duration stall =
        std::max(network_.longest_stall(session_.flow(), since, now), network_.alarms().stall_since(since));
    if (stall >= spec().timeout / 2) error_ = stall_fault(stall);
    if (error_->code == Code::tester_stalled) record_.receiver->outage.reset();
}

void FlowEnd::finish(Instant now) {
    blame_own_stall(now);
    if (last_load_ > started_) note_port_use();
    if (search_ && spec().algorithm != Algorithm::fixed) record_.climb_end = search_->climb_end();
    if (std::chrono::abs(network_.wall_offset() - session_.wall_offset) > least_clock_step ||
        network_.port_info().upsets != earlier_upsets_)
        ++record_.clock_steps;
    if (evaluator_) record_.finding = evaluator_->finding();
    owner_.on_ended(now);
}

Fault invalid_values_fault(const Session& session, const std::string& absurdity) {
    return {Code::invalid_peer_values,
            fmt::format("{} reported {}, so its figures are void; the peer is faulty",
                        to_string(session.route.remote), absurdity)};
}

Fault stall_fault(Duration stall) {
    return {
        Code::tester_stalled,
        fmt::format("this host was paused for {:.1f} s, which is no fault of the line; give loadline idle "
                    "CPUs, and do not suspend it",
                    to_seconds(stall))};
}

Fault timeout_fault(Code code, const Session& session) {
    return {code, fmt::format("no {} crossed for {} in the test with {}; the path had an outage or the peer "
                              "went down, so raise "
                              "--timeout to measure through a longer outage",
                              code == Code::load_timeout ? "load" : "feedback",
                              to_string(session.spec.timeout), to_string(session.route.remote))};
}

Fault black_hole_fault(const Session& session) {
    const FlowSpec& spec = session.spec;
    std::string causes = "the path had an outage, so raise --timeout";
    if (spec.dscp != 0) causes += fmt::format(", or it drops DSCP {}", spec.dscp);
    if (spec.packet_size() > least_mtu)
        causes += fmt::format(", or it drops {}-byte packets in silence, so try a smaller --packet-size",
                              spec.packet_size());
    return {Code::path_mtu_black_hole,
            fmt::format("the handshake with {} succeeded, but no load{} arrived for {}; {}",
                        to_string(session.route.remote), spec.name ? " of the stream " + *spec.name : "",
                        to_string(spec.timeout), causes)};
}

}  // namespace loadline
