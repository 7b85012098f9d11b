#include "control/procedure/calibration.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/report/table.hpp"

namespace loadline {
namespace {

// Five sub-intervals give a median that one stall cannot move.
constexpr Duration run_time = 500ms;
constexpr Duration run_sub_interval = 100ms;
// A local server limits no path, so a run waits only for the last packets of the one before.
constexpr Duration run_pause = 20ms;
// Timing is taken where no queue stands in the tester.
constexpr double timing_share = 0.5;

std::deque<unsigned> sizes_for(const Request& request, unsigned mtu) {
    if (request.test.load.packet_size) return {*request.test.load.packet_size};
    const unsigned least = least_packet_size(request.servers.at(0).endpoint.address.is_v6());
    std::deque<unsigned> sizes{least, 128, 256, 512, default_packet_size, 1500};
    std::erase_if(sizes, [&](unsigned size) { return size >= mtu; });
    sizes.push_back(mtu);
    return sizes;
}

bool is_loss_free(const Phase& phase) {
    return phase.totals.sent && phase.totals.sent == phase.totals.received;
}

// The median sub-interval of the slower direction, so that neither a stall nor a lucky moment decides.
Rate delivered(const std::vector<Phase>& phases) {
    double least = highest_rate.in_mbps();
    for (const Phase& phase : phases) {
        std::vector<double> rates;
        rates.reserve(phase.sub_intervals.size());
        for (const SubInterval& interval : phase.sub_intervals) rates.push_back(interval.ip_mbps);
        std::ranges::sort(rates);
        least = std::min(least, rates.empty() ? 0 : rates[rates.size() / 2]);
    }
    return Rate::mbps(1) * least;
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

// Its loss is provoked, so long-term reports leave it out.
void Calibration::prepare(Settings& settings) {
    const TestSettings given = settings.test;
    settings.host.clients = 1;
    settings.test = {.direction = given.direction,
                     .duration = run_time,
                     .sub_interval = run_sub_interval,
                     .load = given.load,
                     .flows = given.flows,
                     .note = given.note,
                     .ignore = true};
}

Calibration::Calibration(const Request& request, const PortInfo& port, Announce announce)
    : test_(request.test),
      directions_(directions_of(test_.direction)),
      announce_(std::move(announce)),
      sizes_(sizes_for(request, port.mtu)) {}

std::optional<PhaseOrder> Calibration::next_phase() {
    if (sizes_.empty() || error()) return std::nullopt;
    const std::optional<Rate> searched = search_.rate_to_offer();
    const Rate rate = searched ? *searched : std::max(search_.best().value() * timing_share, lowest_rate);
    if (run_.empty())
        announce_(fmt::format("{:>5} bytes, offering {:>9.0f} Mbit/s: ", sizes_.front(), rate.in_mbps()));
    PhaseOrder order{.settings = test_};
    order.settings.direction = directions_.at(run_.size());
    order.settings.load.packet_size = sizes_.front();
    order.settings.rate = rate;
    return order;
}

Duration Calibration::take(PhaseOutcome outcome) {
    if (!outcome.error) outcome.error = inconsistency_of(outcome.phases.at(0));
    if (!outcome.error && outcome.phases.at(0).packet_size != sizes_.front()) {
        outcome.error = {
            Code::packet_too_big,
            fmt::format("packets of {} bytes do not cross between the ports; lower --mtu", sizes_.front())};
    }
    if (outcome.error) {
        announce_("\n");
        fail(*outcome.error);
        return 0s;
    }
    longest_stall_ = std::max(longest_stall_, outcome.longest_stall);
    const Phase& phase = run_.emplace_back(std::move(outcome.phases.at(0)));
    announce_(fmt::format(" {} {} Mbit/s, {} lost;", word_for(phase.direction),
                          decimal(phase.averages.mean_ip_mbps, 0),
                          phase.totals.lost.value_or(0) + phase.totals.local_drops.value_or(0)));
    if (run_.size() < directions_.size()) return usual_pause;
    announce_("\n");
    end_run();
    run_.clear();
    return run_pause;
}

void Calibration::end_run() {
    if (search_.rate_to_offer()) {
        search_.take(std::ranges::all_of(run_, is_loss_free), delivered(run_));
        if (search_.rate_to_offer() || search_.best()) return;
    }
    SizeLimits limits{.packet_size = sizes_.front(), .longest_stall_s = to_seconds(longest_stall_)};
    if (const std::optional<Rate> best = search_.best()) {
        limits.ip_mbps = best->in_mbps();
        limits.mpps = best->in_mbps() / 8 / limits.packet_size;
        for (const Phase& phase : run_) add_timing(limits, phase);
    }
    limits_.push_back(limits);
    sizes_.pop_front();
    search_ = {};
    longest_stall_ = {};
}

Result Calibration::conclude(ResultHead head) {
    CalibrationResult result{std::move(head)};
    result.sizes = std::move(limits_);
    return result;
}

}  // namespace loadline
