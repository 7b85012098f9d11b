#include "control/search/joint_search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace loadline {
namespace {

// Flows in one queue differ in delay by less than `own_queue` beyond their spread, or by more for fewer than
// `telling_rounds` rounds.
constexpr Duration own_queue = 2ms;
constexpr unsigned telling_rounds = 3;
// A slow flow's few packets may slip through a short, full queue, but not in this many rounds.
constexpr unsigned telling_spared_rounds = 5;
// A round with fewer of its packets counts for less, by the cube of their share.
constexpr double packets_of_a_round = 2;
// A flow has room if it lost under `calm_loss_share` of what the worst flow's loss ratio predicts for it, and
// the prediction is at least `telling_loss` packets. The counts decay by `loss_memory` in each round.
constexpr double calm_loss_share = 0.05;
constexpr double telling_loss = 12;
constexpr double loss_memory = 0.85;
constexpr double calm_delay_share = 0.25;
// Flows that were split off for their lower loss rejoin, unless the test gains `parting_gain` within
// `probation` and some round trips. After each rejoining, a split needs `doubt_growth` times the evidence.
constexpr double parting_gain = 0.02;
constexpr Duration probation = 500ms;
constexpr int probation_round_trips = 4;
constexpr unsigned doubt_growth = 8;
constexpr double delivered_memory = 0.6;
constexpr double peak_memory = 0.998;
// The gain from a split can be judged only once the climb has been over for this many rounds.
constexpr unsigned settled_rounds = 6;
// Evenly paced flows phase-lock at a full queue, where one may lose every packet until its timer ends the
// test. So when one has missed a few in a row, all leave room for it, and it slows further to break the lock.
constexpr double starving_packets = 4;
constexpr unsigned starving_backoffs = 2;
constexpr double room_for_starving = 0.9;
// A trial runs from one packet of its flow to another. With fewer packets per flow than this, the agreed
// trial length is the better measure of the time in which they all came.
constexpr double many_packets = 100;

void take_least(std::optional<Duration>& least, std::optional<Duration> value) {
    if (value && (!least || value < least)) least = value;
}

}  // namespace

class JointSearch::Member final : public Search {
public:
    Member(std::shared_ptr<JointSearch> joint, const SearchConfig& config)
        : joint_(std::move(joint)), flow_(joint_->flows_.emplace(joint_->flows_.end())), config_(config) {
        flow_->member = this;
    }
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;
    ~Member() override {
        *joint_->delivered_bps_ -= delivered_bps_;
        joint_->flows_.erase(flow_);
    }

    void on_feedback(const Feedback& trial, Instant now) override {
        flow_->backoffs = 0;
        const double trial_bps = static_cast<double>(trial.ip_bytes) * 8 / to_seconds(config_.settings.trial);
        const double change_bps = (trial_bps - delivered_bps_) * (1 - delivered_memory);
        delivered_bps_ += change_bps;
        *joint_->delivered_bps_ += change_bps;
        // The flow may leave that search during the call.
        const std::shared_ptr<JointSearch> joint = joint_;
        joint->report(*flow_, trial, now);
    }
    // The other flows may be unaffected, so only this flow backs off until all are silent.
    void on_lost_status(Instant now) override {
        ++flow_->backoffs;
        if (std::ranges::all_of(joint_->flows_, [](const Flow& flow) { return flow.backoffs != 0; }))
            joint_->search_->on_lost_status(now);
    }

    [[nodiscard]] Rate rate() const override {
        const double room = joint_->has_starving_flow() ? room_for_starving : 1;
        const double slip = flow_->missed > starving_packets ? room_for_starving : 1;
        const double backoff = std::pow(silence_backoff, flow_->backoffs);
        const Rate rate = joint_->search_->rate() * (backoff * room * slip);
        return std::min(std::max(rate, config_.floor), config_.limit);
    }
    [[nodiscard]] ClimbEnd climb_end() const override { return joint_->search_->climb_end(); }
    [[nodiscard]] double delivered_bps() const { return delivered_bps_; }
    void move_to(const std::shared_ptr<JointSearch>& other) {
        other->flows_.splice(other->flows_.end(), joint_->flows_, flow_);
        *flow_ = {.member = this};
        joint_ = other;
    }
    [[nodiscard]] bool awaits_other_flows() const override { return flow_->trial.has_value(); }

private:
    std::shared_ptr<JointSearch> joint_;
    std::list<Flow>::iterator flow_;
    SearchConfig config_;
    double delivered_bps_ = 0;
};

std::unique_ptr<Search> JointSearch::join(const SearchConfig& config) {
    if (!search_) {
        search_ = make_search(config);
        config_ = config;
    }
    return std::make_unique<Member>(shared_from_this(), config);
}

// A round ends when every flow has reported, or when one reports again.
void JointSearch::report(Flow& flow, const Feedback& trial, Instant now) {
    start_ = std::min(start_, now);
    if (flow.trial) close_round(now);
    flow.trial = trial;
    flow.heard = now;
    if (is_round_open()) return;
    close_round(now);
    if (now >= probation_end_ && !rejoins(now)) part_flows_with_room(now, trial.min_rtt.value_or(0s));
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
    const Feedback mean = mean_trial(now);
    search_->on_feedback(mean, now);
    note_round(mean);
    held_rounds_ = search_->climb_end() == ClimbEnd::none ? 0 : held_rounds_ + 1;
    most_delivered_bps_ = std::max(most_delivered_bps_ * peak_memory, *delivered_bps_);
    for (Flow& flow : flows_) flow.trial.reset();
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
        ++shares;
        seconds += to_seconds(trial.length);
        age += to_seconds(trial.age + now - flow.heard);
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
    mean.length = static_cast<double>(mean.received) < many_packets * shares ? config_.settings.trial
                                                                             : from_seconds(seconds / shares);
    mean.flows = static_cast<unsigned>(shares);
    mean.age = from_seconds(age / shares);
    if (mean.least_variation && mean.received != 0)
        mean.mean_variation = from_seconds(delay / static_cast<double>(mean.received));
    return mean;
}

// Each flow's least delay differs with jitter, and the delays themselves with the flows' paths. Only a queue
// sets a flow apart in both.
void JointSearch::note_round(const Feedback& mean) {
    Duration most_queue{};
    Duration most_delay = Duration::min();
    for (const Flow& flow : flows_) {
        if (!flow.trial || !flow.trial->least_variation) continue;
        most_queue = std::max(most_queue, *flow.trial->least_variation);
        most_delay = std::max(most_delay, *flow.trial->least_variation + flow.trial->min_delay);
    }
    for (Flow& flow : flows_) {
        const Feedback trial = flow.trial.value_or(Feedback{});
        flow.missed = trial.received != 0 ? 0 : flow.missed + share_of(mean.received, flows_.size());
        flow.packets = flow.packets * loss_memory + static_cast<double>(trial.received + trial.lost);
        flow.lost = flow.lost * loss_memory + static_cast<double>(trial.lost);
        if (!trial.most_variation) continue;
        flow.delay_s =
            flow.delay_s * loss_memory + to_seconds(trial.mean_variation.value_or(0s)) * (1 - loss_memory);
        // Flows that send at one moment wait for each other, for as long as each takes between two packets.
        const Duration own =
            *trial.most_variation + own_queue +
            trial.length / std::max<std::int64_t>(static_cast<std::int64_t>(trial.received), 1);
        flow.calm_rounds = own < most_queue && own + trial.min_delay < most_delay ? flow.calm_rounds + 1 : 0;
        if (trial.lost != 0 || *trial.most_variation >= own_queue) {
            flow.spared_rounds = 0;
        } else if (mean.lost != 0 && *trial.most_variation + own_queue <= mean.mean_variation) {
            flow.spared_rounds +=
                std::min(std::pow(flow.packets * (1 - loss_memory) / packets_of_a_round, 3), 1.0);
        }
    }
}

double JointSearch::own_delivered_bps() const {
    double sum = 0;
    for (const Flow& flow : flows_) sum += flow.member->delivered_bps();
    return sum;
}

SearchConfig JointSearch::config_from(Rate start, Instant now) const {
    SearchConfig config = config_;
    config.start = std::max(start, config.floor);
    config.duration -= std::min(now - start_, config.duration);
    return config;
}

// At one full queue or policer, phase locking also makes flows lose unevenly. Flows that were split off for
// that gain only what the others lose.
bool JointSearch::rejoins(Instant now) {
    const std::shared_ptr<JointSearch> origin = std::exchange(origin_, {}).lock();
    const double gain_bps = *delivered_bps_ - delivered_before_bps_;
    const double own_gain_bps = own_delivered_bps() - own_before_bps_;
    if (!origin || gain_bps > std::max(delivered_before_bps_ * parting_gain, own_gain_bps / 2)) return false;
    origin->doubt_ *= doubt_growth;
    while (!flows_.empty()) flows_.front().member->move_to(origin);
    // The flows that stayed were squeezed meanwhile, so their search starts again from the rate before.
    const double flow_bps = delivered_before_bps_ / static_cast<double>(origin->flows_.size());
    origin->search_ = make_search(origin->config_from(Rate::bps(1) * flow_bps, now));
    return true;
}

void JointSearch::part_flows_with_room(Instant now, Duration round_trip) {
    const auto loss_of = [](const Flow& flow) { return flow.lost / std::max(flow.packets, telling_loss); };
    const Flow& worst = *std::ranges::max_element(flows_, {}, loss_of);
    std::vector<Member*> leaving;
    bool meet_another_queue = false;
    for (Flow& flow : flows_) {
        const double expected = loss_of(worst) * flow.packets;
        // At one full queue some flows may lose nothing, but they wait as long as the others.
        const bool waits_less = flow.delay_s <= calm_delay_share * worst.delay_s;
        const bool lost_little =
            expected >= telling_loss * doubt_ && flow.lost <= calm_loss_share * expected && waits_less;
        // One flow's Status PDUs may be a round ahead of the others'.
        const bool has_room =
            std::exchange(flow.lost_little, lost_little) && lost_little && held_rounds_ >= settled_rounds;
        if (flow.calm_rounds >= telling_rounds || flow.spared_rounds >= telling_spared_rounds * doubt_ ||
            has_room)
            leaving.push_back(flow.member);
        meet_another_queue |= flow.calm_rounds >= telling_rounds;
    }
    if (leaving.empty() || leaving.size() == flows_.size()) return;

    // Flows that show their room later join those that left before, and may split from them in turn.
    std::shared_ptr<JointSearch> other = parted_.lock();
    if (!other || other->flows_.empty()) {
        other = std::make_shared<JointSearch>();
        parted_ = other;
        other->config_ = config_from(search_->rate(), now);
        other->search_ = make_search(other->config_);
        other->origin_ = weak_from_this();
        other->delivered_bps_ = delivered_bps_;
        other->delivered_before_bps_ = most_delivered_bps_;
        other->probation_end_ = now + probation + probation_round_trips * round_trip;
    }
    if (meet_another_queue) other->origin_.reset();
    for (Member* member : leaving) {
        member->move_to(other);
        other->own_before_bps_ += member->delivered_bps();
    }
}

}  // namespace loadline
