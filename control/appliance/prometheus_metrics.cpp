#include "control/appliance/prometheus_metrics.hpp"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

namespace loadline {
namespace {

using prometheus::Labels;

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
    for (const Deletion reason : values_of<Deletion>()) {
        snapshot.counter("store_deleted_results", "Results deleted from the local store, by reason.",
                         {{"reason", word_for(reason)}},
                         gauges.store.deleted.at(static_cast<std::size_t>(reason)));
    }
    snapshot.counter("store_failures", "Writes that the store refused.", {}, gauges.store.failures);
    snapshot.counter("reload_failures", "Reloads that left the old settings in force.", {},
                     gauges.reload_failures);
    snapshot.gauge("subscribers_refused", "Whether the file of subscribers was bad when it was last read.",
                   {}, gauges.subscribers_refused ? 1 : 0);
    if (const auto& fleet = gauges.fleet) {
        snapshot.gauge("fleet_connected", "Whether the fleet's store takes results.", {},
                       fleet->is_connected ? 1 : 0);
        snapshot.gauge("fleet_waiting_results", "Stored results that the fleet's store does not have yet.",
                       {}, fleet->waiting);
        snapshot.counter("fleet_results", "Results copied to the fleet's store.", {}, fleet->copied);
        snapshot.counter("fleet_dropped_partitions",
                         "Weekly partitions that this appliance dropped from the fleet store.", {},
                         fleet->dropped_weeks);
        snapshot.counter("fleet_failures", "Tries to reach the fleet's store that failed.", {},
                         fleet->failures);
    }
    return prometheus::TextSerializer{}.Serialize(snapshot.registry.Collect()) + results_.exposition();
}

}  // namespace loadline
