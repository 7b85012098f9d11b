#include "control/server/served_stream.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/analysis/port_report.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

// A client may spread its connections over several servers, and then each sees only its share of the line.
void mark_if_partial(Phase& phase, std::size_t seen, std::size_t asked) {
    if (seen >= asked || !phase.maximum) return;
    phase.sustained_doubt = {Code::lower_bound,
                             fmt::format("only {} of the client's {} connections came to this server, so the "
                                         "line may carry more; see the client's own result",
                                         seen, asked)};
    phase.lower_bound = true;
    if (phase.phase == PhaseKind::search && !phase.has_warning(Code::lower_bound))
        phase.warnings.push_back(*phase.sustained_doubt);
}

}  // namespace

bool ServedStream::lacks(const Setup& request) const {
    return request.count == first_request().count && std::ranges::none_of(members, [&](const Member& member) {
               return member.request.index == request.index;
           });
}

ServerState ServedStream::state() const {
    ServerState earliest = ServerState::closed;
    for (const Member& member : members) earliest = std::min(earliest, member.connection->state());
    return earliest;
}

std::optional<Direction> ServedStream::direction() const {
    for (const Outcome* outcome : outcomes()) {
        if (outcome->activated) return outcome->session.spec.direction;
    }
    return std::nullopt;
}

std::vector<const Outcome*> ServedStream::outcomes() const {
    std::vector<const Outcome*> all;
    all.reserve(members.size());
    for (const Member& member : members) all.push_back(&member.connection->outcome());
    return all;
}

// A server cannot tell that a line is stable if it sees only a part of its load.
void ServedStream::end_if_stable(const Network& network, Instant now) {
    const FlowSpec& spec = members.front().connection->outcome().session.spec;
    if (spec.intent.runs_to_end || !spec.keeps_sub_intervals() ||
        members.size() != first_request().test_connections())
        return;
    const StreamView view{outcomes(), Stream{{.criteria = spec.criteria}}, network.port_info().framing};
    const std::size_t passed = view.progress();
    if (!stability.is_due(passed) || !view.may_end_early()) return;
    for (const Member& member : members) member.connection->end_as_stable(passed, now);
}

CapacityResult ServedStream::result(const ServerContext& server, bool is_duplex, Instant now) const {
    const IpAddress& client = members.front().source.address;
    CapacityResult result = blank_result(server.network, client, first_request().version, start, now);
    const std::vector<const Outcome*> flows = outcomes();
    for (const Outcome* outcome : flows) {
        if (outcome->error && !result.error) result.fail(*outcome->error);
    }
    Settings used = server.settings;
    FlowSpec spec = flows.front()->session.spec;
    spec.flows = static_cast<unsigned>(flows.size());
    describe(spec, used.test);
    result.purpose = spec.intent.purpose;
    result.ignore = spec.intent.is_ignored || provokes_loss(result.purpose);
    if (spec.model) result.note = "the stream of the model-based test " + word_for(spec.model->test);
    result.parameters = parameters_of(used, {"test", "stream"});
    result.parameters.emplace_back("max_hops", std::uint64_t{used.host.max_hops});
    const PortReport& report =
        result.ports.emplace_back(report_port(port, server.network.port_condition(client)));
    if (const StreamView view{flows, used.test, server.network.port_info().framing}; view.ran()) {
        Phase& phase = result.phases.emplace_back(view.summary());
        phase.warnings.insert(phase.warnings.end(), report.warnings.begin(), report.warnings.end());
        phase.duplex = is_duplex;
        mark_if_partial(phase, members.size(), first_request().count);
    }
    void_if_inconsistent(result, used.test);
    apply_validity(result);
    return result;
}

CapacityResult blank_result(const Network& network, const IpAddress& client, std::uint16_t version,
                            Instant start, Instant now) {
    const Duration offset = network.wall_offset();
    return {{.role = Role::server,
             .target = to_string(client),
             .start_time = to_string(to_wall(start, offset)),
             .end_time = to_string(to_wall(now, offset)),
             .datapath = network.port_info().datapath,
             .timestamps = network.port_info().timestamps,
             .protocol = version}};
}

}  // namespace loadline
