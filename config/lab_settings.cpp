// The rows of the table of settings for a lab's acceptance tests: RFC 2544, Y.1564 and the soak.
#include "config/service_order.hpp"
#include "config/setting_section.hpp"

namespace loadline::setting_types {
namespace {

void declare_throughput(std::vector<Setting>& table) {
    using S = ThroughputSettings;
    const Section<S> add{.table = table,
                         .name = "throughput",
                         .group = [](Settings& all) -> S& { return all.throughput; },
                         .procedures = {ProcedureKind::throughput, ProcedureKind::rfc2544}};
    add("frame-sizes", &S::frame_sizes, count(64, 9216),
        "Ethernet bytes, with tags and FCS, around at most 9000 of IP; 64, 128, 256, 512, 1024, 1280 and "
        "1518 by default");
    add("trial-time", &S::trial_time, time(shortest_sub_interval, longest_test),
        "The length of the trials that search; any under 0.5 s is made that long");
    add("final-time", &S::final_time, time(shortest_sub_interval, longest_test),
        "The length of the trials that confirm, and of those for latency, frame loss and recovery; at least "
        "0.5 s too");
    add("trial-wait", &S::trial_wait, time(0s, 10min),
        "The rest between trials; by default 0.1 s, or 10 s after loss if the device proves slow to recover");
    add("line-rate", &S::line_rate, rate(Rate::mbps(1)),
        "The medium's bit rate, with preamble and gap; the port's speed by default");
    add("min-throughput", &S::min_throughput, ratio(),
        "Limit: the share of the line rate that each size carries with no loss");
}

void declare_rfc2544(std::vector<Setting>& table) {
    using S = ThroughputSettings;
    const Section<S> add{.table = table,
                         .name = "rfc2544",
                         .group = [](Settings& all) -> S& { return all.throughput; },
                         .procedures = {ProcedureKind::rfc2544}};
    add("tests", &S::benchmarks, word<Benchmark>(),
        "The benchmarks; reset needs someone to reset the device");
    add("max-burst", &S::max_burst, time(10ms, 30s), "The longest burst of back-to-back frames");
    add("reset-wait", &S::reset_wait, time(1s, longest_test),
        "How long to wait for the reset and the device's return");
    add("max-latency", &S::max_latency, fine_time(1us, 3s), "Limit: the mean latency at the throughput");
    add("max-frame-loss", &S::max_frame_loss, ratio(), "Limit: the share of frames lost at the line rate");
    add("min-back-to-back", &S::min_back_to_back, count(1, 1'000'000'000),
        "Limit: the frames in a burst with no loss");
    add("max-recovery", &S::max_recovery, fine_time(1us, 1min), "Limit: the time to recover from overload");
    add("max-reset", &S::max_reset, fine_time(1us, longest_test), "Limit: the time to recover from a reset");
}

Type<std::uint64_t> bytes() {
    Type<std::uint64_t> type = count<std::uint64_t>(0, 1'000'000'000);
    type.form = "BYTES";
    type.read = parse_bytes;
    type.domain = {};
    return type;
}

Type<std::string> emix() {
    Type<std::string> type = text("LETTERS");
    type.read = [](std::string_view letters) {
        static_cast<void>(emix_frames(letters, 0));
        return lower_case(trimmed(letters));
    };
    return type;
}

Type<Rate> excess_rate() {
    Type<Rate> type = rate(Rate{});
    type.read = [read = type.read](std::string_view text) {
        return trimmed(text) == "0" ? Rate{} : read(text);
    };
    return type;
}

// These are only for an entry of `services`.
void declare_service(std::vector<Setting>& table) {
    using S = Service;
    const Section<S> add{table, "service", [](Settings& all) -> S& { return all.service; }};
    add("name", &S::name, stream_name(), "What results and checks call the service");
    add("direction", &S::direction, word<Direction>({Direction::duplex}), "The directions in which it runs");
    add("dscp", &S::dscp, count(0, 63), "The DSCP of its frames");
    add("vlan", &S::vlan, count(0, 4094), "Its inner tag");
    add("priority", &S::priority, count(0, 7), "The Ethernet priority in its tags");
    add("frame-size", &S::frame_size, count(64, 9216), "Ethernet bytes, with tags and FCS; 512 by default");
    add("emix", &S::emix, emix(), "A mix of frame sizes by Y.1564's letters, like abceg");
    add("cir", &S::cir, rate(Rate::kbps(64)), "The committed information rate");
    add("eir", &S::eir, excess_rate(), "The excess information rate");
    add("cbs", &S::cbs, bytes(), "The committed burst size, which is then measured");
    add("ebs", &S::ebs, bytes(), "The excess burst size, which is then measured");
    add("policing", &S::policing, on_off(), "Check that a policer holds it to CIR plus EIR");
    add("yellow-dscp", &S::yellow_dscp, count(0, 63),
        "The DSCP of yellow frames, for a colour-aware profile");
    add("yellow-priority", &S::yellow_priority, count(0, 7), "The Ethernet priority of yellow frames");
    add("yellow-dei", &S::yellow_dei, on_off(), "Yellow frames have the DEI bit set");
    add("max-loss", &S::max_loss, ratio(), "Limit: the frame loss ratio");
    add("max-delay", &S::max_delay, fine_time(1us, 3s), "Limit: the 99.9th percentile of one-way delay");
    add("max-jitter", &S::max_jitter, fine_time(1us, 3s), "Limit: that percentile, less the least delay");
    add("min-availability", &S::min_availability, ratio(), "Limit: the share of seconds that are available");
}

void declare_activation(std::vector<Setting>& table) {
    using S = ServiceSettings;
    const auto group = [](Settings& all) -> S& { return all.services; };
    const Section<S> y1564{
        .table = table, .name = "y1564", .group = group, .procedures = {ProcedureKind::y1564}};
    y1564(
        "service", &S::listed, text("name=NAME,cir=RATE,..."),
        "A service, with its marks, profile and limits; give it once for each, or list services in --config")
        .also_in({ProcedureKind::soak})
        .lists("service");
    y1564("step-time", &S::step_time, time(1s, 1min), "The length of each step of the configuration test");

    const Section<S> soak{
        .table = table, .name = "soak", .group = group, .procedures = {ProcedureKind::soak}};
    soak("max-outage", &S::max_outage, fine_time(100us, 24h), "Limit: the longest outage");
    soak("min-availability", &S::min_availability, ratio(),
         "Limit: the share of seconds that are available, where a service gives none");
}

}  // namespace

void declare_lab_tests(std::vector<Setting>& table) {
    declare_throughput(table);
    declare_rfc2544(table);
    declare_activation(table);
    declare_service(table);
}

}  // namespace loadline::setting_types
