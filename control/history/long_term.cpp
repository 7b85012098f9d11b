#include "control/history/long_term.hpp"

#include <set>

#include "control/analysis/distribution.hpp"
#include "control/history/time_share.hpp"
#include "dataplane/load/delay_histogram.hpp"

namespace loadline {
namespace {

using Kind = Sample::Kind;

constexpr std::size_t most_streams = 16;

// The sums behind a Transfer.
class TransferTally {
public:
    void add(const Sample& sample, const ReportSettings& settings) {
        transfer_.packets += sample.received + sample.lost + sample.errored;
        transfer_.lost += sample.lost;
        transfer_.errored += sample.errored;
        if (sample.least_delay_s && sample.delay_samples != 0)
            add_delay(sample, *sample.least_delay_s, settings);
    }

    Transfer summary(const ReportSettings& settings) {
        if (transfer_.packets != 0) {
            transfer_.loss_ratio = share_of(transfer_.lost, transfer_.packets);
            transfer_.errored_ratio = share_of(transfer_.errored, transfer_.packets);
        }
        if (recounted_packets_ != 0 && settings.waiting_time)
            transfer_.recounted_loss_ratio = share_of(recounted_lost_, recounted_packets_);
        summarise_delay();
        return transfer_;
    }

private:
    void add_delay(const Sample& sample, double least, const ReportSettings& settings) {
        transfer_.delay_is_estimated |= !sample.one_clock;
        transfer_.delay_min_s = std::min(transfer_.delay_min_s.value_or(least), least);
        transfer_.delay_samples += sample.delay_samples;
        delay_sum_ += (least + sample.mean_above_minimum_s) * static_cast<double>(sample.delay_samples);
        if (sample.histogram.empty()) return;
        const double waiting_time = to_seconds(settings.waiting_time.value_or(1h));
        bins_.resize(DelayHistogram::side);
        for (const Sample::Bin& bin : sample.histogram) {
            const double delay = std::max(least + bin.above_minimum_s, 0.0);
            const int index = DelayHistogram::bin_of(Duration{static_cast<std::int64_t>(delay * 1e9)});
            bins_[static_cast<std::size_t>(index)] += static_cast<std::uint64_t>(bin.packets);
            if (delay > waiting_time) recounted_lost_ += static_cast<std::uint64_t>(bin.packets);
        }
        recounted_lost_ += sample.lost;
        recounted_packets_ += sample.received + sample.lost + sample.errored;
    }

    void summarise_delay() {
        if (transfer_.delay_samples != 0)
            transfer_.delay_mean_s = delay_sum_ / static_cast<double>(transfer_.delay_samples);
        Distribution merged;
        for (std::size_t bin = 0; bin < bins_.size(); ++bin) {
            if (bins_[bin] != 0) merged.add(DelayHistogram::middle_of(static_cast<int>(bin)), bins_[bin]);
        }
        transfer_.histogram_samples = merged.packets();
        if (merged.packets() == 0) return;
        const double least = transfer_.delay_min_s.value_or(0);
        const auto percentile = [&](double share) {
            return std::max(to_seconds(merged.percentile(share)), least);
        };
        transfer_.delay_median_s = percentile(0.5);
        transfer_.delay_p95_s = percentile(0.95);
        transfer_.delay_p999_minus_min_s = percentile(0.999) - least;
    }

    Transfer transfer_;
    double delay_sum_ = 0;
    std::uint64_t recounted_lost_ = 0;
    std::uint64_t recounted_packets_ = 0;
    std::vector<std::uint64_t> bins_;
};

// A double may hold it a fraction short of its microsecond.
std::string time_text(double time_s) {
    return to_string(WallTime{std::chrono::round<std::chrono::microseconds>(from_seconds(time_s))});
}

Number capacity_of(const Sample& sample) {
    return sample.kind == Kind::measured ? sample.capacity_mbps : std::nullopt;
}

// Any test shows whether the line was up, unless it failed for a reason of ours or the server's.
std::optional<bool> was_cut_off(const Sample& sample) {
    if (sample.kind == Kind::other_failure) return std::nullopt;
    return sample.kind == Kind::no_connectivity;
}

// A lower bound can show that the objective was met, and never that it was not.
std::optional<bool> met_objective(const Sample& search, Rate objective) {
    const bool reached = search.capacity_mbps >= objective.in_mbps();
    const bool can_miss = search.kind == Kind::measured || search.kind == Kind::sustained_only ||
                          search.kind == Kind::no_connectivity;
    return reached || can_miss ? std::optional{reached} : std::nullopt;
}

}  // namespace

// The sums behind a Group.
struct LongTermBuilder::Tally {
    void add(const Sample& sample, const ReportSettings& settings) {
        ++group.phases;
        group.no_connectivity += sample.kind == Kind::no_connectivity ? 1 : 0;
        group.tester_limited += sample.kind == Kind::tester_limited ? 1 : 0;
        group.other_failures += sample.kind == Kind::other_failure ? 1 : 0;
        group.other_loads += sample.kind == Kind::other_load ? 1 : 0;
        group.lower_bounds += sample.kind == Kind::lower_bound ? 1 : 0;
        group.no_maximum +=
            sample.kind == Kind::sustained_only ||
                    (sample.kind == Kind::measured && sample.is_search() && !sample.capacity_mbps)
                ? 1
                : 0;
        if (!sample.stream.empty() && streams.size() < most_streams) streams.insert(sample.stream);
        if (const Number capacity = capacity_of(sample)) {
            ++group.capacity_samples;
            group.min_mbps = std::min(group.min_mbps.value_or(*capacity), *capacity);
            group.max_mbps = std::max(group.max_mbps, capacity);
            capacity_sum += *capacity;
            available_sum += std::min(*capacity, settings.nominal.value_or(Rate{}).in_mbps());
        }
        if (sample.kind == Kind::measured || sample.kind == Kind::lower_bound)
            (sample.fills_line() ? searches : fixed_rates).add(sample, settings);
    }

    Group summary(const ReportSettings& settings) {
        group.streams = {streams.begin(), streams.end()};
        if (group.min_mbps && group.max_mbps) {
            const auto count = static_cast<double>(group.capacity_samples);
            group.mean_mbps = capacity_sum / count;
            group.range_mbps = *group.max_mbps - *group.min_mbps;
            group.max_min_ratio = *group.max_mbps / *group.min_mbps;
            if (settings.nominal) {
                const double nominal = settings.nominal->in_mbps();
                group.available_min_mbps = std::min(*group.min_mbps, nominal);
                group.available_mean_mbps = available_sum / count;
                group.utilisation_mean = 1 - available_sum / count / nominal;
                group.utilisation_max = 1 - *group.available_min_mbps / nominal;
            }
        }
        group.no_connectivity_share = cut_off.held();
        group.unknown_share = cut_off.unknown();
        if (settings.objective) group.objective_share = met.held();
        group.searches = searches.summary(settings);
        group.fixed_rates = fixed_rates.summary(settings);
        static_cast<Transfer&>(group) = group.fixed_rates.packets != 0 ? group.fixed_rates : group.searches;
        return std::move(group);
    }

    Group group;
    std::set<std::string> streams{};
    std::vector<TimeShare::Moment> cut_off_at{}, met_at{};
    double capacity_sum = 0, available_sum = 0, window_sum = 0;
    TimeShare cut_off{}, met{};
    TransferTally searches{}, fixed_rates{};
};

LongTermBuilder::LongTermBuilder(const ReportSettings& settings)
    : settings_(settings), aggregates_{{{.direction = Direction::down}}, {{.direction = Direction::up}}} {}

LongTermBuilder::~LongTermBuilder() = default;

void LongTermBuilder::add(const Sample& sample) {
    if (group_ && (group_->group.target != sample.target || group_->group.direction != sample.direction ||
                   group_->group.dscp != sample.dscp))
        close_group();
    if (!group_)
        group_ = std::make_unique<Tally>(
            Tally{{.target = sample.target, .direction = sample.direction, .dscp = sample.dscp}});
    group_->add(sample, settings_);
    aggregates_[sample.direction == Direction::up ? 1 : 0].add(sample, settings_);
    first_ = std::min(first_.value_or(sample.time_s), sample.time_s);
    last_ = std::max(last_, Number{sample.time_s});

    group_->cut_off_at.push_back({sample.time_s, was_cut_off(sample)});
    if (sample.is_search() && sample.kind != Kind::other_load)
        group_->met_at.push_back(
            {sample.time_s, met_objective(sample, settings_.objective.value_or(Rate{}))});
    if (!capacity_of(sample)) return;
    std::vector<CapacityPoint>& series = group_->group.series;
    const double capacity = *sample.capacity_mbps;
    const bool changed =
        !series.empty() && std::abs(capacity / series.back().moving_average_mbps - 1) > settings_.change;
    group_->window_sum += capacity - (series.size() >= settings_.average_over
                                          ? series[series.size() - settings_.average_over].ip_mbps
                                          : 0);
    series.push_back({sample.time_s, capacity,
                      group_->window_sum / static_cast<double>(std::min<std::size_t>(series.size() + 1,
                                                                                     settings_.average_over)),
                      changed});
    group_->group.moving_average_mbps = series.back().moving_average_mbps;
    group_->group.changes += changed ? 1 : 0;
}

void LongTermBuilder::close_group() {
    Tally& aggregate = aggregates_[group_->group.direction == Direction::up ? 1 : 0];
    for (Tally* tally : {group_.get(), &aggregate}) {
        tally->cut_off.add(group_->cut_off_at);
        tally->met.add(group_->met_at);
    }
    aggregate.group.changes += group_->group.changes;
    report_.groups.push_back(group_->summary(settings_));
    group_.reset();
}

LongTermReport LongTermBuilder::finish() {
    if (group_) close_group();
    for (Tally& aggregate : aggregates_) {
        if (aggregate.group.phases != 0) report_.aggregates.push_back(aggregate.summary(settings_));
    }
    if (first_ && last_) {
        report_.first_time = time_text(*first_);
        report_.last_time = time_text(*last_);
    }
    report_.parameters = parameters_of({.report = settings_}, {"report"});
    return std::move(report_);
}

}  // namespace loadline
