// Everything that a user can set, with its default. The table in setting.hpp has the names, ranges and help.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/address.hpp"
#include "config/choices.hpp"
#include "config/keys.hpp"
#include "config/labels.hpp"
#include "config/port_settings.hpp"
#include "config/service.hpp"
#include "config/size_mix.hpp"
#include "config/stream.hpp"
#include "config/units.hpp"

namespace loadline {

inline constexpr std::uint16_t newest_protocol = 20;
inline constexpr std::uint16_t oldest_protocol = 8;
inline constexpr unsigned max_flows = 24;  // in a stream
inline constexpr unsigned max_streams = 64;
inline constexpr unsigned max_test_connections = 256;
inline constexpr unsigned most_tr471_flows = 10;
inline constexpr unsigned max_clients = 4096;
inline constexpr unsigned max_connections = 8192;
inline constexpr unsigned max_sub_intervals = 3600;

// What both a client and a server need of their host.
struct HostSettings {
    PortSettings port;
    PortSettings far_port;
    std::string link;
    PortRange test_ports;
    unsigned max_hops = 64;
    unsigned clients = 1;
    Timestamps timestamps = Timestamps::automatic;
    bool verbose = false;

    [[nodiscard]] bool has_far_end() const { return !link.empty() || !far_port.device.empty(); }
};

struct AuthSettings {
    std::string key;
    std::string key_file;
    std::optional<unsigned> key_id;
    std::optional<unsigned> mode;
    bool no_auth = false;
    std::vector<Key> keys;  // from the configuration file

    [[nodiscard]] bool names_keys() const { return !key.empty() || !key_file.empty() || !keys.empty(); }
};

// The UP of each setting that was given as DOWN/UP.
struct Upstream {
    std::optional<Rate> rate, max_rate, expect;
    std::optional<double> max_loss, max_reordering;
    std::optional<Duration> max_rtt, max_pdv;
};

// Keys of settings, each with its values as a user writes them.
using TestOrder = std::vector<std::pair<std::string, std::vector<std::string>>>;

// One entry of a test's list of streams: the settings in which it differs from the test.
struct StreamOrder {
    std::string name;
    TestOrder order;
};

// What a user orders: the base from which each of the test's streams is made, and the settings of the test as
// a whole.
struct TestSettings : Stream {
    std::vector<StreamOrder> listed_streams;  // all run at once
    std::vector<std::string> servers;
    Profile profile = Profile::rfc9097;
    std::optional<Rate> up_rate;
    bool jumbo = true;
    bool extensions = true;
    std::optional<std::uint16_t> protocol;
    bool verify = false;
    double verify_at = 0.995;
    double verify_loss = 0.001;
    unsigned verify_attempts = 3;
    std::string note;
    bool ignore = false;
    LabelSet labels;
    Upstream up;
    bool names_max_loss = false;  // the criterion is the user's, and not the default
    bool names_duration = false;  // likewise for the duration

    // A test of that one stream, with its own rates and limits in that direction.
    [[nodiscard]] TestSettings towards(Direction way, const std::optional<std::string>& stream = {}) const;
    // The result of towards() for each stream in each direction.
    [[nodiscard]] std::vector<TestSettings> by_stream() const;
    // Only for a test that towards() returned.
    [[nodiscard]] Stream stream() const;
    // For a test that lists no streams: one stream, or in duplex one down and one up.
    [[nodiscard]] std::vector<Stream> streams(Direction turn) const;
    // Whether the test asks for a verdict. A search's criteria alone only pick its Maximum.
    [[nodiscard]] bool is_judged() const;
    [[nodiscard]] bool has_limits() const;  // that the user gave

    [[nodiscard]] unsigned flow_count() const {
        return flows.value_or(servers.empty() ? 1 : static_cast<unsigned>(servers.size()));
    }
    [[nodiscard]] bool runs_all_at_once() const {
        return direction == Direction::duplex || !listed_streams.empty();
    }
    // These two are the most of any phase.
    [[nodiscard]] unsigned connection_count() const;
    [[nodiscard]] std::optional<unsigned> largest_size() const;
};

// RFC 8337 5: the service that the path is to carry.
struct DiagnoseSettings {
    std::optional<Rate> target_rate;
    std::optional<Duration> target_rtt;
    unsigned target_mtu = 1500;
    unsigned header_overhead = 64;
    TcpModel model = TcpModel::reference;
    double derate = 1;
    double derate_bursts = 1;
    double share = 1;
    std::vector<ModelTest> tests{ModelTest::paced_full_rate, ModelTest::windowed_full_rate,
                                 ModelTest::slowstart, ModelTest::sender_rate_bursts,
                                 ModelTest::sustained_bursts};
    Duration time_limit = 60s;
};

// RFC 2544 26.
struct ThroughputSettings {
    std::vector<unsigned> frame_sizes;  // if empty, the sizes of RFC 2544 9.1
    Duration trial_time = 1s;
    Duration final_time = 60s;  // RFC 2544 24
    std::optional<Duration> trial_wait;
    std::optional<Rate> line_rate;
    // The procedure `throughput` runs only the first.
    std::vector<Benchmark> benchmarks{Benchmark::throughput, Benchmark::latency, Benchmark::frame_loss,
                                      Benchmark::back_to_back, Benchmark::recovery};
    Duration max_burst = 2s;
    Duration reset_wait = 10min;

    std::optional<double> min_throughput, max_frame_loss;
    std::optional<unsigned> min_back_to_back;
    std::optional<Duration> max_latency, max_recovery, max_reset;

    [[nodiscard]] bool runs(Benchmark benchmark) const {
        return std::ranges::count(benchmarks, benchmark) != 0;
    }
};

// Y.1564, and the soak.
struct ServiceSettings {
    std::vector<StreamOrder> listed;
    Duration step_time = 10s;
    std::optional<Duration> max_outage;
    std::optional<double> min_availability;
};

struct CompareSettings {
    double tolerance = 0.02;
};

struct CalibrateSettings {
    unsigned repeats = 3;
};

struct ServerSettings {
    std::vector<std::uint16_t> control_ports{default_control_port, legacy_control_port};
    std::optional<Algorithm> search;  // for standard clients, in place of the one that they ask for
    std::uint16_t oldest_protocol = loadline::oldest_protocol;
    bool allow_fixed_rate = false;
    Policy jumbo = Policy::any;
    Policy traditional_mtu = Policy::any;
    unsigned max_connections = 4096;
    unsigned tests_per_path = 1;
    std::optional<unsigned> setups_per_source;
    std::optional<Rate> max_down;
    std::optional<Rate> max_up;
    Duration max_duration = 65s;  // TR-471's longest test after its longest preamble
    Rate max_start_rate = Rate::mbps(100);
    unsigned max_dscp = 0;
    Duration max_timeout = 1s;
    bool is_local = false;  // its only client is this process, which counts as an operator
};

struct OutputSettings {
    Format format = Format::text;
    std::string html;
    std::string summary;
    std::string checkpoint;
    std::string calibration;
    bool plan = false;
};

inline constexpr Duration default_retention = 400 * 24h;
inline constexpr Duration longest_retention = 36500 * 24h;

struct StoreSettings {
    std::string path;
    std::optional<Duration> retention;  // else the one that the store remembers
    std::optional<std::uint64_t> max_results;
    std::string appliance;  // the host's name, if empty
    std::string subscribers;
    std::vector<std::string> subscriber_columns;  // each as COLUMN=HEADING
    std::string fleet_store;
    std::optional<Duration> fleet_retention;

    [[nodiscard]] Duration retention_in_fleet() const {
        return fleet_retention.value_or(std::max(retention.value_or(default_retention), default_retention));
    }
};

struct HttpSettings {
    std::string listen = "127.0.0.1:9946";
    std::string token;
    std::string token_file;
    std::string read_token_file;
    bool allow_plain_http = false;
    std::string tls_certificate;
    std::string tls_key;
    unsigned target_labels = 0;

    [[nodiscard]] bool uses_tls() const { return !tls_certificate.empty() || !tls_key.empty(); }
};

struct ReportSettings {
    std::optional<WallTime> from;
    std::optional<WallTime> to;
    std::string target;
    std::string subscriber;
    std::string group;
    std::string appliance;
    LabelSet labels;
    bool under_plan = false;
    double plan_threshold = 0.9;  // framing alone takes up to 6% of a plan that is sold at its line rate
    unsigned plan_tests = 3;
    std::optional<Rate> objective;
    std::optional<Rate> nominal;
    std::optional<Duration> waiting_time;
    unsigned average_over = 5;
    double change = 0.10;
};

struct BackupSettings {
    std::string output;
};

struct ForgetSettings {
    std::optional<Namesakes> namesakes;
};

struct CheckSettings {
    bool list_pci = false;
};

struct ExclusionSettings {
    std::string reason;
    std::vector<std::uint64_t> results;
    std::string undo;

    bool operator==(const ExclusionSettings&) const = default;
};

// A named test that a server repeats.
struct ScheduledTest {
    std::string name;
    Duration every{};
    Timing timing = Timing::periodic;  // with Poisson timing, `every` is the mean
    TestOrder order;
    std::string origin;  // what an error calls it: "edge.yaml:12"

    // `origin` is ignored, so a schedule that has only moved in its file is equal.
    bool operator==(const ScheduledTest& other) const {
        return name == other.name && every == other.every && timing == other.timing && order == other.order;
    }
};

struct Settings {
    std::string config;
    std::string test_origin;  // what an error calls `test`, if the file alone gave it: "edge.yaml:3: test"
    ProcedureKind procedure = ProcedureKind::capacity;
    HostSettings host;
    AuthSettings auth;
    TestSettings test;
    DiagnoseSettings diagnose;
    ThroughputSettings throughput;
    ServiceSettings services;
    Service service;  // where one entry of `services` is read
    CompareSettings compare;
    CalibrateSettings calibrate;
    ServerSettings server;
    OutputSettings output;
    StoreSettings store;
    HttpSettings http;
    ReportSettings report;
    ExclusionSettings exclusion;
    BackupSettings backup;
    ForgetSettings forget;
    CheckSettings check;
    std::vector<ScheduledTest> schedules;
};

// Sets the values in which the profiles differ.
void use_profile(TestSettings& test, Profile profile);

// This host's name in results.
std::string appliance_name(const StoreSettings& store);

// Every key that the settings give, from the file, the flag and the key file.
KeyTable load_keys(const AuthSettings& auth);

}  // namespace loadline
