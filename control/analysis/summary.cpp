#include "control/analysis/summary.hpp"

#include <cmath>
#include <numeric>

namespace loadline {
namespace {

// Few enough to go and look at.
constexpr std::size_t worst_named = 5;

DirectionSummary summary_of(Direction direction, const std::vector<ClientSummary>& clients) {
    DirectionSummary summary{.direction = direction};
    std::vector<double> maxima;
    std::vector<double> means;
    std::multimap<std::tuple<bool, bool, double>, unsigned> ranked;
    for (const ClientSummary& client : clients) {
        const std::optional<ClientRates>& rates = client.rates(direction);
        if (!rates) continue;
        means.push_back(rates->mean_ip_mbps.value_or(0));
        const bool has_failed = std::ranges::any_of(client.checks, [&](const Check& check) {
            return check.direction == direction && check.verdict == Verdict::fail;
        });
        // A client with no Maximum ranks below any that has one.
        ranked.emplace(std::tuple{!has_failed, rates->ip_mbps && !rates->plan_share,
                                  rates->plan_share.value_or(rates->ip_mbps.value_or(-1))},
                       client.subscriber.number);
        if (!rates->ip_mbps) continue;
        ++summary.measured;
        if (rates->lower_bound) ++summary.lower_bounds;
        summary.sum_of_maxima_ip_mbps = summary.sum_of_maxima_ip_mbps.value_or(0) + *rates->ip_mbps;
        maxima.push_back(*rates->ip_mbps);
    }
    summary.maximum_ip_mbps = spread_of(maxima);
    summary.fairness = fairness_of(maxima);
    summary.fairness_of_means = fairness_of(means);
    for (const auto& [rate, number] : ranked) {
        if (summary.worst.size() < worst_named) summary.worst.push_back(number);
    }
    return summary;
}

}  // namespace

Spread spread_of(std::vector<double> values) {
    if (values.empty()) return {};
    std::ranges::sort(values);
    const std::size_t count = values.size();
    return {.min = values.front(),
            .median = (values[(count - 1) / 2] + values[count / 2]) / 2,
            .p95 = values[(count * 95 + 99) / 100 - 1],
            .max = values.back()};
}

Number fairness_of(const std::vector<double>& rates) {
    const double sum = std::accumulate(rates.begin(), rates.end(), 0.0);
    const double squares = std::inner_product(rates.begin(), rates.end(), rates.begin(), 0.0);
    return squares == 0 ? Number{} : sum * sum / (static_cast<double>(rates.size()) * squares);
}

void Summariser::add(const CapacityResult& result) {
    so_far_.target = result.target;
    if (so_far_.clients.empty()) so_far_.parameters = result.parameters;
    if (!so_far_.start_time || (result.start_time && result.start_time < so_far_.start_time))
        so_far_.start_time = result.start_time;
    ClientSummary& client =
        so_far_.clients.emplace_back(ClientSummary{.verdict = result.verdict,
                                                   .checks = result.checks,
                                                   .subscriber = result.subscriber.value(),
                                                   .error = result.error});
    if (result.subscription) client.name = result.subscription->name;
    if (result.verdict) so_far_.verdict = worse_of(so_far_.verdict.value_or(Verdict::pass), *result.verdict);
    so_far_.labels = result.labels;
    if (!client.subscriber.addresses.empty()) ++so_far_.came_up;
    if (result.error) return;
    ++so_far_.complete;
    for (const Phase& phase : result.phases) {
        if (&phase != result.main_phase(phase.direction) || !phase.start_time) continue;
        std::optional<ClientRates>& rates = phase.direction == Direction::down ? client.down : client.up;
        rates = {phase.maximum ? Number{phase.maximum->ip_mbps} : Number{}, phase.lower_bound,
                 phase.averages.mean_ip_mbps,
                 result.subscription ? result.subscription->in(phase.direction).share : Number{}};
    }
    // A second search on more flows is at another time than those of the other clients.
    for (const Phase& phase : result.phases) {
        if (&phase != &*std::ranges::find(result.phases, phase.direction, &Phase::direction) ||
            !phase.start_time)
            continue;
        const WallTime start = parse_time(*phase.start_time);
        origin_ = origin_.value_or(start);
        Course& course = courses_[phase.direction].emplace_back(
            Course{to_seconds(start - *origin_), phase.sub_interval_s});
        for (const SubInterval& interval : phase.sub_intervals) {
            course.ip_mbps.resize(static_cast<std::size_t>(std::lround(interval.start_s / course.step_s)));
            course.ip_mbps.push_back(interval.ip_mbps);
        }
    }
}

double Summariser::Course::mean_between(double from_s, double to_s) const {
    double megabits = 0;
    for (auto index = static_cast<std::size_t>((from_s - start_s) / step_s); index < ip_mbps.size();
         ++index) {
        const double own_start_s = start_s + step_s * static_cast<double>(index);
        if (own_start_s >= to_s) break;
        megabits += ip_mbps[index] * (std::min(own_start_s + step_s, to_s) - std::max(own_start_s, from_s));
    }
    return megabits / (to_s - from_s);
}

// The clients' sub-intervals do not line up, so each is shared out by time. That can overstate a moment in
// which one client gains what another loses, so the median is taken and not the highest.
Number Summariser::total_of(const std::vector<Course>& courses) {
    const double from_s = std::ranges::max_element(courses, {}, &Course::start_s)->start_s;
    const double length_s = std::ranges::min_element(courses, {}, &Course::end_s)->end_s() - from_s;
    const long steps = std::lround(length_s / courses.front().step_s);
    std::vector<double> totals;
    for (long step = 0; step < steps; ++step) {
        const auto edge_s = [&](long index) {
            return from_s + length_s * static_cast<double>(index) / static_cast<double>(steps);
        };
        double& total = totals.emplace_back();
        for (const Course& course : courses) total += course.mean_between(edge_s(step), edge_s(step + 1));
    }
    return spread_of(totals).median;
}

Summary Summariser::summary() const {
    Summary summary = so_far_;
    std::ranges::sort(summary.clients, {},
                      [](const ClientSummary& client) { return client.subscriber.number; });
    std::vector<double> setups;
    for (const ClientSummary& client : summary.clients) {
        if (client.subscriber.setup_s) setups.push_back(*client.subscriber.setup_s);
    }
    summary.setup_s = spread_of(setups);
    for (const auto& [direction, courses] : courses_) {
        summary.directions.push_back(summary_of(direction, summary.clients));
        summary.directions.back().total_ip_mbps = total_of(courses);
    }
    return summary;
}

}  // namespace loadline
