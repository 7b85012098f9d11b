#include "control/analysis/bottleneck.hpp"

#include <fmt/core.h>

#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

// A port is full within this share of its speed. If it carries more still, its speed is only nominal.
constexpr double full_port = 0.03;
// Other traffic under this share of a figure is within the figure's accuracy.
constexpr double notable_traffic = 0.02;
// Where more than this share of the line can have gone to others unseen, a figure is only a lower bound.
constexpr double most_unseen_share = 0.1;

// Searches that swing in step at a full uplink can each show as little as a tenth of the others' share.
constexpr double share_of_a_rival = 0.04;

struct TesterPort {
    const char* end;
    PortUse use;
    bool is_clients = false;
};

// The flows of one end saw the same port. Several servers each have their own.
std::vector<TesterPort> ports_of(std::span<const MeasuredFlow> flows) {
    std::vector<TesterPort> ports;
    for (const MeasuredFlow& flow : flows) {
        if (const auto& use = flow.record->server_port) ports.push_back({.end = "server", .use = *use});
        if (const auto& use = flow.record->client_port)
            ports.push_back({.end = "client", .use = *use, .is_clients = true});
    }
    return ports;
}

bool is_about(double value, double limit) {
    return std::abs(value - limit) <= limit * full_port;
}

Fault contention(const std::string& cause) {
    return {Code::port_contended,
            cause + ", so the line may carry more; test when that port is idle, or use a faster one"};
}

// `is_alone` says whether the load has shown that it had its bottleneck to itself.
std::optional<Fault> contention_at(const TesterPort& port, const Phase& phase, bool is_alone) {
    const PortUse& use = port.use;
    const double notable_mbps = phase.sustained_mbps.value_or(0) * notable_traffic;
    const bool has_other_tests = use.other_tests.in_mbps() > notable_mbps;
    if (use.queue_stood)
        return contention(fmt::format("the load queued at the {}'s own interface", port.end));
    if (use.speed && is_about(use.wire.in_mbps(), use.speed->in_mbps()) &&
        (has_other_tests || use.foreign.value_or(Rate{}).in_mbps() > notable_mbps))
        return contention(fmt::format("the {}'s port of {:g} Mbit/s was full, with more than this test",
                                      port.end, use.speed->in_mbps()));
    if (use.speed && is_about(use.wire.in_mbps(), use.speed->in_mbps()) && phase.stream)
        return contention(fmt::format("the test's streams filled the {}'s port of {:g} Mbit/s", port.end,
                                      use.speed->in_mbps()));
    if (has_other_tests && (use.has_traded || !is_alone)) {
        return contention(fmt::format(
            "the {} ran other tests of {:.2f} Mbit/s at the same time, which {} this one at its uplink",
            port.end, use.other_tests.in_mbps(), use.has_traded ? "met" : "may have met"));
    }
    return phase.phase == PhaseKind::search ? std::nullopt : loss_in_own_queue(phase, use.queue_drops);
}

// Nothing tells whether the line behind a full port is faster.
void note_port_speed(const TesterPort& port, Phase& phase) {
    if (!port.use.speed) return;
    const Fault fault{
        Code::rate_limit,
        fmt::format(
            "the load filled the {}'s port of {:g} Mbit/s, so the line may carry more; use a faster port",
            port.end, port.use.speed->in_mbps())};
    const double top_mbps = port.use.top.in_mbps();
    const auto fills = [&](double mbps) {
        return mbps >= top_mbps * (1 - notable_traffic / 2) && is_about(mbps, top_mbps);
    };
    if (fills(phase.sustained_mbps.value_or(0))) phase.sustained_doubt = fault;
    if (phase.maximum && fills(phase.maximum->ip_mbps) && !phase.has_warning(fault.code))
        phase.warnings.push_back(fault);
}

// A server's interface also carries what goes to other lines.
std::optional<OtherTraffic> traffic_of_clients_host(const Phase& phase,
                                                    const std::vector<TesterPort>& ports) {
    for (const TesterPort& port : ports) {
        const double mbps = port.use.foreign.value_or(Rate{}).in_mbps();
        if (port.is_clients && mbps > phase.sustained_mbps.value_or(0) * notable_traffic)
            return OtherTraffic{.evidence = OtherTraffic::Evidence::interface, .seen = true, .ip_mbps = mbps};
    }
    return std::nullopt;
}

Fault traffic_fault(const OtherTraffic& traffic) {
    constexpr std::array signs{"the line delivered more when it was offered more",
                               "other packets crossed the bottleneck between ours",
                               "the client's interface carried more than this test"};
    return {Code::other_traffic,
            fmt::format("{}, so it was shared{} and may carry more; test again when it is idle",
                        signs.at(static_cast<std::size_t>(traffic.evidence)),
                        traffic.ip_mbps
                            ? fmt::format(" with about {:.3g} Mbit/s of other traffic,", *traffic.ip_mbps)
                            : " with other traffic,")};
}

// B and C overload a line only as they climb, and tests that climb in step take no rate from each other, so
// their sharing can go unseen.
bool may_have_kept_step(const Phase& phase, const FullLine& line, const PortUse& use) {
    return phase.phase == PhaseKind::search && phase.algorithm != Algorithm::fast &&
           (line.late_unseen_share.value_or(use.was_unmoved ? 0 : 1) > share_of_a_rival || use.kept_step);
}

// Paced tests interleave evenly at a shared uplink, so beside them only nearly perfect gaps prove anything.
bool may_have_interleaved(const Phase& phase) {
    return phase.phase == PhaseKind::search && phase.other_traffic &&
           phase.other_traffic->evidence == OtherTraffic::Evidence::spacing &&
           phase.other_traffic->unseen_share > notable_traffic;
}

// Only for a transient queue: the search that follows looks into a standing queue.
void note_passing_queue(Phase& phase) {
    if (phase.phase != PhaseKind::fixed || phase.dscp != 0 || phase.sustained_doubt ||
        std::ranges::any_of(phase.sub_intervals, &SubInterval::queue_stood))
        return;
    phase.sustained_doubt = {Code::other_traffic,
                             "a queue rose and fell under a steady load, as it does when TCP shares the "
                             "line; test again when the line is idle"};
}

void note_unknown_sharing(Phase& phase) {
    const char* remedy = phase.algorithm == Algorithm::fast ? "lengthen --duration" : "try --algorithm fast";
    const Fault fault{
        Code::lower_bound,
        phase.has_jumbo_packets()
            ? "the line was full, but jumbo packets could not show that no other traffic shared it; try "
              "--packet-size 1500"
            : fmt::format("the line was full, but too unsteady to show that no other traffic shared it; {}",
                          remedy)};
    if (!phase.sustained_doubt) phase.sustained_doubt = fault;
    if (!has_doubt(phase)) phase.warnings.push_back(fault);
}

}  // namespace

std::optional<Fault> loss_in_own_queue(const Phase& phase, std::uint64_t drops) {
    if (drops == 0 || 2 * drops < phase.totals.lost.value_or(0)) return std::nullopt;
    return contention(fmt::format("the sending host's own queue dropped {} packets", drops));
}

void name_siblings_as_traffic(Phase& phase, std::span<const Phase> all) {
    const auto warning = std::ranges::find(phase.warnings, Code::other_traffic, &Fault::code);
    if (warning == phase.warnings.end() || std::ranges::count(all, phase.direction, &Phase::direction) < 2 ||
        phase.other_traffic.value().evidence == OtherTraffic::Evidence::interface)
        return;
    phase.other_traffic->ip_mbps.reset();
    warning->message =
        "it shared its queue with the test's other streams, which a search cannot tell from other traffic; "
        "give "
        "each stream a fixed rate";
}

bool may_have_been_shared(const Phase& search) {
    return search.phase == PhaseKind::search && search.sustained_doubt &&
           search.sustained_doubt->code == Code::lower_bound;
}

// A standing queue under a load that the line carries in full is other traffic's.
std::optional<Fault> sharing_shown_by(const Phase& search) {
    if (auto fault = blamed_on(search, Blame::sharing)) return fault;
    const bool met_a_queue = std::ranges::count(search.sub_intervals, true, &SubInterval::queue_stood) > 1;
    if (!met_a_queue || (search.sustained_validity == Validity::valid)) return std::nullopt;
    return Fault{Code::other_traffic,
                 "there was a standing queue, and a search could not rule out other traffic in it; test "
                 "again when the "
                 "line is idle"};
}

void add_bottleneck_warnings(Phase& phase, const FullLine& line, std::span<const MeasuredFlow> flows) {
    const std::vector<TesterPort> ports = ports_of(flows);
    const bool is_search = phase.phase == PhaseKind::search;
    phase.other_traffic = traffic_of_clients_host(phase, ports);
    if (!phase.other_traffic) phase.other_traffic = line.others;
    const bool is_shared = phase.other_traffic && phase.other_traffic->seen;
    const bool is_alone =
        !is_shared &&
        (!is_search || (phase.other_traffic && phase.other_traffic->unseen_share <= most_unseen_share));

    // A marked class is there to hold its fixed rate beside other traffic.
    if (is_shared && (is_search || phase.dscp == 0))
        phase.warnings.push_back(traffic_fault(*phase.other_traffic));
    std::optional<Fault> contended =
        is_search ? std::nullopt : loss_in_own_queue(phase, phase.totals.sender_drops.value_or(0));
    const bool has_uneven_gaps = may_have_interleaved(phase);
    for (const TesterPort& port : ports) {
        const bool is_unproved = has_uneven_gaps || may_have_kept_step(phase, line, port.use);
        // A search that never filled the line cannot have contended with other tests.
        if (!contended)
            contended = contention_at(port, phase,
                                      (is_alone && !is_unproved) || (!is_shared && phase.sustained_doubt));
        if (is_search || phase.totals.lost > 0U) note_port_speed(port, phase);
    }
    if (contended) phase.warnings.push_back(*contended);
    if (line.is_often_queued) note_passing_queue(phase);
    if (!is_shared && !is_alone) note_unknown_sharing(phase);
}

}  // namespace loadline
