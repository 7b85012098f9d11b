#include "control/procedure/procedure_run.hpp"

#include "control/analysis/port_report.hpp"
#include "control/analysis/validity.hpp"
#include "control/procedure/procedures.hpp"

namespace loadline {
namespace {

// On one clock no packet arrives before it is sent, but for the errors of the two ends' clock fits.
constexpr double least_true_delay_s = -10e-6;

// PAUSE frames spared the stream the loss that it would otherwise have met.
void void_findings(PhaseOutcome& outcome) {
    for (ModelFinding& finding : outcome.findings) {
        finding.verdict = Verdict::inconclusive;
        finding.reason = "the stream was not accurate: PAUSE frames held it back";
    }
}

void explain_silence(Fault& fault, const std::vector<PortCondition>& ports) {
    const bool is_silence = is_silent_hop(fault.code) || fault.code == Code::no_response ||
                            fault.code == Code::no_offer || fault.code == Code::setup_unanswered;
    for (const PortCondition& port : ports) {
        if (is_silence && !port.filter_doubt.empty())
            fault.message += "; " + port.name + " " + std::string{port.filter_doubt};
    }
}

}  // namespace

// Connections only set the alarm, so that everything here happens outside their calls.
ProcedureRun::ProcedureRun(Network& network, Tester& tester, std::unique_ptr<FarEnd> far_end, Request request,
                           RunObserver observer)
    : network_(network),
      tester_(tester),
      far_end_(std::move(far_end)),
      request_(std::move(request)),
      observer_(std::move(observer)),
      procedure_(make_procedure(request_, network.port_info(), far_end_->abilities())),
      alarm_(network.alarms(), [this](Instant now) {
          if (procedure_) procedure_->set_time(to_wall(now, wall_offset_));
          if (phase_) {
              follow_phase(now);
          } else if (procedure_) {
              start_phase(now);
          }
      }) {
    procedure_->watch(observer_.on_progress);
}

void ProcedureRun::interrupt() {
    interrupted_ = true;
    alarm_.set(Instant::min());
}

void ProcedureRun::start_phase(Instant now) {
    if (!request_.head.start_time) request_.head.start_time = to_string(to_wall(now, network_.wall_offset()));
    before_phase_ = conditions();
    if (before_run_.empty()) before_run_ = before_phase_;
    if (interrupted_) {
        const Fault fault = interruption_of(request_.procedure);
        procedure_->fail(fault);
        // The procedure still awaits an outcome for a phase whose retry was pending.
        if (tries_ != 0) procedure_->take({.error = fault});
        tries_ = 0;
    }
    if (tries_ == 0) order_ = procedure_->next_phase();
    if (!order_) {
        finish(now);
        return;
    }
    for (Stream& stream : order_->streams) {
        if (request_.procedure != ProcedureKind::capacity)
            stream.intent.purpose = purpose_of(request_.procedure);
    }
    ++tries_;
    tester_.take_longest_stall();
    phase_ = far_end_->start(*order_, alarm_, now);
    alarm_.set(now);
}

std::vector<PortCondition> ProcedureRun::conditions() {
    return tester_.conditions(far_end_->abilities().address);
}

bool ProcedureRun::review_ports(PhaseOutcome& outcome) {
    const auto came_early = [](const Phase& phase) {
        return phase.delay.min_s.value_or(0) < least_true_delay_s;
    };
    if (request_.head.one_clock && std::ranges::any_of(outcome.phases, came_early))
        tester_.stop_scheduling("packets left before their time");
    const std::vector<PortCondition> after = conditions();
    bool is_upset = false;
    for (std::size_t index = 0; index < after.size(); ++index) {
        is_upset |= was_upset(before_phase_.at(index), after[index]);
        const PortReport report = report_port(before_phase_[index], after[index], request_.procedure);
        for (const Fault& warning : report.warnings) {
            for (Phase& phase : outcome.phases) phase.warnings.push_back(warning);
            if (warning.code == Code::pause_frames) void_findings(outcome);
        }
    }
    return is_upset;
}

void ProcedureRun::follow_phase(Instant now) {
    if (interrupted_) phase_->abort(interruption_of(request_.procedure), now);
    phase_->advance(now);
    if (order_->is_shown) phase_->show_progress([this](const Progress& news) { procedure_->follow(news); });
    if (procedure_->has_seen_enough()) phase_->abort({Code::skipped, "the phase had shown enough"}, now);
    if (now >= next_checkpoint_) give_checkpoint(now);
    if (!phase_->is_done()) return;
    PhaseOutcome outcome = phase_->outcome();
    const bool is_upset = review_ports(outcome) && !interrupted_;
    for (Phase& phase : outcome.phases) apply_validity(phase);
    const bool tries_again = (is_upset || phase_->deserves_another_try()) && tries_ == 1 &&
                             order_->streams.front().keeps_sub_intervals();
    phase_.reset();
    if (tries_again) {
        alarm_.set(now + Procedure::usual_pause);
        return;
    }
    tries_ = 0;
    outcome.longest_stall = tester_.take_longest_stall();
    const Duration pause = procedure_->take(std::move(outcome));
    if (request_.needs_nic_timestamps && tester_.timestamps_in_software()) {
        procedure_->fail({Code::no_nic_timestamps,
                          "the NIC gave no plausible timestamps; use --timestamps auto, or for "
                          "sockets turn them on with hwstamp_ctl"});
    }
    alarm_.set(interrupted_ ? now : now + pause);
}

ResultHead ProcedureRun::head_at(Instant now) {
    ResultHead head = request_.head;
    far_end_->describe(head);
    head.subscriber = network_.access_session(request_.client);
    head.datapath = network_.port_info().datapath;
    head.timestamps = network_.port_info().timestamps;
    const std::vector<PortCondition> after = conditions();
    for (std::size_t index = 0; index < after.size(); ++index)
        head.ports.push_back(report_port(before_run_.at(index), after[index], request_.procedure));
    head.end_time = to_string(to_wall(now, network_.wall_offset()));
    return head;
}

// A kill then costs a hundredth of what was measured, or a minute at most.
void ProcedureRun::give_checkpoint(Instant now) {
    first_checkpoint_ = std::min(first_checkpoint_, now);
    next_checkpoint_ = now + std::clamp<Duration>((now - first_checkpoint_) / 100, 1s, 1min);
    if (!observer_.on_checkpoint || !runs_services(request_.procedure)) return;
    if (auto result = procedure_->checkpoint(head_at(now))) observer_.on_checkpoint(std::move(*result));
}

void ProcedureRun::finish(Instant now) {
    Result result = procedure_->finish(head_at(now));
    if (auto& error = head_of(result).error) explain_silence(*error, conditions());
    procedure_.reset();
    observer_.on_result(std::move(result));
}

}  // namespace loadline
