#include "control/metrics/long_term.hpp"

#include <set>

#include <fmt/core.h>

#include "control/metrics/distribution.hpp"
#include "dataplane/load/delay_histogram.hpp"

namespace loadline {
namespace {

using Kind = Sample::Kind;

constexpr std::size_t most_streams = 16;

double share_of(std::uint64_t part, std::uint64_t whole) {
    return static_cast<double>(part) / static_cast<double>(whole);
}

double seconds_of(const std::string& time) {
    return to_seconds(parse_time(time).time_since_epoch());
}

Kind kind_of(const Fault& error) {
    static const std::set<std::string> silences{
        "no_response",         "test_port_blocked", "path_mtu_black_hole", "load_timeout", "status_timeout",
        "gateway_unreachable", "peer_unreachable",  "unreachable",         "link_down",    "no_route"};
    return silences.contains(error.code) ? Kind::no_connectivity : Kind::other_failure;
}

template <class T>
T parameter(const Result& result, std::string_view name, T fallback) {
    const auto found = std::ranges::find(result.parameters, name, &Parameters::value_type::first);
    return found != result.parameters.end() && std::holds_alternative<T>(found->second)
               ? std::get<T>(found->second)
               : fallback;
}

Sample sample_of(const Result& result, const Phase& phase) {
    Sample sample{result.target, phase.direction, phase.dscp, seconds_of(*result.start_time)};
    const bool limited = std::ranges::count(phase.warnings, "tester_limited", &Fault::code) != 0;
    const bool failed =
        result.error && &phase == &result.phases.back() &&
        std::ranges::any_of(phase.flows, [](const FlowResult& flow) { return flow.error.has_value(); });
    sample.kind = failed ? kind_of(*result.error) : limited ? Kind::tester_limited : Kind::measured;
    sample.is_search = phase.phase == "search";
    if (phase.maximum && sample.is_search && sample.kind == Kind::measured)
        sample.capacity_mbps = phase.maximum->ip_mbps;
    for (const SubInterval& interval : phase.sub_intervals) {
        sample.received += interval.received;
        sample.lost += interval.lost;
        sample.errored += interval.errored.value_or(0);
        if (interval.rtt_min_s)
            sample.least_delay_s = std::min(sample.least_delay_s.value_or(1e9), *interval.rtt_min_s / 2);
    }
    sample.one_clock = result.one_clock;
    if (result.one_clock) sample.least_delay_s = phase.delay.min_s;
    sample.mean_above_minimum_s = phase.delay.mean_s.value_or(0) - phase.delay.min_s.value_or(0);
    sample.delay_samples = phase.delay.samples;
    for (const auto& [delay, packets] : phase.delay.histogram)
        sample.histogram.push_back({static_cast<float>(delay), static_cast<float>(packets)});
    sample.stream = fmt::format("{} ({}), {} flow(s) of {}-byte UDP packets for {:g} s, Tmax {:g} s",
                                phase.phase, phase.algorithm, phase.flows.size(), phase.packet_size,
                                phase.duration_s, parameter(result, "tmax_s", 1.0));
    return sample;
}

}  // namespace

// The share of time for which something held. A test stands for the time until the next, and the last for
// the mean time between them.
struct TimeShare {
    void add(const std::vector<std::pair<double, bool>>& moments) {
        const double span = moments.empty() ? 0 : moments.back().first - moments.front().first;
        for (std::size_t i = 0; i < moments.size(); ++i) {
            const double weight = span == 0                ? 1
                                  : i + 1 < moments.size() ? moments[i + 1].first - moments[i].first
                                                           : span / static_cast<double>(i);
            all += weight;
            held += moments[i].second ? weight : 0;
        }
    }
    [[nodiscard]] Number value() const { return all > 0 ? Number{held / all} : Number{}; }

    double all = 0, held = 0;
};

std::vector<Sample> samples_of(const Result& result) {
    std::vector<Sample> samples;
    if (!result.start_time) return samples;
    for (const Phase& phase : result.phases) samples.push_back(sample_of(result, phase));
    if (!result.error) return samples;
    const auto asked = parameter<std::string>(result, "direction", "both");
    for (const char* direction : {"down", "up"}) {
        if ((asked != "both" && asked != direction) ||
            std::ranges::count(result.phases, direction, &Phase::direction) != 0)
            continue;
        samples.push_back({result.target, direction,
                           static_cast<unsigned>(parameter<std::uint64_t>(result, "dscp", 0)),
                           seconds_of(*result.start_time), kind_of(*result.error),
                           parameter(result, "rate_mbps", 0.0) == 0});
    }
    return samples;
}

// The sums behind a Group.
struct LongTermBuilder::Tally {
    void add(const Sample& sample, const ReportSettings& settings) {
        ++group.phases;
        group.no_connectivity += sample.kind == Kind::no_connectivity ? 1 : 0;
        group.tester_limited += sample.kind == Kind::tester_limited ? 1 : 0;
        group.other_failures += sample.kind == Kind::other_failure ? 1 : 0;
        if (!sample.stream.empty() && streams.size() < most_streams) streams.insert(sample.stream);
        if (const Number capacity = sample.capacity_mbps) {
            ++group.capacity_samples;
            group.min_mbps = std::min(group.min_mbps.value_or(*capacity), *capacity);
            group.max_mbps = std::max(group.max_mbps, capacity);
            capacity_sum += *capacity;
            available_sum += std::min(*capacity, settings.nominal.value_or(Rate{}).in_mbps());
        }
        if (sample.kind != Kind::measured) return;
        group.packets += sample.received + sample.lost + sample.errored;
        group.lost += sample.lost;
        group.errored += sample.errored;
        if (sample.least_delay_s && sample.delay_samples != 0)
            add_delay(sample, *sample.least_delay_s, settings);
    }

    void add_delay(const Sample& sample, double least, const ReportSettings& settings) {
        group.delay_is_estimated |= !sample.one_clock;
        group.delay_min_s = std::min(group.delay_min_s.value_or(least), least);
        group.delay_samples += sample.delay_samples;
        delay_sum += (least + sample.mean_above_minimum_s) * static_cast<double>(sample.delay_samples);
        const double waiting_time = to_seconds(settings.waiting_time.value_or(1h));
        for (const Sample::Bin& bin : sample.histogram) {
            const double delay = std::max(least + bin.above_minimum_s, 0.0);
            bins[static_cast<std::size_t>(
                DelayHistogram::bin_of(Duration{static_cast<std::int64_t>(delay * 1e9)}))] +=
                static_cast<std::uint64_t>(bin.packets);
            if (delay > waiting_time) recounted_lost += static_cast<std::uint64_t>(bin.packets);
        }
        if (sample.histogram.empty()) return;
        recounted_lost += sample.lost;
        recounted_packets += sample.received + sample.lost + sample.errored;
    }

    void summarise_delay() {
        if (group.delay_samples != 0)
            group.delay_mean_s = delay_sum / static_cast<double>(group.delay_samples);
        Distribution merged;
        for (std::size_t bin = 0; bin < bins.size(); ++bin) {
            if (bins[bin] != 0) merged.add(DelayHistogram::middle_of(static_cast<int>(bin)), bins[bin]);
        }
        group.histogram_samples = merged.packets();
        if (merged.packets() == 0) return;
        const double least = group.delay_min_s.value_or(0);
        const auto percentile = [&](double share) {
            return std::max(to_seconds(merged.percentile(share)), least);
        };
        group.delay_median_s = percentile(0.5);
        group.delay_p95_s = percentile(0.95);
        group.delay_p999_minus_min_s = percentile(0.999) - least;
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
        group.no_connectivity_share = cut_off.value();
        if (settings.objective) group.objective_share = met.value();
        if (group.packets != 0) group.loss_ratio = share_of(group.lost, group.packets);
        if (group.packets != 0) group.errored_ratio = share_of(group.errored, group.packets);
        if (recounted_packets != 0 && settings.waiting_time)
            group.recounted_loss_ratio = share_of(recounted_lost, recounted_packets);
        summarise_delay();
        return std::move(group);
    }

    Group group;
    std::set<std::string> streams{};
    std::vector<std::pair<double, bool>> cut_off_at{}, met_at{};
    double capacity_sum = 0, available_sum = 0, delay_sum = 0, window_sum = 0;
    TimeShare cut_off{}, met{};
    std::uint64_t recounted_lost = 0, recounted_packets = 0;
    std::vector<std::uint64_t> bins = std::vector<std::uint64_t>(DelayHistogram::side);
};

LongTermBuilder::LongTermBuilder(const ReportSettings& settings)
    : settings_(settings), aggregates_{{{.direction = "down"}}, {{.direction = "up"}}} {}

LongTermBuilder::~LongTermBuilder() = default;

void LongTermBuilder::add(const Sample& sample) {
    if (group_ && (group_->group.target != sample.target || group_->group.direction != sample.direction ||
                   group_->group.dscp != sample.dscp))
        close_group();
    if (!group_) group_ = std::make_unique<Tally>(Tally{{sample.target, sample.direction, sample.dscp}});
    group_->add(sample, settings_);
    aggregates_[sample.direction == "up" ? 1 : 0].add(sample, settings_);
    first_ = std::min(first_.value_or(sample.time_s), sample.time_s);
    last_ = std::max(last_, Number{sample.time_s});

    // Any test shows whether there was a line, and only a search shows how good it was.
    const bool cut_off = sample.kind == Kind::no_connectivity;
    if (sample.kind != Kind::other_failure) group_->cut_off_at.emplace_back(sample.time_s, cut_off);
    if (sample.is_search && (cut_off || sample.kind == Kind::measured))
        group_->met_at.emplace_back(sample.time_s,
                                    sample.capacity_mbps >= settings_.objective.value_or(Rate{}).in_mbps());
    if (!sample.capacity_mbps) return;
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
    Tally& aggregate = aggregates_[group_->group.direction == "up" ? 1 : 0];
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
        report_.first_time = to_string(WallTime{from_seconds(*first_)});
        report_.last_time = to_string(WallTime{from_seconds(*last_)});
    }
    report_.parameters = parameters_of({.report = settings_}, {"report"});
    return std::move(report_);
}

}  // namespace loadline
