#include "control/procedure/calibration.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/analysis/loss_reading.hpp"
#include "control/analysis/median.hpp"

namespace loadline {
namespace {

// Five sub-intervals give a median that one stall cannot move.
constexpr Duration run_time = 500ms;
constexpr Duration run_sub_interval = 100ms;
// A local server limits no path, so a run waits only for the last packets of the one before.
constexpr Duration run_pause = 20ms;
// Timing is measured at this share of the loss-free rate, where the tester has no standing queue.
constexpr double timing_share = 0.5;
// Runs at one rate differ by about this much.
constexpr double calibration_width = 0.01;
// With this many flows per worker, every worker gets some. At this rate per flow, no port is near its limit.
constexpr unsigned steered_flows_per_worker = 4;
constexpr Rate steered_flow_rate = Rate::mbps(2);

std::deque<unsigned> sizes_for(const Request& request, unsigned mtu) {
    if (request.test.load.packet_size) return {*request.test.load.packet_size};
    const unsigned least = least_packet_size(request.servers.at(0).endpoint.address.is_v6());
    std::deque<unsigned> sizes{least, 128, 256, 512, default_packet_size, 1500};
    std::erase_if(sizes, [&](unsigned size) { return size >= mtu; });
    sizes.push_back(mtu);
    return sizes;
}

LossSearch fresh_search() {
    return LossSearch{{.goals = {0}, .top = highest_rate, .width = calibration_width}};
}

void add_timing(SizeLimits& limits, const Phase& phase) {
    const DelaySummary& delay = phase.delay;
    limits.delay_floor_s = std::max(limits.delay_floor_s, delay.min_s);
    if (delay.p999_s && delay.min_s)
        limits.delay_noise_s = std::max(limits.delay_noise_s, Number{*delay.p999_s - *delay.min_s});
    double mean = 0;
    for (const SubInterval& interval : phase.sub_intervals) {
        mean += interval.pacing_error_mean_s.value_or(0) / static_cast<double>(phase.sub_intervals.size());
        limits.pacing_error_max_s = std::max(limits.pacing_error_max_s, interval.pacing_error_max_s);
    }
    limits.pacing_error_mean_s = std::max(limits.pacing_error_mean_s, Number{mean});
}

}  // namespace

// A calibration provokes loss, so long-term reports leave it out.
void Calibration::prepare(Settings& settings) {
    settings.host.clients = 1;
    settings.test.duration = run_time;
    settings.test.sub_interval = run_sub_interval;
    settings.test.ignore = true;
}

Calibration::Calibration(const Request& request, const PortInfo& port, const FarEnd::Abilities& /*far_end*/)
    : test_(request.test),
      directions_(turns_of(test_.direction)),
      sizes_(sizes_for(request, port.mtu)),
      repeats_(request.calibrate.repeats),
      steering_flows_(request.most_workers > 1
                          ? std::min<unsigned>(steered_flows_per_worker * request.most_workers, max_flows)
                          : 0),
      search_(fresh_search()) {
    jumbo_ = sizes_.back() > ethernet_mtu
                 ? FeatureReport{FeatureState::untried}
                 : FeatureReport{FeatureState::unused,
                                 "to try them, give --mtu 9000 and no smaller --packet-size"};
}

// The ports themselves count at which queues this trial's packets arrive.
PhaseOrder Calibration::steering_trial() const {
    PhaseOrder order{test_.streams(directions_.size() > 1 ? Direction::duplex : directions_.front())};
    for (Stream& stream : order.streams) {
        stream.load.packet_size = sizes_.front();
        stream.flows = steering_flows_;
        stream.rate = steered_flow_rate * static_cast<double>(steering_flows_);
    }
    return order;
}

bool Calibration::give_up_jumbo(const Fault& fault) {
    const bool is_size = fault.code == Code::packet_too_big || fault.code == Code::path_mtu_black_hole;
    if (!is_size || sizes_.front() <= ethernet_mtu) return false;
    jumbo_ = {FeatureState::failed,
              fmt::format("packets of {} bytes did not cross; raise the MTU of what lies between the ports",
                          sizes_.front())};
    if (limits_.empty()) return false;
    sizes_.pop_front();
    return true;
}

Rate Calibration::rate_to_offer() const {
    if (found_mbps_.size() < repeats_) return search_.next_trial().value().load;
    return std::max(Rate::mbps(1) * (lower_median(found_mbps_).value() * timing_share), lowest_rate);
}

std::optional<PhaseOrder> Calibration::next_phase() {
    if (sizes_.empty() || error()) return std::nullopt;
    PhaseOrder order = steering_flows_ != 0 ? steering_trial() : rate_trial();
    const Stream& stream = order.streams.front();
    const char* name = found_mbps_.size() < repeats_ ? "trial" : "timing";
    begin_step({.name = steering_flows_ != 0 ? "steering" : name,
                .direction = order.streams.size() > 1 ? Direction::duplex : stream.direction,
                .packet_size = sizes_.front(),
                .offered_mbps = stream.rate.value().in_mbps(),
                .duration_s = to_seconds(stream.duration),
                .share_done = share_of(limits_.size() * repeats_ + found_mbps_.size(),
                                       (limits_.size() + sizes_.size()) * repeats_)});
    return order;
}

PhaseOrder Calibration::rate_trial() const {
    PhaseOrder order{test_.streams(directions_.at(run_.size()))};
    for (Stream& stream : order.streams) {
        stream.load.packet_size = sizes_.front();
        stream.rate = rate_to_offer();
    }
    return order;
}

Duration Calibration::take(PhaseOutcome outcome) {
    if (steering_flows_ != 0 && !outcome.error) {
        end_step({});
        steering_flows_ = 0;
        return run_pause;
    }
    if (!outcome.error) outcome.error = inconsistency_of(outcome.phases.at(0));
    if (!outcome.error && outcome.phases.at(0).packet_size != sizes_.front()) {
        outcome.error = {
            Code::packet_too_big,
            fmt::format("packets of {} bytes do not cross between the ports; lower --mtu or --packet-size",
                        sizes_.front())};
    }
    if (outcome.error) {
        end_step({.error = outcome.error->code});
        if (!give_up_jumbo(*outcome.error)) fail(*outcome.error);
        return 0s;
    }
    if (sizes_.front() > ethernet_mtu) jumbo_ = {FeatureState::worked};
    longest_stall_ = std::max(longest_stall_, outcome.longest_stall);
    end_step({.carried_mbps = outcome.phases.front().averages.mean_ip_mbps,
              .loss_ratio = read_loss(outcome.phases, Subject::tester).loss});
    std::ranges::move(outcome.phases, std::back_inserter(run_));
    const bool searches = found_mbps_.size() < repeats_;
    const bool has_failed = searches && read_loss(run_, Subject::tester).loss > 0;
    if (run_.size() < directions_.size() && !has_failed) return run_pause;
    if (searches) end_search_run();
    if (!searches || (found_mbps_.size() == repeats_ && !lower_median(found_mbps_))) end_size();
    run_.clear();
    return run_pause;
}

void Calibration::end_search_run() {
    search_.take(read_loss(run_, Subject::tester));
    if (search_.next_trial()) return;
    const auto answer = search_.answer_for(0);
    found_mbps_.push_back(answer ? Number{answer->rate.in_mbps()} : Number{});
    search_ = fresh_search();
}

void Calibration::end_size() {
    SizeLimits limits{.packet_size = sizes_.front(),
                      .ip_mbps = lower_median(found_mbps_),
                      .repeats_ip_mbps = found_mbps_,
                      .longest_stall_s = to_seconds(longest_stall_)};
    if (const Number mbps = limits.ip_mbps) {
        limits.mpps = *mbps / 8 / limits.packet_size;
        const auto [least, most] = std::ranges::minmax(found_mbps_);
        if (repeats_ > 1) limits.spread = (most.value() - least.value_or(0)) / *mbps;
        for (const Phase& phase : run_) add_timing(limits, phase);
    }
    limits_.push_back(limits);
    sizes_.pop_front();
    found_mbps_.clear();
    longest_stall_ = {};
}

Result Calibration::conclude(ResultHead head) {
    CalibrationResult result{std::move(head)};
    result.sizes = std::move(limits_);
    result.jumbo_frames = jumbo_;
    if (jumbo_.state == FeatureState::failed && !result.ports.empty())
        result.ports.front().warnings.push_back(
            {Code::feature_failed, "jumbo frames failed: " + jumbo_.note});
    return result;
}

}  // namespace loadline
