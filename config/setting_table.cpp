// Every setting's name, type, range and help. Defaults are in settings.hpp.
#include "config/setting_types.hpp"

namespace loadline {
namespace {

using namespace setting_types;

// Declares the settings that live in one struct.
template <class Group>
struct Section {
    std::vector<Setting>& table;
    std::string name;
    Group& (*group)(Settings&);
    std::string flag_prefix{};

    template <class Stored, class Owner, class T>
    Setting& operator()(const std::string& flag, Stored Owner::*member, const Type<T>& type,
                        const char* help) const {
        Setting setting{.section = name,
                        .key = canonical_key(flag),
                        .flag = flag_prefix + flag,
                        .unit = type.unit,
                        .form = type.form,
                        .help = help,
                        .words = type.words};
        connect_to(setting, field(member), type);
        return table.emplace_back(std::move(setting));
    }

    // One that can be DOWN/UP.
    template <class Stored, class Owner, class T>
    Setting& operator()(const std::string& flag, Stored Owner::*member, std::optional<T> Upstream::*up,
                        const Type<T>& type, const char* help) const {
        Setting& setting = (*this)(flag, member, type, help);
        admit_up_value<T>(setting, {[up](Settings& all) -> std::optional<T>& { return all.test.up.*up; }},
                          type);
        return setting;
    }

    template <class Stored, class Owner>
    Field<Stored> field(Stored Owner::*member) const {
        return {[of = group, member](Settings& all) -> Stored& { return of(all).*member; }};
    }
};

enum class End : std::uint8_t { near, far };

void declare_port(const Section<PortSettings>& add, End end) {
    using S = PortSettings;
    Setting& device = add(
        "device", &S::device, text("DEVICE"),
        "udp or udp:eth0 (sockets, the default), eth0 (af_packet), xdp:eth0, a PCI address, or vdev:ARGS");
    device.spell = [whole = device.spell](const Settings& settings) {
        return without_device_secrets(whole(settings));
    };
    device.show = [spell = device.spell](const Settings& settings) {
        const std::string name = spell(settings);
        return name.empty() ? Shown{} : Shown{name};
    };
    Setting& address_setting =
        add("address", &S::addresses, prefix(),
            end == End::far ? "The port's addresses; the host's by default"
                            : "The port's addresses, or how to obtain them; the host's by default, of "
                              "which sockets need no prefix length");
    // The far port reads them too, so that it can say why it refuses them.
    admit_leasings(address_setting, add.field(&S::leasings));
    if (end == End::far) address_setting.form = prefix().form;
    add("gateway", &S::gateways, address(), "The router, one for each IP version");
    add("mac", &S::mac, mac(),
        end == End::far ? "The port's MAC address"
                        : "The port's MAC address; with --clients, the first of consecutive ones");
    add("vlan", &S::vlans, vlan_range(),
        "An 802.1Q tag from 0 to 4094, or OUTER,INNER for QinQ; a range gives each client its own");
    add("outer-tag", &S::outer_tag, word<OuterTag>(), "The EtherType of the outer of two tags");
    add("priority", &S::priority, count(0, 7), "The Ethernet priority in the tags");
    add("mtu", &S::mtu, count(least_mtu, max_packet_size),
        "The largest IP packet that the port sends or takes");
    add("cpus", &S::cpus, count(0, 1023), "A CPU for each worker; each worker has a queue pair");
}

void declare_subscribers(const Section<PortSettings>& add) {
    using S = PortSettings;
    // With its numbers filled in, each still fits the one byte that PAP has for its length.
    constexpr std::size_t longest = 190;
    add("pppoe", &S::pppoe, on_off(), "Open a PPPoE session for each client");
    add("pppoe-user", &S::pppoe_user, text("TEXT", longest),
        "The name for PAP or CHAP, in which {n} is the client's number, from 1");
    add("pppoe-password", &S::pppoe_password, text("TEXT", longest), "Its password, which may have {n} too")
        .secret = true;
    add("pppoe-service", &S::pppoe_service, text("TEXT", longest),
        "The service name to ask for; any by default");
    add("setup-rate", &S::setup_rate, count(1, 10'000),
        "The subscribers that start to come up, or to leave, in each second");
    add("setup-timeout", &S::setup_timeout, time(1s, 10min),
        "A subscriber that is not up this long after its start has failed");
}

void declare_host(std::vector<Setting>& table) {
    const Section<PortSettings> near{table, "port",
                                     [](Settings& all) -> PortSettings& { return all.host.port; }};
    declare_port(near, End::near);
    declare_subscribers(near);
    declare_port(
        {table, "far_port", [](Settings& all) -> PortSettings& { return all.host.far_port; }, "far-"},
        End::far);

    using S = HostSettings;
    const Section<S> add{table, "host", [](Settings& all) -> S& { return all.host; }};
    add("link", &S::link, text("SPEC"),
        "Use the emulated link, like rate=10G,delay=1ms or cable,up.rate=50M");
    add("test-ports", &S::test_ports, port_range(),
        "The UDP ports that connections draw from at random, within 1024 to 65535");
    add("max-hops", &S::max_hops, count(1, 255), "The TTL or hop limit of every packet");
    add("clients", &S::clients, count(1, max_clients),
        "Play this many CPEs, from consecutive addresses or their own leases");
    add("timestamps", &S::timestamps, word({Timestamps::emulated, Timestamps::kernel}),
        "Who timestamps arrivals; auto falls back to software, which for sockets is the kernel");
    add("verbose", &S::verbose, on_off(), "Show DPDK's own log");
}

void declare_auth(std::vector<Setting>& table) {
    using S = AuthSettings;
    const Section<S> add{table, "auth", [](Settings& all) -> S& { return all.auth; }};
    add("key", &S::key, text("TEXT", max_key_length), "The shared key").secret = true;
    add("key-file", &S::key_file, text("FILE"), "Keys as lines of ID,key");
    add("key-id", &S::key_id, count(0, 255), "The ID of --key, or the key to pick from the table");
    add("auth-mode", &S::mode, count(1, 2),
        "1 signs the handshake, 2 the Status PDUs too; unset, a client uses 1 and a server takes both");
    add("no-auth", &S::no_auth, on_off(),
        "Serve clients that have no key; in a test's body or a schedule, use none. Other clients sign if "
        "they have a key");
}

void declare_search(std::vector<Setting>& table) {
    using S = SearchSettings;
    const Section<S> add{table, "test", [](Settings& all) -> S& { return all.test.search; }};
    add("trial", &S::trial, time(shortest_trial, longest_trial), "The feedback interval");
    add("low-threshold", &S::low_threshold, time(shortest_trial, longest_trial),
        "B and C climb while delay varies less than this");
    add("upper-threshold", &S::upper_threshold, time(shortest_trial, longest_trial),
        "For B and C, a trial whose delay varies more is bad");
    add("sequence-errors", &S::sequence_errors, count(0, 65535),
        "For B and C, a trial with more sequence errors is bad");
    add("bad-reports", &S::bad_reports, count(2, 100),
        "The bad trials that confirm congestion for B and C; a loadline server allows 500 ms of them");
    add("fast-step", &S::fast_step, count(2, 255), "The rows that B climbs in one step, before congestion");
    add("high-speed", &S::high_speed, rate(Rate::gbps(1)), "The rate above which B and C climb row by row");
    add("steer-by", &S::steer_by, word<DelaySource>(),
        "The delay that B and C judge; in duplex, always one-way");
    add("count-reordering", &S::count_reordering, on_off(),
        "Have B and C count reordering and duplicates as sequence errors");
    add("ce-threshold", &S::ce_threshold, count(0, 255),
        "A trial with over (N-1)/255 of its packets CE is bad");
}

void declare_load(std::vector<Setting>& table) {
    using S = LoadSettings;
    const Section<S> add{table, "test", [](Settings& all) -> S& { return all.test.load; }};
    add("packet-size", &S::packet_size, count(min_packet_size, max_packet_size),
        "IP bytes in each packet; 1250 by default, and calibrate tries several");
    add("mix", &S::mix, size_mix(),
        "IP sizes and their weights, in place of --packet-size; imix is 46:7,576:4,1500:1");
    add("payload", &S::payload, word<Payload>(),
        "What fills the packets; a line that compresses reads too high with any but random");
    add("bursts", &S::bursts, on_off(), "Send the protocol's literal bursts, in place of even pacing");
    add("header-checksum", &S::header_checksum, on_off(), "Fill in UDPSTP's own checksum");
}

void declare_criteria(std::vector<Setting>& table) {
    using S = Criteria;
    const Section<S> add{table, "test", [](Settings& all) -> S& { return all.test.criteria; }};
    Setting& loss = add("max-loss", &S::max_loss, &Upstream::max_loss, ratio(),
                        "Criterion: the share of packets lost or errored");
    loss.read = [read = loss.read](Settings& settings, const std::vector<std::string>& values) {
        read(settings, values);
        settings.test.names_max_loss = true;
    };
    add("max-rtt", &S::max_rtt, &Upstream::max_rtt, fine_time(1us, 3s), "Criterion: the longest round trip");
    add("max-pdv", &S::max_pdv, &Upstream::max_pdv, fine_time(0s, 3s),
        "Criterion: the one-way delay variation");
    add("max-reordering", &S::max_reordering, &Upstream::max_reordering, ratio(),
        "Criterion: the share of packets reordered");
}

void declare_test(std::vector<Setting>& table) {
    using S = TestSettings;
    const Section<S> add{table, "test", [](Settings& all) -> S& { return all.test; }};
    add("servers", &S::servers, text("HOST[:PORT]", 256), "The UDPSTP servers");
    add("profile", &S::profile, word<Profile>(), "Whose defaults and ranges apply");
    add("direction", &S::direction, word<Direction>(),
        "down is from server to client; both runs them in turn, and duplex at once");
    add("duration", &S::duration, time(shortest_sub_interval, longest_test),
        "The length of each phase, in whole sub-intervals");
    add("until-stable", &S::until_stable, on_off(),
        "End each search once its maximum is confirmed; --duration is then the limit");
    add("sub-interval", &S::sub_interval, time(shortest_sub_interval, 6s),
        "The time over which one capacity is taken");
    add("preamble", &S::preamble, time(0s, longest_preamble),
        "Load at the start rate before each phase, left out of the result; rounded up to whole "
        "sub-intervals");
    add("timeout", &S::timeout, time(shortest_timeout, longest_timeout),
        "Stop after this long without load or feedback");
    add("tmax", &S::tmax, time(shortest_tmax, longest_tmax), "A packet later than this is lost");
    add("tmax-rtt", &S::tmax_rtt, time(shortest_tmax, longest_tmax),
        "A round trip longer than this is no sample");
    add("algorithm", &S::algorithm, word<Algorithm>(), "The search; a standard server answers fast with B");
    add("rate", &S::rate, &Upstream::rate, rate(lowest_fixed_rate),
        "Send at this fixed rate, summed over the flows, and do not search");
    add("up-rate", &S::up_rate, rate(lowest_fixed_rate), "The fixed rate upstream, where it is not --rate");
    add("start-rate", &S::start_rate, rate(),
        "Where each flow's search starts; with fast, the flows share the default");
    add("max-rate", &S::max_rate, &Upstream::max_rate, rate(),
        "Where the search stops, summed over the flows; also the bandwidth asked of the server");
    add("flows", &S::flows, count(1, max_flows), "Connections in the test; one for each server by default");
    add("min-flows", &S::min_flows, count(1, max_flows), "Go on while this many work; all by default");
    add("dscp", &S::dscp, count(0, 63), "The DSCP of the load");
    add("ecn", &S::ecn, word<Ecn>(), "The ECN codepoint of the load");
    add("jumbo", &S::jumbo, on_off(), "Let a standard server use jumbo frames above 1 Gbit/s");
    add("traditional-mtu", &S::traditional_mtu, on_off(),
        "Use 1500-byte packets unless a size is given, and ask a standard server for them");
    add("extensions", &S::extensions, on_off(), "Offer loadline's extensions to the server");
    add("protocol", &S::protocol, protocol(),
        "Speak only this version of UDPSTP; the server's newest by default");
    add("mode-split", &S::mode_split, time(shortest_sub_interval, longest_test),
        "Where the second mode starts; found by default");
    add("verify", &S::verify, on_off(), "Confirm each maximum at a fixed rate");
    add("verify-at", &S::verify_at, ratio(0.5, 1), "The share of the maximum that is verified");
    add("verify-loss", &S::verify_loss, ratio(), "The loss that a verify phase may have");
    add("verify-attempts", &S::verify_attempts, count(1, 10), "How many times to try, each time lower");
    add("expect", &S::expect, &Upstream::expect, rate(Rate::kbps(1)),
        "Give a verdict on whether the line sustains this within the criteria; exit with 1 unless it passes");
    add("note", &S::note, text("TEXT", 1024), "A remark that travels with the result");
    add("label", &S::labels, text("NAME=TEXT"),
        "Named text that is kept with the result, like customer=ACME; give it once for each");
    add("ignore", &S::ignore, on_off(), "Mark the result as one that long-term reports leave out");
    declare_load(table);
    declare_search(table);
    declare_criteria(table);
}

void declare_diagnose(std::vector<Setting>& table) {
    using S = DiagnoseSettings;
    const Section<S> add{table, "diagnose", [](Settings& all) -> S& { return all.diagnose; }};
    add("target-rate", &S::target_rate, rate(Rate::kbps(1)), "The service's payload rate");
    add("target-rtt", &S::target_rtt, fine_time(1us, 500ms), "The round trip of the service's whole path");
    add("target-mtu", &S::target_mtu, count(128, max_packet_size), "The service's IP packet size");
    add("header-overhead", &S::header_overhead, count(0, 1000), "The TCP and IP bytes in each packet");
    add("model", &S::model, word<TcpModel>(), "What gives the run length");
    add("derate", &S::derate, ratio(1e-6, 1), "Ask for this share of the run length");
    add("derate-bursts", &S::derate_bursts, ratio(1e-6, 1),
        "Send this share of the window in each back-to-back burst");
    add("share", &S::share, ratio(1e-4, 1), "This subpath's share of the loss budget");
    add("tests", &S::tests, word<ModelTest>(), "The suite");
    add("time-limit", &S::time_limit, time(1s, 1h), "The longest that one test may take");
}

void declare_throughput(std::vector<Setting>& table) {
    using S = ThroughputSettings;
    const Section<S> add{table, "throughput", [](Settings& all) -> S& { return all.throughput; }};
    add("frame-sizes", &S::frame_sizes, count(64, 9216),
        "Ethernet bytes, with tags and FCS, around at most 9000 of IP; 64, 128, 256, 512, 1024, 1280 and "
        "1518 by default");
    add("trial-time", &S::trial_time, time(shortest_sub_interval, longest_test),
        "The length of the trials that search; any under 0.5 s is made that long");
    add("final-time", &S::final_time, time(shortest_sub_interval, longest_test),
        "The length of the trials that confirm; at least 0.5 s too");
    add("line-rate", &S::line_rate, rate(Rate::mbps(1)),
        "The medium's bit rate, with preamble and gap; the port's speed by default");
}

void declare_calibrate(std::vector<Setting>& table) {
    using S = CalibrateSettings;
    const Section<S> add{table, "calibrate", [](Settings& all) -> S& { return all.calibrate; }};
    add("repeats", &S::repeats, count(1, 25),
        "The searches for each size, whose median and spread are given");
}

// On the command line, the verb says this.
void declare_order(std::vector<Setting>& table) {
    const Section<Settings> add{table, "", [](Settings& all) -> Settings& { return all; }};
    add("procedure", &Settings::procedure, word<ProcedureKind>(),
        "What to run; a diagnosis by default if a target is given");
}

void declare_server(std::vector<Setting>& table) {
    using S = ServerSettings;
    const Section<S> add{table, "server", [](Settings& all) -> S& { return all.server; }};
    add("control-ports", &S::control_ports, count<std::uint16_t>(1, 65535), "The UDP ports to answer on");
    add("search", &S::search, word({Algorithm::fixed}),
        "The search that standard clients get, whichever they ask for, and in place of a fixed row 0");
    add("oldest-protocol", &S::oldest_protocol, protocol(), "The oldest version of UDPSTP that is served");
    add("allow-fixed-rate", &S::allow_fixed_rate, on_off(),
        "Let any client, not only operators, fix the rate");
    add("jumbo-bit", &S::jumbo, word<Policy>(), "The jumbo bit that clients must send");
    add("traditional-mtu-bit", &S::traditional_mtu, word<Policy>(),
        "The traditional-MTU bit that clients must send");
    add("max-connections", &S::max_connections, count(1, max_connections), "Connections at once");
    add("tests-per-path", &S::tests_per_path, count(1, max_connections),
        "Tests at once from one address or /64");
    add("setups-per-source", &S::setups_per_source, count(1, 100'000),
        "Set-ups from one address or /64 in 10 s; by default 48 for each of --tests-per-path");
    add("max-down", &S::max_down, rate(), "The downstream bandwidth that all tests share");
    add("max-up", &S::max_up, rate(), "The upstream bandwidth that all tests share");
    add("max-duration", &S::max_duration, time(1s, 1h), "The longest test, except for operators");
    add("max-start-rate", &S::max_start_rate, rate(), "The highest start of a search, except for operators");
    add("max-dscp", &S::max_dscp, count(0, 63),
        "The highest DSCP, except for operators; a higher one becomes 0");
    add("max-timeout", &S::max_timeout, time(shortest_timeout, longest_timeout),
        "The longest stop timer that a client may ask for");
}

void declare_output(std::vector<Setting>& table) {
    using S = OutputSettings;
    const Section<S> add{table, "output", [](Settings& all) -> S& { return all.output; }};
    add("format", &S::format, word<Format>(), "The form of results on standard output");
    add("html", &S::html, text("FILE"), "Also write one self-contained page");
    add("summary", &S::summary, text("FILE"),
        "With --clients, also write the summary of all there, in the same format, or as JSON for tr181");
    add("plan", &S::plan, on_off(), "Print a diagnosis's suite, and send nothing");
    add("calibration", &S::calibration, text("FILE"),
        "The tester's own limits: calibrate writes them, and a test warns near them");
}

void declare_store(std::vector<Setting>& table) {
    using S = StoreSettings;
    const Section<S> add{table, "history", [](Settings& all) -> S& { return all.store; }};
    add("store", &S::path, text("FILE"), "The SQLite file that keeps results");
    add("retention", &S::retention, time(1h, longest_retention),
        "A server deletes results that are older. The store remembers it, and has 400d at first");
    add("max-results", &S::max_results, count<std::uint64_t>(1, 1'000'000'000),
        "A server deletes results beyond this many: first refusals, and then the oldest");
    add("appliance", &S::appliance, text("NAME", 200),
        "This host's name in results; its host name by default");
    add("subscribers", &S::subscribers, text("FILE"),
        "CSV of prefix,name,down,up,group: who is behind an address, and what they pay for");
    add("subscriber-column", &S::subscriber_columns, text("COLUMN=HEADING"),
        "Which heading of that file is prefix, id, name, down, up or group; prefix may have several");
    add("fleet-store", &S::fleet_store, text("URL"),
        "The PostgreSQL database that a fleet shares, as postgresql://USER@HOST/NAME")
        .secret = true;
    add("fleet-retention", &S::fleet_retention, time(1h, longest_retention),
        "The fleet's store keeps results at least this long; 400d, or --retention if that is longer");
}

void declare_http(std::vector<Setting>& table) {
    using S = HttpSettings;
    const Section<S> add{table, "http", [](Settings& all) -> S& { return all.http; }};
    add("listen", &S::listen, text("HOST:PORT|off"),
        "Where the API, the metrics and the dashboard are served");
    add("token", &S::token, text("TEXT", 256),
        "The bearer token; any address but loopback needs this, or one to read")
        .secret = true;
    add("token-file", &S::token_file, text("FILE"), "A file that holds the token");
    add("read-token-file", &S::read_token_file, text("FILE"),
        "A file that holds a second token, which can only read");
    add("allow-plain-http", &S::allow_plain_http, on_off(),
        "Serve an address other than loopback without TLS");
    add("tls-certificate", &S::tls_certificate, text("FILE"), "Serve HTTPS with this PEM certificate chain");
    add("tls-key", &S::tls_key, text("FILE"), "Its private key");
    add("target-labels", &S::target_labels, count(0, 100'000),
        "Give this many targets or CPEs a metric of their own, as each schedule has");
}

void declare_report(std::vector<Setting>& table) {
    using S = ReportSettings;
    const Section<S> add{table, "report", [](Settings& all) -> S& { return all.report; }};
    add("from", &S::from, date(), "Results that started then or later");
    add("to", &S::to, date(), "Results that started before then");
    add("target", &S::target, text("TEXT"), "Only this target or client");
    add("subscriber", &S::subscriber, text("NAME"), "Only this subscriber, by ID or name");
    add("group", &S::group, text("NAME"), "Only this group of subscribers");
    add("appliance", &S::appliance, text("NAME"), "Only the results of this appliance");
    add("label", &S::labels, text("NAME=TEXT"), "Only the results with this label; give it once for each");
    add("under-plan", &S::under_plan, on_off(),
        "Only set the lines against their plans, and list who has stayed under");
    add("plan-threshold", &S::plan_threshold, ratio(0.01, 1),
        "A test that reaches less of its plan is under it");
    add("plan-tests", &S::plan_tests, count(1, 10'000),
        "A line has stayed under plan if this many of its latest tests were");
    add("objective", &S::objective, rate(Rate::kbps(1)),
        "Report the share of time with at least this capacity");
    add("nominal", &S::nominal, rate(Rate::kbps(1)),
        "The line's capacity, for utilisation and available capacity");
    add("waiting-time", &S::waiting_time, fine_time(1us, 3s),
        "Recount loss as if later packets had been lost");
    add("average-over", &S::average_over, count(1, 10'000), "The tests in the moving average");
    add("change", &S::change, ratio(0.001, 1), "A capacity this far from the moving average is flagged");
}

void declare_upkeep(std::vector<Setting>& table) {
    const Section<BackupSettings> backup{table, "backup",
                                         [](Settings& all) -> BackupSettings& { return all.backup; }};
    backup("output", &BackupSettings::output, text("FILE"),
           "Where the copy goes; an earlier one there is replaced");
    const Section<ForgetSettings> forget{table, "forget",
                                         [](Settings& all) -> ForgetSettings& { return all.forget; }};
    forget("namesakes", &ForgetSettings::namesakes, word<Namesakes>(),
           "What to do with results from before the IDs, under a name that others have too");
    const Section<CheckSettings> check{table, "check",
                                       [](Settings& all) -> CheckSettings& { return all.check; }};
    check("list-pci", &CheckSettings::list_pci, on_off(), "Only print the PCI ports that the file names");

    using S = ExclusionSettings;
    const Section<S> add{table, "exclude", [](Settings& all) -> S& { return all.exclusion; }};
    add("reason", &S::reason, text("TEXT", 1024), "Why the results are not to be counted");
    add("results", &S::results, count<std::uint64_t>(1, INT64_MAX), "Only the results with these IDs");
    add("undo", &S::undo, text("ID"), "Count the results of this exclusion again");
}

}  // namespace

const std::vector<Setting>& setting_table() {
    static const std::vector<Setting> table = [] {
        std::vector<Setting> settings;
        declare_host(settings);
        declare_auth(settings);
        declare_test(settings);
        declare_diagnose(settings);
        declare_throughput(settings);
        declare_calibrate(settings);
        declare_order(settings);
        declare_server(settings);
        declare_output(settings);
        declare_store(settings);
        declare_http(settings);
        declare_report(settings);
        declare_upkeep(settings);
        return settings;
    }();
    return table;
}

}  // namespace loadline
