// The Prometheus metrics of a running server. Every label has a bounded set of values.
#pragma once

#include "control/appliance/result_metrics.hpp"
#include "control/history/fleet/fleet_copier.hpp"
#include "control/history/store_writer.hpp"
#include "control/runtime/control_loop.hpp"

namespace loadline {

class PrometheusMetrics {
public:
    // What only the control lcore, or another part of the appliance, can say.
    struct Gauges {
        std::size_t connections = 0;
        std::vector<bool> links_up;
        StoreWriter::Counts store;
        std::optional<FleetCopier::Counts> fleet;
        std::uint64_t reload_failures = 0;
        bool subscribers_refused = false;
        std::uint64_t lost_mail = 0;
    };

    explicit PrometheusMetrics(unsigned target_labels) : results_(target_labels) {}

    ResultMetrics& results() { return results_; }
    // From any thread: it reads only the control loop's counters.
    std::string exposition(const ControlLoop& control_loop, const Gauges& gauges) const;

private:
    ResultMetrics results_;
};

}  // namespace loadline
