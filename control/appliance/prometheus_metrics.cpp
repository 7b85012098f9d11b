#include "control/appliance/prometheus_metrics.hpp"

#include <set>

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace loadline {
namespace {

using prometheus::Labels;

const std::vector<double> capacity_buckets{1e6, 1e7,   2.5e7, 5e7,  1e8,    2.5e8, 5e8,  9e8,
                                           1e9, 2.5e9, 5e9,   1e10, 2.5e10, 5e10,  1e11, 4e11};
const std::vector<double> loss_buckets{0, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.2};
const std::vector<double> delay_buckets{1e-5, 1e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.25, 1};

// Values that are kept elsewhere, copied for one scrape.
class Snapshot {
public:
    void counter(const std::string& name, const char* help, const Labels& labels, double value) {
        prometheus::BuildCounter()
            .Name("loadline_" + name + "_total")
            .Help(help)
            .Register(registry)
            .Add(labels)
            .Increment(value);
    }
    void counter(const std::string& name, const char* help, const Labels& labels, std::uint64_t value) {
        counter(name, help, labels, static_cast<double>(value));
    }
    void gauge(const std::string& name, const char* help, const Labels& labels, std::uint64_t value) {
        prometheus::BuildGauge()
            .Name("loadline_" + name)
            .Help(help)
            .Register(registry)
            .Add(labels)
            .Set(static_cast<double>(value));
    }

    void add_network(const PortNetwork& network, const std::string& port) {
        const WorkerPool& workers = network.workers();
        if (const Count drops = network.port_drops())
            counter("port_drops", "Frames that the port dropped before a worker saw them.", {{"port", port}},
                    *drops);
        for (const Drop reason : values_of<Drop>()) {
            std::uint64_t drops = network.drops()[reason];
            for (std::size_t index = 0; index < workers.size(); ++index)
                drops += workers.channel(index).counters.drops[reason];
            counter("drops", "Frames that loadline dropped, by reason.",
                    {{"port", port}, {"reason", word_for(reason)}}, drops);
        }
        for (std::size_t index = 0; index < workers.size(); ++index) {
            const WorkerCounters& worker = workers.channel(index).counters;
            const Labels labels{{"port", port}, {"worker", std::to_string(index)}};
            counter("received_frames", "Frames taken from the worker's queue.", labels,
                    worker.received.value());
            counter("sent_frames", "Frames that the worker's queue accepted.", labels, worker.sent.value());
            counter("handed_off_frames", "Frames passed to another worker.", labels,
                    worker.handed_off.value());
            counter("lcore_busy_seconds", "Time in polls that had work.", labels,
                    static_cast<double>(worker.busy_ns.value()) / 1e9);
            counter("lcore_stalls", "Gaps of over 0.5 ms between polls, during tests.", labels,
                    worker.stalls.value());
        }
    }

    prometheus::Registry registry;
};

}  // namespace

struct PrometheusMetrics::Families {
    prometheus::Family<prometheus::Histogram>& histogram(const char* name, const char* help) {
        return prometheus::BuildHistogram().Name(name).Help(help).Register(registry);
    }

    unsigned target_labels = 0;
    std::set<std::string> targets{};
    prometheus::Registry registry{};
    prometheus::Family<prometheus::Counter>& tests = prometheus::BuildCounter()
                                                         .Name("loadline_tests_total")
                                                         .Help("Tests, by how they ended.")
                                                         .Register(registry);
    prometheus::Family<prometheus::Counter>& errors = prometheus::BuildCounter()
                                                          .Name("loadline_test_errors_total")
                                                          .Help("Tests that failed or were skipped, by code.")
                                                          .Register(registry);
    prometheus::Family<prometheus::Counter>& warnings = prometheus::BuildCounter()
                                                            .Name("loadline_warnings_total")
                                                            .Help("Warnings in results, by code.")
                                                            .Register(registry);
    prometheus::Family<prometheus::Counter>& protocols = prometheus::BuildCounter()
                                                             .Name("loadline_protocol_tests_total")
                                                             .Help("Tests by their version of UDPSTP.")
                                                             .Register(registry);
    prometheus::Family<prometheus::Counter>& lower_bounds =
        prometheus::BuildCounter()
            .Name("loadline_lower_bounds_total")
            .Help("Searches that gave only a lower bound, and so no capacity.")
            .Register(registry);
    prometheus::Family<prometheus::Gauge>& last = prometheus::BuildGauge()
                                                      .Name("loadline_target_capacity_bytes_per_second")
                                                      .Help("A target's last Maximum.")
                                                      .Register(registry);
    prometheus::Family<prometheus::Histogram>& capacity =
        histogram("loadline_capacity_bytes_per_second", "The Maximum IP-Layer Capacity of each search.");
    prometheus::Family<prometheus::Histogram>& loss =
        histogram("loadline_loss_ratio", "The loss in the sub-interval of each Maximum.");
    prometheus::Family<prometheus::Histogram>& rtt =
        histogram("loadline_rtt_seconds", "The least round trip in the sub-interval of each Maximum.");
    prometheus::Family<prometheus::Histogram>& pdv =
        histogram("loadline_pdv_seconds", "The one-way delay variation in the sub-interval of each Maximum.");
};

PrometheusMetrics::PrometheusMetrics(unsigned target_labels) : families_(new Families{target_labels}) {
    for (const std::string& status : words_of(Ending{})) {
        for (const std::string& role : words_of(Role{}))
            families_->tests.Add({{"role", role}, {"status", status}});
    }
    for (const Version& version : versions) {
        for (const std::string& role : words_of(Role{}))
            families_->protocols.Add({{"role", role}, {"version", std::to_string(version.number)}});
    }
    families_->warnings.Add({{"code", word_for(Code::tester_limited)}});
    for (const Direction direction : directions_of(Direction::both))
        families_->lower_bounds.Add({{"direction", word_for(direction)}});
}

PrometheusMetrics::~PrometheusMetrics() = default;

// Prometheus's base unit for a data rate is bytes per second.
void PrometheusMetrics::observe_search(const Phase& phase, const std::string& target) {
    static const std::vector<double> byte_buckets = [] {
        std::vector<double> buckets = capacity_buckets;
        for (double& bucket : buckets) bucket /= 8;
        return buckets;
    }();
    Families& all = *families_;
    const SubInterval& maximum = phase.maximum.value();
    const Labels labels{{"direction", word_for(phase.direction)}};
    if (phase.lower_bound) {
        all.lower_bounds.Add(labels).Increment();
        return;
    }
    all.capacity.Add(labels, byte_buckets).Observe(maximum.ip_mbps * 1e6 / 8);
    if (maximum.loss_ratio) all.loss.Add(labels, loss_buckets).Observe(*maximum.loss_ratio);
    if (maximum.rtt_min_s) all.rtt.Add(labels, delay_buckets).Observe(*maximum.rtt_min_s);
    if (maximum.pdv_max_s) all.pdv.Add(labels, delay_buckets).Observe(*maximum.pdv_max_s);
    if (all.targets.size() < all.target_labels) all.targets.insert(target);
    if (all.targets.contains(target))
        all.last.Add({{"target", target}, {"direction", word_for(phase.direction)}})
            .Set(maximum.ip_mbps * 1e6 / 8);
}

void PrometheusMetrics::observe(const Result& result) {
    Families& all = *families_;
    const ResultHead& head = head_of(result);
    all.tests.Add({{"role", word_for(head.role)}, {"status", word_for(head.status)}}).Increment();
    if (head.protocol)
        all.protocols.Add({{"role", word_for(head.role)}, {"version", std::to_string(*head.protocol)}})
            .Increment();
    if (head.error) all.errors.Add({{"code", word_for(head.error->code)}}).Increment();
    const auto* capacity = std::get_if<CapacityResult>(&result);
    if (capacity == nullptr) return;
    for (const Phase& phase : capacity->phases) {
        for (const Fault& warning : phase.warnings)
            all.warnings.Add({{"code", word_for(warning.code)}}).Increment();
        if (!phase.maximum || phase.phase != PhaseKind::search || head.ignore) continue;
        if (head.error && head.error->code == Code::inconsistent_result) continue;
        observe_search(phase, head.target);
    }
}

std::string PrometheusMetrics::exposition(const ControlLoop& control_loop, const Gauges& gauges) const {
    Snapshot snapshot;
    snapshot.gauge("build_info", "The running version.", {{"version", LOADLINE_VERSION}}, 1);
    for (std::size_t index = 0; index < control_loop.networks().size(); ++index) {
        const std::string port = index == 0 ? "near" : "far";
        snapshot.gauge("port_link_up", "Whether the port has a link.", {{"port", port}},
                       gauges.links_up.at(index) ? 1 : 0);
        snapshot.add_network(*control_loop.networks()[index], port);
    }
    for (const Refusal reason : values_of<Refusal>()) {
        snapshot.counter("refusals", "Requests that the server turned down, by reason.",
                         {{"reason", word_for(reason)}}, control_loop.server()->refusals()[reason]);
    }
    snapshot.gauge("connections", "The server's open connections.", {}, gauges.connections);
    snapshot.gauge("store_waiting_results", "Results that wait to be stored.", {}, gauges.store.waiting);
    snapshot.counter("store_results", "Results stored.", {}, gauges.store.stored);
    snapshot.counter("store_dropped_results", "Results lost to a full queue.", {},
                     gauges.store.dropped + gauges.lost_mail);
    snapshot.counter("store_failures", "Writes that the store refused.", {}, gauges.store.failures);
    snapshot.counter("reload_failures", "Reloads that left the old settings in force.", {},
                     gauges.reload_failures);
    const prometheus::TextSerializer serializer;
    return serializer.Serialize(snapshot.registry.Collect()) +
           serializer.Serialize(families_->registry.Collect());
}

}  // namespace loadline
