// The rows of the table of settings that say what a test does: names, types, ranges and help.
#include "config/setting_section.hpp"

namespace loadline::setting_types {
namespace {

using enum ProcedureKind;

template <class Group>
Section<Group> section_of(ProcedureKind procedure, std::vector<Setting>& table, const char* name,
                          Group& (*group)(Settings&)) {
    return {.table = table, .name = name, .group = group, .procedures = {procedure}};
}

template <class Group>
Section<Group> section_for_streams(std::vector<Setting>& table, const char* name,
                                   Group& (*group)(Settings&)) {
    return {.table = table, .name = name, .group = group, .procedures = {capacity}, .is_per_stream = true};
}

void declare_search(std::vector<Setting>& table) {
    using S = SearchSettings;
    const auto add =
        section_for_streams<S>(table, "test", [](Settings& all) -> S& { return all.test.search; });
    add("trial", &S::trial, time(shortest_trial, longest_trial), "The feedback interval");
    add("low-threshold", &S::low_threshold, time(shortest_trial, longest_trial),
        "B and C climb while delay varies less than this")
        .for_searches();
    add("upper-threshold", &S::upper_threshold, time(shortest_trial, longest_trial),
        "For B and C, a trial whose delay varies more is bad")
        .for_searches();
    add("sequence-errors", &S::sequence_errors, count(0, 65535),
        "For B and C, a trial with more sequence errors is bad")
        .for_searches();
    add("bad-reports", &S::bad_reports, count(2, 100),
        "The bad trials that confirm congestion for B and C; a loadline server allows 500 ms of them")
        .for_searches();
    add("fast-step", &S::fast_step, count(2, 255), "The rows that B climbs in one step, before congestion")
        .for_searches();
    add("high-speed", &S::high_speed, rate(Rate::gbps(1)), "The rate above which B and C climb row by row")
        .for_searches();
    add("steer-by", &S::delay_source, word<DelaySource>(),
        "The delay that B and C judge; in duplex, always one-way")
        .for_searches();
    add("count-reordering", &S::count_reordering, on_off(),
        "Have B and C count reordering and duplicates as sequence errors")
        .for_searches();
    add("ce-threshold", &S::ce_threshold, count(0, 255),
        "A trial with over (N-1)/255 of its packets CE is bad");
}

void declare_load(std::vector<Setting>& table) {
    using S = LoadSettings;
    const auto add = section_for_streams<S>(table, "test", [](Settings& all) -> S& { return all.test.load; });
    add("packet-size", &S::packet_size, count(min_packet_size, max_packet_size),
        "IP bytes in each packet; 1250 by default, and calibrate tries several")
        .also_in({soak, calibration});
    add("mix", &S::mix, size_mix(),
        "IP sizes and their weights, in place of --packet-size; imix is 46:7,576:4,1500:1")
        .also_in({soak});
    add("payload", &S::payload, word<Payload>(),
        "What fills the packets; a line that compresses reads too high with any but random")
        .also_in({y1564, soak, diagnosis, calibration, throughput, rfc2544});
    add("bursts", &S::bursts, on_off(), "Send the protocol's literal bursts, in place of even pacing");
    add("header-checksum", &S::header_checksum, on_off(), "Fill in UDPSTP's own checksum");
}

void declare_criteria(std::vector<Setting>& table) {
    using S = Criteria;
    const auto add =
        section_for_streams<S>(table, "test", [](Settings& all) -> S& { return all.test.criteria; });
    Setting& loss = add("max-loss", &S::max_loss, &Upstream::max_loss, ratio(),
                        "Criterion: the share of packets lost or errored");
    loss.also_in({soak}).read = [read = loss.read](Settings& settings,
                                                   const std::vector<std::string>& values) {
        read(settings, values);
        settings.test.names_max_loss = true;
    };
    add("max-rtt", &S::max_rtt, &Upstream::max_rtt, fine_time(1us, 3s), "Criterion: the longest round trip");
    add("max-pdv", &S::max_pdv, &Upstream::max_pdv, fine_time(0s, 3s),
        "Criterion: the one-way delay variation")
        .also_in({soak});
    add("max-reordering", &S::max_reordering, &Upstream::max_reordering, ratio(),
        "Criterion: the share of packets reordered");
}

// These are only for an entry of `streams`.
void declare_stream(std::vector<Setting>& table) {
    using S = StreamParameters;
    using enum Setting::Travel;
    const auto add = section_for_streams<S>(table, "stream", [](Settings& all) -> S& { return all.test; });
    add("name", &S::name, stream_name(), "What results and checks call the stream").travel = for_the_result;
    add("vlan", &S::vlan, count(0, 4094), "The stream's inner tag, out of the range of the port's --vlan");
    add("priority", &S::priority, count(0, 7), "The Ethernet priority in the stream's tags, at both ends")
        .travel = for_the_sender;
    add("dei", &S::drop_eligible, on_off(), "Set the drop eligible bit in the stream's tags").travel =
        for_the_sender;
}

void declare_test(std::vector<Setting>& table) {
    using S = TestSettings;
    const auto add = section_of<S>(capacity, table, "test", [](Settings& all) -> S& { return all.test; });
    add("servers", &S::servers, text("HOST[:PORT]", 256), "The UDPSTP servers")
        .also_in({y1564, soak, diagnosis, throughput, rfc2544});
    add("stream", &S::listed_streams, text("name=NAME,KEY=VALUE,..."),
        "One of several streams that run at once, with the settings in which it differs from the test; give "
        "it once for "
        "each")
        .lists("stream");
    add("profile", &S::profile, word<Profile>(), "The standard whose defaults and ranges apply");
    add("direction", &S::direction, word<Direction>(),
        "down is from server to client; both runs them in turn, and duplex at once")
        .also_in({y1564, soak, diagnosis, calibration, throughput, rfc2544})
        .per_stream();
    Setting& duration = add("duration", &S::duration, time(shortest_sub_interval, longest_soak),
                            "The length of each phase, in whole sub-intervals, up to 1 h. For y1564 it is "
                            "the performance test's, 15 min by default; a soak's default is 12 h");
    duration.also_in({y1564, soak}).read = [read = duration.read](Settings& settings,
                                                                  const std::vector<std::string>& values) {
        read(settings, values);
        settings.test.names_duration = true;
    };
    add("until-stable", &S::until_stable, on_off(),
        "End each search once its maximum is confirmed; --duration is then the limit")
        .for_searches();
    add("sub-interval", &S::sub_interval, time(shortest_sub_interval, 6s),
        "The time over which each rate is measured");
    add("preamble", &S::preamble, time(0s, longest_preamble),
        "Load at the start rate before each phase, left out of the result; rounded up to whole "
        "sub-intervals");
    add("timeout", &S::timeout, time(shortest_timeout, longest_timeout),
        "Stop after this long without load or feedback")
        .also_in({diagnosis, throughput, rfc2544})
        .per_stream();
    add("tmax", &S::tmax, time(shortest_tmax, longest_tmax), "A packet later than this is lost").per_stream();
    add("tmax-rtt", &S::tmax_rtt, time(shortest_tmax, longest_tmax),
        "A round trip longer than this is not counted")
        .per_stream();
    add("algorithm", &S::algorithm, word<Algorithm>(), "The search; a standard server answers fast with B")
        .per_stream();
    add("rate", &S::rate, &Upstream::rate, rate(lowest_fixed_rate),
        "Send at this fixed rate, summed over the flows, and do not search")
        .per_stream()
        .also_in({soak});
    add("up-rate", &S::up_rate, rate(lowest_fixed_rate), "The fixed rate upstream, where it is not --rate");
    add("start-rate", &S::start_rate, rate(),
        "Where each flow's search starts; with fast, the flows share the default")
        .per_stream()
        .for_searches();
    add("max-rate", &S::max_rate, &Upstream::max_rate, rate(),
        "Where the search stops, summed over the flows; also the bandwidth asked of the server")
        .also_in({diagnosis, throughput, rfc2544})
        .per_stream();
    add("flows", &S::flows, count(1, max_flows), "Connections in the test; one for each server by default")
        .also_in({diagnosis, calibration, throughput, rfc2544})
        .per_stream();
    add("min-flows", &S::min_flows, count(1, max_flows),
        "Go on while at least this many flows still run; all by default")
        .per_stream();
    add("dscp", &S::dscp, count(0, 63), "The DSCP of the load")
        .also_in({soak, diagnosis, throughput, rfc2544})
        .per_stream();
    add("ecn", &S::ecn, word<Ecn>(), "The ECN codepoint of the load").also_in({diagnosis}).per_stream();
    add("jumbo", &S::jumbo, on_off(), "Let a standard server use jumbo frames above 1 Gbit/s");
    add("traditional-mtu", &S::traditional_mtu, on_off(),
        "Use 1500-byte packets unless a size is given, and ask a standard server for them");
    add("extensions", &S::extensions, on_off(), "Offer loadline's extensions to the server")
        .also_in({diagnosis});
    add("protocol", &S::protocol, protocol(),
        "Speak only this version of UDPSTP; the server's newest by default");
    add("mode-split", &S::mode_split, time(shortest_sub_interval, longest_test),
        "Where the second mode starts; found by default");
    add("verify", &S::verify, on_off(), "Confirm each maximum at a fixed rate");
    add("verify-at", &S::verify_at, ratio(0.5, 1), "The share of the maximum that is verified");
    add("verify-loss", &S::verify_loss, ratio(), "The loss that a verify phase may have");
    add("verify-attempts", &S::verify_attempts, count(1, 10), "How many times to try, each time lower");
    add("expect", &S::expect, &Upstream::expect, rate(Rate::kbps(1)),
        "Give a verdict on whether the line sustains this within the criteria; exit with 1 unless it passes")
        .per_stream()
        .also_in({throughput, rfc2544});
    add("note", &S::note, text("TEXT", 1024), "A remark that travels with the result")
        .also_in({y1564, soak, diagnosis, calibration, throughput, rfc2544});
    add("label", &S::labels, text("NAME=TEXT"),
        "Named text that is kept with the result, like customer=ACME; give it once for each")
        .also_in({y1564, soak, diagnosis, calibration, throughput, rfc2544});
    add("ignore", &S::ignore, on_off(), "Mark the result as one that long-term reports leave out")
        .also_in({diagnosis});
    declare_load(table);
    declare_search(table);
    declare_criteria(table);
    declare_stream(table);
}

void declare_diagnose(std::vector<Setting>& table) {
    using S = DiagnoseSettings;
    const auto add =
        section_of<S>(diagnosis, table, "diagnose", [](Settings& all) -> S& { return all.diagnose; });
    add("target-rate", &S::target_rate, rate(Rate::kbps(1)), "The service's payload rate");
    add("target-rtt", &S::target_rtt, fine_time(1us, 500ms), "The round trip of the service's whole path");
    add("target-mtu", &S::target_mtu, count(128, max_packet_size), "The service's IP packet size");
    add("header-overhead", &S::header_overhead, count(0, 1000), "The TCP and IP bytes in each packet");
    add("model", &S::model, word<TcpModel>(), "The TCP model that gives the target run length");
    add("derate", &S::derate, ratio(1e-6, 1), "Ask for this share of the run length");
    add("derate-bursts", &S::derate_bursts, ratio(1e-6, 1),
        "Send this share of the window in each back-to-back burst");
    add("share", &S::share, ratio(1e-4, 1), "This subpath's share of the loss budget");
    add("tests", &S::tests, word<ModelTest>(), "The suite");
    add("time-limit", &S::time_limit, time(1s, 1h), "The longest that one test may take");
}

void declare_calibrate(std::vector<Setting>& table) {
    using S = CalibrateSettings;
    const auto add =
        section_of<S>(calibration, table, "calibrate", [](Settings& all) -> S& { return all.calibrate; });
    add("repeats", &S::repeats, count(1, 50),
        "How often each size is measured; for rfc2544, its latency, back-to-back frames and recovery")
        .also_in({rfc2544});
}

// On the command line, the verb gives the procedure.
void declare_order(std::vector<Setting>& table) {
    const Section<Settings> add{table, "", [](Settings& all) -> Settings& { return all; }};
    add("procedure", &Settings::procedure, word<ProcedureKind>(),
        "What to run; a diagnosis by default if a target is given");
}

}  // namespace

void declare_procedures(std::vector<Setting>& table) {
    declare_test(table);
    declare_diagnose(table);
    declare_lab_tests(table);
    declare_calibrate(table);
    declare_order(table);
}

}  // namespace loadline::setting_types
