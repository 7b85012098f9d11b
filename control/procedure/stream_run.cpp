#include "control/procedure/stream_run.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/analysis/warnings.hpp"

namespace loadline {
namespace {

// A server gives a connection 3 s to be activated, so those that are ready cannot wait that long for others.
constexpr Duration straggler_time = 1500ms;

std::uint16_t stated_bandwidth(const FlowSpec& spec, const Stream& stream) {
    const bool fixed = spec.algorithm == Algorithm::fixed;
    if (!fixed && !stream.max_rate) return 0;
    const Rate rate = fixed ? spec.start_rate : spec.max_rate;
    const auto mbps = static_cast<std::uint64_t>(std::ceil(rate.in_mbps()));
    return static_cast<std::uint16_t>(std::min<std::uint64_t>(mbps, Setup::max_mbps) |
                                      (spec.direction == Direction::up ? Setup::upstream : 0));
}

std::optional<Fault> excess_over_max_rate(const Phase& phase, const Stream& stream) {
    if (!stream.max_rate || !has_ignored_limit(phase, stream.max_rate->in_mbps())) return std::nullopt;
    return Fault{Code::max_rate_exceeded,
                 fmt::format("the server sent {:.2f} Mbit/s, above --max-rate; use loadline as the server, a "
                             "newer protocol, or fewer flows",
                             phase.averages.mean_ip_mbps.value())};
}

// Warns of any change by the server or the path that makes the figures another test's.
std::optional<Fault> departure_from_order(const Phase& phase, const Stream& stream) {
    // A standard server rounds a rate down to a row of its table.
    constexpr double rate_rounding = 0.01;
    std::vector<std::string> changes;
    const auto note = [&](bool differs, const char* name, auto got, auto asked) {
        if (differs) changes.push_back(fmt::format("{} {} in place of {}", name, got, asked));
    };
    const Duration duration = from_seconds(phase.duration_s);
    const Duration sub_interval = from_seconds(phase.sub_interval_s);
    const Rate rate = Rate::mbps(1) * phase.rate_mbps.value_or(0);
    const unsigned size = stream.load.largest_size().value_or(phase.packet_size);
    note(duration < stream.duration && !phase.ended_early, "a duration of", to_string(duration),
         to_string(stream.duration));
    note(sub_interval != stream.sub_interval, "sub-intervals of", to_string(sub_interval),
         to_string(stream.sub_interval));
    note(phase.dscp != stream.dscp, "DSCP", phase.dscp, stream.dscp);
    note(phase.packet_size != size, "a packet size of", phase.packet_size, size);
    note(stream.rate && rate < *stream.rate * (1 - rate_rounding), "a rate of", to_string(rate),
         to_string(stream.rate.value_or(Rate{})));
    if (changes.empty()) return std::nullopt;
    return Fault{Code::not_as_ordered,
                 "this is not the test that was ordered, since it had " + joined(changes, ", ") +
                     "; order what the server and the path allow, or use an operator's key"};
}

}  // namespace

StreamRun::StreamRun(Network& network, Peers& peers, const Stream& stream, Place place, Alarm& alarm,
                     Instant now)
    : network_(network),
      stream_(stream),
      place_(std::move(place)),
      alarm_(alarm),
      start_(now),
      server_count_(peers.servers.size()) {
    try {
        connect(peers, now);
    } catch (const UsageError& error) {
        error_ = {Code::no_route, error.what()};
    } catch (const RunError& error) {
        error_ = error.fault();
    }
}

FlowSpec StreamRun::spec_of_a_flow() const {
    FlowSpec spec = flow_spec_for(stream_, place_.has_siblings);
    // A round trip would have the other direction's queue in it.
    if (place_.has_opposite_stream) spec.search.delay_source = DelaySource::one_way;
    const PortInfo port = network_.port_info();
    if (spec.packet_size() > port.mtu) spec.load.packet_size = port.mtu;
    spec.max_rate = std::min(spec.max_rate, top_rate(port, spec.mean_packet_size()));
    if (spec.direction == Direction::up) cap_burst_peak(spec, port);
    return spec;
}

// Every route is found before the first connection opens.
void StreamRun::connect(Peers& peers, Instant now) {
    std::vector<Route> routes;
    routes.reserve(server_count_);
    for (const ServerProfile& server : peers.servers)
        routes.push_back(network_.route_to(server.endpoint, peers.client, stream_.vlan));

    const FlowSpec spec = spec_of_a_flow();
    const auto grid = std::make_shared<TimeGrid>();
    Setup setup{.count = static_cast<std::uint8_t>(stream_.flows.value()),
                .ident = place_.ident,
                .bandwidth = stated_bandwidth(spec, stream_)};
    for (; setup.index < setup.count; ++setup.index) {
        const std::size_t server = setup.index % server_count_;
        const ClientConnection::Config config{.server = peers.servers[server],
                                              .credentials = peers.credentials,
                                              .route = routes[server],
                                              .spec = spec,
                                              .setup = setup,
                                              .test_connections = place_.test_connections,
                                              .grid = grid,
                                              .test_load = place_.load};
        connections_.push_back(std::make_unique<ClientConnection>(
            network_, config, [this](Instant time) { alarm_.set_no_later_than(time); }, now));
    }
}

bool StreamRun::is_set_up(Instant now) {
    check_working_flows(now);
    if (count(State::setting_up) == 0) return true;
    const Instant patience_end = start_ + straggler_time;
    if (now < patience_end) alarm_.set_no_later_than(patience_end);
    return now >= patience_end && count(State::ready) >= flows_needed();
}

void StreamRun::advance(Instant now) {
    for (const auto& connection : connections_) {
        if (connection->state() == State::setting_up) connection->leave_behind(now);
    }
    for (const auto& connection : connections_) {
        if (connection->state() == State::ready) connection->activate(now);
    }
    check_working_flows(now);
    check_agreement(now);
}

bool StreamRun::may_have_lost_response() const {
    const auto is_unanswered = [](const auto& connection) {
        const Outcome& outcome = connection->outcome();
        return outcome.error && outcome.error->code == Code::test_port_blocked &&
               !outcome.session.spec.extended;
    };
    return error_ && error_->code == Code::test_port_blocked && stream_.direction == Direction::up &&
           std::ranges::any_of(connections_, is_unanswered);
}

void StreamRun::end_as_stable(Instant now) {
    const std::size_t sub_intervals = progress();
    for (const auto& connection : connections_) connection->end_as_stable(sub_intervals, now);
}

void StreamRun::abort(const Fault& fault, Instant now) {
    if (!error_) error_ = fault;
    for (const auto& connection : connections_) connection->interrupt(now);
}

void StreamRun::check_working_flows(Instant now) {
    std::size_t working = connections_.size();
    for (const auto& connection : connections_) {
        const std::optional<Fault>& error = connection->outcome().error;
        if (!error) continue;
        if (stream_.may_be_blocked && is_blocked(*error)) continue;
        --working;
        if (working < flows_needed()) abort(*error, now);
    }
}

// Flows can be summed only if they have the same duration and sub-intervals.
void StreamRun::check_agreement(Instant now) {
    const FlowSpec* first = nullptr;
    for (const auto& connection : connections_) {
        if (!connection->outcome().activated) continue;
        const FlowSpec& spec = connection->outcome().session.spec;
        if (first == nullptr) first = &spec;
        if (spec.duration != first->duration || spec.sub_interval != first->sub_interval) {
            abort({Code::servers_disagree,
                   "the servers chose different durations or sub-intervals; ask for ones that all take"},
                  now);
        }
    }
}

Phase StreamRun::heading() const {
    Phase phase = view().heading();
    phase.duplex = place_.has_opposite_stream;
    return phase;
}

void StreamRun::show_progress(const ProgressObserver& observer) {
    const StreamView so_far = view();
    for (; shown_ < so_far.progress(); ++shown_) {
        const auto interval = so_far.sub_interval(shown_);
        if (!interval) continue;
        observer(StreamInterval{
            .stream = stream_.name,
            .direction = stream_.direction,
            .has_siblings = place_.has_siblings,
            .interval = *interval,
            .detail = stream_.keeps_sub_intervals() ? IntervalDetail{} : so_far.detail(shown_)});
    }
    if (stream_.keeps_sub_intervals()) return;
    for (const auto& connection : connections_) connection->forget_before(shown_);
}

void StreamRun::add_to(PhaseOutcome& outcome) const {
    if (!outcome.error) outcome.error = error_;
    const StreamView ended = view();
    if (!ended.ran()) return;
    outcome.findings = ended.findings();
    StreamEnding& ending = outcome.endings.emplace_back();
    for (const auto& connection : connections_) {
        const FlowRecord& record = connection->outcome().record;
        ending.silent_from = least_of(ending.silent_from, record.silent_from);
        if (!record.sender || !record.sender->burst) continue;
        const SentBurst before = ending.burst.value_or(SentBurst{});
        ending.burst = {before.packets + record.sender->burst->packets,
                        std::max(before.span, record.sender->burst->span)};
    }
    Phase& phase = outcome.phases.emplace_back(ended.summary());
    phase.duplex = place_.has_opposite_stream;
    add_warnings(phase);
    // A model's stream ends as soon as it is decided.
    if (phase.sub_intervals.empty() && !outcome.error && !stream_.model && stream_.keeps_sub_intervals())
        outcome.error = {Code::no_sub_interval,
                         "the test ended with no sub-interval measured; see the server's log"};
}

void StreamRun::add_warnings(Phase& phase) const {
    const auto failed =
        std::ranges::count_if(phase.flows, [](const FlowResult& flow) { return flow.error.has_value(); });
    if (failed != 0 && !error_ && !stream_.may_be_blocked) {
        phase.warnings.push_back(
            {Code::flows_failed,
             fmt::format("{} of {} flows failed; see each flow's error", failed, phase.flows.size())});
    }
    const bool has_one_grid = server_count_ == 1 && std::ranges::all_of(phase.flows, &FlowResult::extensions);
    if (phase.direction == Direction::up && phase.flows.size() > 1 && !has_one_grid) {
        phase.warnings.push_back(
            {Code::approximate_sum,
             "each flow's server cut its own sub-intervals, so their sum is approximate"});
    }
    if (const auto change =
            stream_.strictness == Strictness::lenient ? std::nullopt : departure_from_order(phase, stream_))
        phase.warnings.push_back(*change);
    if (const auto excess = excess_over_max_rate(phase, stream_)) phase.warnings.push_back(*excess);
}

Instant StreamRun::last_heard() const {
    Instant last = start_;
    for (const auto& connection : connections_) last = std::max(last, connection->last_heard());
    return last;
}

std::size_t StreamRun::flows_needed() const {
    return stream_.min_flows.value_or(stream_.flows.value());
}

std::size_t StreamRun::count(State state) const {
    return static_cast<std::size_t>(std::ranges::count(connections_, state, &ClientConnection::state));
}

StreamView StreamRun::view() const {
    std::vector<const Outcome*> outcomes;
    outcomes.reserve(connections_.size());
    for (const auto& connection : connections_) outcomes.push_back(&connection->outcome());
    return {std::move(outcomes), stream_, network_.port_info().framing};
}

}  // namespace loadline
