// One run of a procedure, as the command line, the API or a schedule asked for it.
#pragma once

#include "config/subscriber_table.hpp"
#include "control/connection/client_connection.hpp"
#include "control/result/calibration.hpp"

namespace loadline {

// The most that a medium carries. The emulated link counts IP bytes alone.
struct LineRate {
    Rate rate;
    bool has_framing = true;
};
using LineRates = std::map<Direction, LineRate>;

struct Request {
    ProcedureKind procedure = ProcedureKind::capacity;
    TestSettings test;
    DiagnoseSettings diagnose;
    ThroughputSettings throughput;
    ServiceSettings services;
    CalibrateSettings calibrate;
    LineRates line_rates;
    std::vector<ServerProfile> servers;
    Credentials credentials;
    std::optional<CalibrationResult> calibration;
    std::shared_ptr<const SubscriberTable>
        subscribers;  // if its clients are to be judged against their plans
    double plan_threshold = 0;
    unsigned client = 0;  // the index among the port's clients
    bool needs_nic_timestamps = false;
    unsigned most_workers = 1;  // the most that one local port has
    ResultHead head;            // with what is known before the run
};

// What only this host can tell of the path that the settings name.
struct Path {
    std::vector<ServerProfile> servers;  // resolved, or else the far end here
    unsigned mtu = 0;
    std::vector<Leasing> leasings;                 // how our port obtains addresses
    LineRates line_rates;                          // unless only the open port can tell
    std::optional<CalibrationResult> calibration;  // this tester's own limits
};

// The settings must have passed check_request(). Throws UsageError if they do not fit the path.
Request make_request(const Settings& given, const Path& path, const KeyTable& keys, WallTime now);

}  // namespace loadline
