#include "control/appliance/result_metrics.hpp"

#include <cmath>
#include <mutex>
#include <set>

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include "config/text.hpp"
#include "control/history/sample.hpp"
#include "control/protocol/versions.hpp"

namespace loadline {
namespace {

using prometheus::Labels;

// A group has 32 series. Any further groups share one label.
constexpr std::size_t most_group_labels = 250;
constexpr const char* other_groups = "(other)";

// Prometheus's base unit for a data rate is bytes per second.
constexpr double bytes_per_second(double mbps) {
    return mbps * 1e6 / 8;
}

// Prometheus interpolates a quantile within its bucket, so each bucket is under 2% wide. The round bounds are
// for queries that name them.
std::vector<double> make_capacity_buckets() {
    constexpr double step = 1.019;
    std::set<double> bounds;
    for (const double mbps :
         {1., 10., 25., 50., 100., 250., 500., 900., 1e3, 2.5e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 4e5})
        bounds.insert(bytes_per_second(mbps));
    const double lowest = bytes_per_second(lowest_rate.in_mbps());
    for (int index = 0; lowest * std::pow(step, index) < bytes_per_second(highest_rate.in_mbps()); ++index)
        bounds.insert(std::round(lowest * std::pow(step, index)));
    return {bounds.begin(), bounds.end()};
}

const std::vector<double> capacity_buckets = make_capacity_buckets();
const std::vector<double> loss_buckets{0, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2};
const std::vector<double> delay_buckets{1e-5, 1e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.25, 1};
const std::vector<double> share_buckets{0.1, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 1, 1.1, 1.5};

LOADLINE_SPELT_ENUM(Standing, met, under, inconclusive);

Standing standing_of(const PlanShare& reached, double threshold) {
    if (reached.share >= threshold) return Standing::met;
    return reached.at_least ? Standing::inconclusive : Standing::under;
}

}  // namespace

struct ResultMetrics::Families {
    using Counters = prometheus::Family<prometheus::Counter>;
    using Gauges = prometheus::Family<prometheus::Gauge>;
    using Histograms = prometheus::Family<prometheus::Histogram>;

    Counters& counter(const char* name, const char* help) {
        return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
    }
    Gauges& gauge(const char* name, const char* help) {
        return prometheus::BuildGauge().Name(name).Help(help).Register(registry);
    }
    Histograms& histogram(const char* name, const char* help) {
        return prometheus::BuildHistogram().Name(name).Help(help).Register(registry);
    }

    void for_each_series_of(const std::string& group, const auto& visit) {
        for (const Direction direction : directions_of(Direction::both)) {
            visit(shares, shares.Add({{"group", group}, {"direction", word_for(direction)}}, share_buckets));
            for (const std::string& standing : words_of(Standing{}))
                visit(standings,
                      standings.Add(
                          {{"group", group}, {"direction", word_for(direction)}, {"standing", standing}}));
        }
    }

    // Returns its label.
    std::string expect_group(const std::string& group) {
        std::string label =
            groups.contains(group) || groups.size() < most_group_labels ? group : other_groups;
        if (groups.insert(label).second) for_each_series_of(label, [](auto& /*family*/, auto& /*series*/) {});
        return label;
    }

    // Nothing unless the target is scheduled, or among the first `target_labels` seen.
    std::optional<Labels> labels_of(const std::string& target, Direction direction) {
        if (targets.size() < target_labels && !scheduled.contains(target)) targets.insert(target);
        if (!targets.contains(target) && !scheduled.contains(target)) return std::nullopt;
        return Labels{{"target", valid_utf8(target)}, {"direction", word_for(direction)}};
    }

    void observe_plan(const SubscriptionResult& subscription, double threshold) {
        const std::string group = expect_group(subscription.group);
        for (const Direction direction : directions_of(Direction::both)) {
            const PlanShare& reached = subscription.in(direction);
            if (!reached.share && !reached.at_least) continue;
            Labels labels{{"group", group}, {"direction", word_for(direction)}};
            if (!reached.at_least) shares.Add(labels, share_buckets).Observe(*reached.share);
            labels["standing"] = word_for(standing_of(reached, threshold));
            standings.Add(labels).Increment();
        }
    }

    // A search counts as it does in a long-term report.
    void observe_search(const CapacityResult& result, const Phase& phase) {
        const Sample::Kind kind = kind_of(result, phase);
        const Labels labels{{"direction", word_for(phase.direction)}};
        if (kind == Sample::Kind::lower_bound) lower_bounds.Add(labels).Increment();
        if (kind != Sample::Kind::measured || !phase.maximum) return;
        const SubInterval& maximum = *phase.maximum;
        capacity.Add(labels, capacity_buckets).Observe(bytes_per_second(maximum.ip_mbps));
        if (maximum.loss_ratio) loss.Add(labels, loss_buckets).Observe(*maximum.loss_ratio);
        if (maximum.rtt_min_s) rtt.Add(labels, delay_buckets).Observe(*maximum.rtt_min_s);
        if (maximum.pdv_max_s) pdv.Add(labels, delay_buckets).Observe(*maximum.pdv_max_s);
        const std::optional<Labels> own = labels_of(result.target, phase.direction);
        if (!own) return;
        last.Add(*own).Set(bytes_per_second(maximum.ip_mbps));
        measured_at[&age.Add(*own)] = std::chrono::steady_clock::now();
    }

    unsigned target_labels = 0;
    std::mutex mutex{};  // guards the next four members
    std::set<std::string> targets{};
    std::map<std::string, std::set<Direction>> scheduled{};
    std::set<std::string> groups{};
    std::map<prometheus::Gauge*, Instant> measured_at{};

    prometheus::Registry registry{};
    Counters& tests = counter("loadline_tests_total", "Tests, by how they ended.");
    Counters& errors = counter("loadline_test_errors_total", "Tests that failed or were skipped, by code.");
    Counters& warnings = counter("loadline_warnings_total", "Warnings in results, by code.");
    Counters& verdicts =
        counter("loadline_verdicts_total", "Tests that asked for a verdict, by what it was.");
    Counters& protocols = counter("loadline_protocol_tests_total", "Tests by their version of UDPSTP.");
    Counters& lower_bounds =
        counter("loadline_lower_bounds_total", "Searches that gave only a lower bound, and so no capacity.");
    Counters& standings =
        counter("loadline_plan_tests_total", "Subscribers' searches, by how they stood against the plan.");
    Gauges& last = gauge("loadline_target_capacity_bytes_per_second", "A target's last Maximum.");
    Gauges& age = gauge("loadline_target_capacity_age_seconds",
                        "The time since a target's last Maximum, or since its schedule began.");
    Histograms& capacity =
        histogram("loadline_capacity_bytes_per_second", "The Maximum IP-Layer Capacity of each search.");
    Histograms& loss = histogram("loadline_loss_ratio", "The loss in the sub-interval of each Maximum.");
    Histograms& rtt =
        histogram("loadline_rtt_seconds", "The least round trip in the sub-interval of each Maximum.");
    Histograms& pdv =
        histogram("loadline_pdv_seconds", "The one-way delay variation in the sub-interval of each Maximum.");
    Histograms& shares =
        histogram("loadline_plan_share_ratio", "Each Maximum over its plan, but for lower bounds.");
};

ResultMetrics::ResultMetrics(unsigned target_labels) : families_(new Families{target_labels}) {
    Families& all = *families_;
    for (const std::string& role : words_of(Role{})) {
        for (const std::string& status : words_of(Ending{}))
            all.tests.Add({{"role", role}, {"status", status}});
        for (const Version& version : versions)
            all.protocols.Add({{"role", role}, {"version", std::to_string(version.number)}});
    }
    for (const Verdict verdict : {Verdict::pass, Verdict::fail, Verdict::inconclusive})
        all.verdicts.Add({{"verdict", word_for(verdict)}});
    for (const Code code : values_of<Code>()) {
        if (is_of_the_api(code)) continue;
        all.errors.Add({{"code", word_for(code)}});
        all.warnings.Add({{"code", word_for(code)}});
    }
    for (const Direction direction : directions_of(Direction::both)) {
        const Labels labels{{"direction", word_for(direction)}};
        all.lower_bounds.Add(labels);
        all.capacity.Add(labels, capacity_buckets);
        all.loss.Add(labels, loss_buckets);
        all.rtt.Add(labels, delay_buckets);
        all.pdv.Add(labels, delay_buckets);
    }
}

ResultMetrics::~ResultMetrics() = default;

void ResultMetrics::expect_groups(const SubscriberTable& subscribers) {
    std::set<std::string_view> groups;
    for (const Subscription& row : subscribers.rows()) groups.insert(row.group);
    Families& all = *families_;
    const std::lock_guard lock(all.mutex);
    std::erase_if(all.groups, [&](const std::string& label) {
        const bool has_gone =
            label == other_groups ? groups.size() <= most_group_labels : !groups.contains(label);
        if (has_gone)
            all.for_each_series_of(label, [](auto& family, auto& series) { family.Remove(&series); });
        return has_gone;
    });
    for (const std::string_view group : groups) all.expect_group(std::string{group});
}

void ResultMetrics::expect_targets(const std::map<std::string, std::set<Direction>>& scheduled) {
    Families& all = *families_;
    const std::lock_guard lock(all.mutex);
    // A target that is no longer scheduled loses its series, so that it does not look silent.
    for (const auto& [target, directions] : all.scheduled) {
        for (const Direction direction : directions) {
            if (scheduled.contains(target) && scheduled.at(target).contains(direction)) continue;
            const Labels own = all.labels_of(target, direction).value();
            all.measured_at.erase(&all.age.Add(own));
            all.age.Remove(&all.age.Add(own));
            all.last.Remove(&all.last.Add(own));
        }
    }
    all.scheduled = scheduled;
    for (const auto& [target, directions] : scheduled) {
        for (const Direction direction : directions)
            all.measured_at.try_emplace(&all.age.Add(all.labels_of(target, direction).value()),
                                        std::chrono::steady_clock::now());
    }
}

void ResultMetrics::observe(const Result& result, double plan_threshold) {
    Families& all = *families_;
    const std::lock_guard lock(all.mutex);
    const ResultHead& head = head_of(result);
    all.tests.Add({{"role", word_for(head.role)}, {"status", word_for(head.status)}}).Increment();
    if (head.protocol)
        all.protocols.Add({{"role", word_for(head.role)}, {"version", std::to_string(*head.protocol)}})
            .Increment();
    if (head.verdict) all.verdicts.Add({{"verdict", word_for(*head.verdict)}}).Increment();
    if (head.error) all.errors.Add({{"code", word_for(head.error->code)}}).Increment();
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr) return;
    for (const Phase& phase : capacity->phases) {
        for (const Fault& warning : phase.warnings)
            all.warnings.Add({{"code", word_for(warning.code)}}).Increment();
        if (phase.phase == PhaseKind::search && !head.ignore) all.observe_search(*capacity, phase);
    }
    if (head.subscription && !head.ignore) all.observe_plan(*head.subscription, plan_threshold);
}

std::string ResultMetrics::exposition() const {
    {
        const std::lock_guard lock(families_->mutex);
        const Instant now = std::chrono::steady_clock::now();
        for (const auto& [age, time] : families_->measured_at) age->Set(to_seconds(now - time));
    }
    return prometheus::TextSerializer{}.Serialize(families_->registry.Collect());
}

}  // namespace loadline
