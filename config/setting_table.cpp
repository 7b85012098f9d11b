// The table of settings, with the rows of hosts, servers and stores. Defaults are in settings.hpp.
#include "config/setting_section.hpp"

namespace loadline {
namespace {

using namespace setting_types;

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
    // The far port parses dhcp, dhcp6 and slaac too, so that it can say why it refuses them.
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
    // With {n} expanded, a name or password still fits PAP's one-byte length field.
    constexpr std::size_t longest = 190;
    add("pppoe", &S::pppoe, on_off(), "Open a PPPoE session for each client");
    add("pppoe-user", &S::pppoe_user, text("TEXT", longest),
        "The name for PAP or CHAP, in which {n} is the client's number, from 1");
    add("pppoe-password", &S::pppoe_password, text("TEXT", longest), "Its password, which may have {n} too")
        .secret = true;
    add("pppoe-service", &S::pppoe_service, text("TEXT", longest),
        "The service name to ask for; any by default");
    add("setup-rate", &S::setup_rate, count(1, 10'000),
        "The DHCP or PPPoE sessions to set up, or tear down, in each second");
    add("setup-timeout", &S::setup_timeout, time(1s, 10min),
        "A DHCP or PPPoE session has failed if it is not up after this long");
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
        "Emulate this many CPEs, from consecutive addresses or their own leases");
    add("timestamps", &S::timestamps, word({Timestamps::emulated, Timestamps::kernel}),
        "What timestamps arrivals; auto falls back to software, which for sockets is the kernel");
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
        "The longest --timeout that a client may ask for");
}

void declare_output(std::vector<Setting>& table) {
    using S = OutputSettings;
    const Section<S> add{table, "output", [](Settings& all) -> S& { return all.output; }};
    add("format", &S::format, word<Format>(), "The form of results on standard output");
    add("html", &S::html, text("FILE"), "Also write one self-contained page");
    add("checkpoint", &S::checkpoint, text("FILE"),
        "Where a long run keeps its result so far, as JSON; without --store, a new file in this folder by "
        "default");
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
        "Only compare lines with their plans, and list those that have stayed under plan");
    add("plan-threshold", &S::plan_threshold, ratio(0.01, 1),
        "A test that reaches less than this share of its plan is under plan");
    add("plan-tests", &S::plan_tests, count(1, 10'000),
        "A line has stayed under plan if this many of its latest tests were under plan");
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
           "What to do with results stored before subscribers had IDs, whose name other subscribers share");
    const Section<CompareSettings> compare{table, "compare",
                                           [](Settings& all) -> CompareSettings& { return all.compare; }};
    compare("tolerance", &CompareSettings::tolerance, ratio(), "A smaller change of a figure counts as none");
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
        declare_procedures(settings);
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
