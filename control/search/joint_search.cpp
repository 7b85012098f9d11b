#include "control/search/joint_search.hpp"

#include <algorithm>
#include <cmath>

namespace loadline {
namespace {

// A flow's loss is its own if it is this many standard deviations above the others'.
constexpr double own_loss_deviations = 4;
// A trial with fewer packets reports the loss of the empty ones before it, all at once.
constexpr std::uint64_t least_judged_packets = 3;
// Flows in one queue differ in delay by less than this, beside their spread.
constexpr Duration own_queue = 5ms;
// A flow's own queue is drained over this time, which is longer than the longest round trip.
constexpr Duration own_drain_time = 1s;
// Shares creep back towards even, by this power in each round, so that a bottleneck which opens is noticed.
constexpr double evening = 0.995;
// Even flows lock in phase at a full queue, where one may lose every packet until its timer ends the test. So
// when one has missed a few in a row, all leave room for it, and it slows further to slip out of phase.
constexpr double starving_packets = 4;
constexpr unsigned starving_backoffs = 2;
constexpr double room_for_starving = 0.9;
// A trial runs from one packet of its flow to another. With fewer than this in each, the agreed length is
// the better measure of the time in which all of them came.
constexpr double many_packets = 100;
constexpr double least_share = 0.02;  // from which a flow is back within a test
// Flows lose unevenly in an overflow that they share. So loss costs a flow nothing if its rate was this much
// over what the search now offers. A bottleneck of its own would show again.
constexpr double overload_excess = 0.03;

Rate sent_rate(const Feedback& trial) {
    return trial.rate() * (1 + share_of(trial.lost, trial.received));
}

void take_least(std::optional<Duration>& least, std::optional<Duration> value) {
    if (value && (!least || value < least)) least = value;
}

}  // namespace

class JointSearch::Member final : public Search {
public:
    Member(std::shared_ptr<JointSearch> joint, const SearchConfig& config)
        : joint_(std::move(joint)), flow_(joint_->flows_.emplace(joint_->flows_.end())), config_(config) {}
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member() override { joint_->flows_.erase(flow_); }

    void on_feedback(const Feedback& trial, Instant now) override {
        flow_->backoffs = 0;
        joint_->report(*flow_, trial, now);
    }
    // The others may be well, so only this flow slows until all are silent.
    void on_lost_status(Instant now) override {
        ++flow_->backoffs;
        if (std::ranges::all_of(joint_->flows_, [](const Flow& flow) { return flow.backoffs != 0; }))
            joint_->search_->on_lost_status(now);
    }

    [[nodiscard]] Rate rate() const override {
        const double room = joint_->has_starving_flow() ? room_for_starving : 1;
        const double slip = flow_->missed > starving_packets ? room_for_starving : 1;
        const double backoff = std::pow(silence_backoff, flow_->backoffs);
        const Rate rate = joint_->search_->rate() * (flow_->share * backoff * room * slip);
        return std::min(std::max(rate, config_.floor), config_.limit);
    }
    [[nodiscard]] ClimbEnd climb_end() const override { return joint_->search_->climb_end(); }
    [[nodiscard]] bool awaits_other_flows() const override { return flow_->trial.has_value(); }

private:
    std::shared_ptr<JointSearch> joint_;
    std::list<Flow>::iterator flow_;
    SearchConfig config_;
};

std::unique_ptr<Search> JointSearch::join(const SearchConfig& config) {
    if (!search_) {
        search_ = make_search(config);
        trial_ = config.settings.trial;
        floor_ = config.floor;
    }
    return std::make_unique<Member>(shared_from_this(), config);
}

// A round ends when every flow has reported, or when one reports again.
void JointSearch::report(Flow& flow, const Feedback& trial, Instant now) {
    if (flow.trial) close_round(now);
    flow.trial = trial;
    flow.heard = now;
    if (!is_round_open()) close_round(now);
}

bool JointSearch::is_round_open() const {
    return std::ranges::any_of(flows_, [](const Flow& flow) { return !flow.trial; });
}

bool JointSearch::has_starving_flow() const {
    return std::ranges::any_of(flows_, [](const Flow& flow) {
        return flow.missed > starving_packets || flow.backoffs >= starving_backoffs;
    });
}

void JointSearch::close_round(Instant now) {
    set_aside_own_loss();
    const Feedback mean = mean_trial(now);
    search_->on_feedback(mean, now);
    shift_shares(mean);
    for (Flow& flow : flows_) flow.trial.reset();
}

// A flow that loses far more than the others has a bottleneck of its own. It gives up that much of its share,
// and the search hears of it as if it had fared like them.
void JointSearch::set_aside_own_loss() {
    std::uint64_t lost = 0;
    std::uint64_t packets = 0;
    for (const Flow& flow : flows_) {
        lost += flow.trial ? flow.trial->lost : 0;
        packets += flow.trial ? flow.trial->lost + flow.trial->received : 0;
    }
    for (Flow& flow : flows_) {
        flow.kept = 1;
        if (!flow.trial || flow.trial->received < least_judged_packets) continue;
        Feedback& trial = *flow.trial;
        const std::uint64_t own_packets = trial.received + trial.lost;
        if (own_packets == packets) continue;
        const double expected =
            share_of(lost - trial.lost, packets - own_packets) * static_cast<double>(own_packets);
        if (static_cast<double>(trial.lost) <= expected + own_loss_deviations * std::sqrt(expected + 1))
            continue;
        const std::uint64_t received = own_packets - static_cast<std::uint64_t>(expected);
        flow.kept = share_of(trial.received, received);
        trial.ip_bytes = trial.ip_bytes * received / trial.received;
        trial.received = received;
        trial.lost = own_packets - received;
    }
}

// The packets are those of all flows, since their number tells how far to trust a ratio.
Feedback JointSearch::mean_trial(Instant now) const {
    Feedback mean;
    double shares = 0;
    double seconds = 0;
    double age = 0;
    double delay = 0;
    for (const Flow& flow : flows_) {
        if (!flow.trial) continue;
        const Feedback& trial = *flow.trial;
        shares += flow.share;
        seconds += flow.share * to_seconds(trial.length);
        age += flow.share * to_seconds(trial.age + now - flow.heard);
        delay += static_cast<double>(trial.received) * to_seconds(trial.mean_variation.value_or(0s));
        mean.received += trial.received;
        mean.ip_bytes += trial.ip_bytes;
        mean.lost += trial.lost;
        mean.reordered += trial.reordered;
        mean.duplicated += trial.duplicated;
        mean.ce_marked += trial.ce_marked;
        take_least(mean.min_rtt, trial.min_rtt);
        mean.most_variation = std::max(mean.most_variation, trial.most_variation);
        take_least(mean.least_variation, trial.least_variation);
    }
    mean.ip_bytes = static_cast<std::uint64_t>(static_cast<double>(mean.ip_bytes) / shares);
    mean.length =
        static_cast<double>(mean.received) < many_packets * shares ? trial_ : from_seconds(seconds / shares);
    mean.age = from_seconds(age / shares);
    if (mean.least_variation && mean.received != 0)
        mean.mean_variation = from_seconds(delay / static_cast<double>(mean.received));
    return mean;
}

void JointSearch::shift_shares(const Feedback& mean) {
    const double packets_per_share = share_of(mean.received, flows_.size());
    const double floor_share = share_of(floor_.bits_per_second(), search_->rate().bits_per_second());
    double largest = 0;
    for (Flow& flow : flows_) {
        const bool was_heard = flow.trial && flow.trial->received != 0;
        flow.missed = was_heard ? 0 : flow.missed + std::max(flow.share, floor_share) * packets_per_share;
        const bool was_overload =
            was_heard && sent_rate(*flow.trial) > search_->rate() * (flow.share * (1 + overload_excess));
        flow.share = std::pow(flow.share, evening) * (was_overload ? 1 : flow.kept);
        const Duration queue =
            was_heard ? flow.trial->least_variation.value_or(0s) - mean.mean_variation.value_or(0s) : 0s;
        if (queue > own_queue) flow.share /= 1 + to_seconds(queue) / to_seconds(own_drain_time);
        largest = std::max(largest, flow.share);
    }
    for (Flow& flow : flows_) flow.share = std::max(flow.share / largest, least_share);
}

}  // namespace loadline
