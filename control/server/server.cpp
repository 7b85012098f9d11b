#include "control/server/server.hpp"

#include <fmt/core.h>

#include "control/analysis/invariants.hpp"
#include "control/analysis/port_report.hpp"
#include "control/analysis/validity.hpp"

namespace loadline {
namespace {

using State = ServerConnection::State;

constexpr Duration heartbeat_period = 1s;

std::string speaks(std::uint16_t version, const ServerSettings& limits) {
    if (find_version(version) == nullptr)
        return fmt::format("speaks version {}, which loadline does not", version);
    return fmt::format("speaks version {}, and --oldest-protocol is {}", version, limits.oldest_protocol);
}

bool obeys(Policy policy, bool bit) {
    return policy == Policy::any || bit == (policy == Policy::on);
}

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

Server::Server(Network& network, const Settings& settings, KeyTable keys, const ServerObserver& observer)
    : context_{network, settings, std::move(keys), Refusals{observer.log}},
      observer_(observer),
      gatekeeper_(network.authenticator(), context_.refusals),
      alarm_(network.alarms(),
             [this](Instant now) {
                 for (const TestKey& key : std::exchange(changed_, {})) review(key, now);
             }),
      heartbeat_(network.alarms(), [this](Instant now) {
          end_waits(now);
          heartbeat_.set(now + heartbeat_period);
      }) {
    heartbeat_.set(Instant{});
    for (const std::uint16_t port : settings.server.control_ports) network.listen(port, *this);
}

void Server::reconfigure(const Settings& settings, KeyTable keys) {
    context_.settings = settings;
    context_.keys = std::move(keys);
}

void Server::shut_down(Instant now) {
    closing_ = true;
    for (auto& [key, test] : tests_) {
        for (Member& member : test.members) member.connection->interrupt(now);
    }
}

void Server::for_each_connection(const std::function<void(const ServerConnection&)>& visit) const {
    for (const auto& [key, test] : tests_) {
        for (const Member& member : test.members) visit(*member.connection);
    }
}

void Server::on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) {
    context_.refusals.note(Refusal::path_fault, now, [&] { return to_string(peer) + ": " + fault.message; });
}

// Only requests are answered, or two servers could be set answering each other.
std::optional<Setup> Server::read_request(const Datagram& datagram, Instant now) {
    const Endpoint& source = datagram.route.remote;
    const Bytes bytes = datagram.payload;
    const auto request = decode_setup(bytes);
    const bool has_version = bytes.size() >= 4 && id_of(bytes) == Setup::id;
    const std::uint16_t number = has_version ? load_be<std::uint16_t>(&bytes[2]) : newest_protocol;
    const Version& version = version_of(number);
    const bool has_its_layout = request && request->layout == version.setup;
    if (has_its_layout && request->command == Setup::request &&
        (!version.has_checksums || checksum_passes(bytes)))
        return request;

    if (!has_its_layout && find_version(number) == nullptr) {
        // It cannot be authenticated, so it gets no answer.
        context_.refusals.note(Refusal::bad_version, now, [&] {
            return to_string(source) + " " + speaks(number, context_.settings.server);
        });
    } else if (!request || !is_version_probe(*request)) {
        context_.refusals.note(Refusal::malformed, now, [&] {
            return fmt::format("{} sent {} bytes that are no Setup Request", to_string(source), bytes.size());
        });
    }
    return std::nullopt;
}

void Server::on_datagram(const Datagram& datagram, Instant now) {
    const Endpoint& source = datagram.route.remote;
    const auto request = read_request(datagram, now);
    if (!request || answer_repeat(datagram, *request, now)) return;
    const auto verdict = gatekeeper_.check(datagram, *request, context_.settings, context_.keys,
                                           to_wall(now, context_.network.wall_offset()), now);
    if (!verdict.code) return;

    Setup response = *request;
    response.code = *verdict.code;
    if (verdict.code == SetupCode::accepted) {
        auto refused = check_form(*request);
        if (const Refused* earlier = refused ? nullptr : earlier_refusal(source.address, *request, now)) {
            refused = *earlier;
        } else {
            if (!refused) refused = admit(datagram, *request, verdict, now);
            if (!refused) return;
            refuse(datagram, *request, *refused, now);
        }
        response.code = refused->code;
        if (response.code == SetupCode::bad_version) response.version = newest_protocol;
    }
    respond(datagram.route, response, verdict.keys, now);
}

std::vector<Server::Tests::iterator> Server::tests_of(const IpAddress& client, std::uint16_t ident) {
    std::vector<Tests::iterator> found;
    const auto end = tests_.upper_bound({client, ident, UINT64_MAX});
    for (auto entry = tests_.lower_bound({client, ident, 0}); entry != end; ++entry) found.push_back(entry);
    return found;
}

// The test that lacks this very connection. Any other Setup starts a test, and takes a place on the path.
Server::Tests::iterator Server::test_awaiting(const IpAddress& client, const Setup& request) {
    const auto is_sibling = [&](const Member& member) {
        const Setup& other = member.request;
        return other.index != request.index && other.count == request.count &&
               other.version == request.version;
    };
    for (const auto entry : tests_of(client, request.ident)) {
        if (entry->second.holds_path && std::ranges::all_of(entry->second.members, is_sibling)) return entry;
    }
    return tests_.end();
}

Server::Tests::iterator Server::partner_awaiting(const IpAddress& client, const Setup& request) {
    for (const auto entry : tests_of(client, request.ident ^ 1U)) {
        const Test& test = entry->second;
        if ((request.flags & test.members.front().request.flags & Setup::duplex) != 0 && test.holds_path &&
            !test.partner)
            return entry;
    }
    return tests_.end();
}

bool Server::answer_repeat(const Datagram& datagram, const Setup& request, Instant now) {
    for (const auto entry : tests_of(datagram.route.remote.address, request.ident)) {
        for (const Member& member : entry->second.members) {
            if (member.source != datagram.route.remote || member.request != request) continue;
            if (member.connection->state() == State::waiting)
                respond(datagram.route, member.response, member.keys, now);
            return true;
        }
    }
    return false;
}

std::optional<Server::Refused> Server::check_form(const Setup& request) const {
    const ServerSettings& limits = context_.settings.server;
    if (find_version(request.version) == nullptr || request.version < limits.oldest_protocol)
        return Refused{Refusal::bad_version, SetupCode::bad_version, speaks(request.version, limits)};
    if (!obeys(limits.jumbo, (request.flags & Setup::jumbo) != 0)) {
        return Refused{Refusal::size_bits, SetupCode::jumbo_mismatch,
                       "has the other jumbo bit; see --jumbo-bit"};
    }
    if (!obeys(limits.traditional_mtu, (request.flags & Setup::traditional_mtu) != 0)) {
        return Refused{Refusal::size_bits, SetupCode::traditional_mtu_mismatch,
                       "has the other traditional-MTU bit; see --traditional-mtu-bit"};
    }
    if (request.count > max_flows || request.index >= request.count) {
        return Refused{Refusal::bad_flows, SetupCode::bad_multi_connection,
                       fmt::format("asks for connection {} of {}, and a test has 1 to {}", request.index + 1,
                                   request.count, max_flows)};
    }
    return std::nullopt;
}

std::optional<Server::Refused> Server::connect(const Datagram& datagram, const Setup& request,
                                               const Gatekeeper::Verdict& verdict,
                                               ServerConnection::Reservation reservation, Instant now) {
    const IpAddress& client = datagram.route.remote.address;
    const auto known = test_awaiting(client, request);
    ++last_serial_;
    const TestKey key = known != tests_.end() ? known->first : TestKey{client, request.ident, last_serial_};
    const ConnectionKeys keys = verdict.keys.value_or(ConnectionKeys{});
    Session session{.serves = true,
                    .route = datagram.route,
                    .spec = default_spec(request, context_.settings, context_.network.port_info()),
                    .auth_mode = request.trailer.mode,
                    .key_id = request.trailer.key_id,
                    .own_key = keys.server,
                    .peer_key = keys.client,
                    .wall_offset = context_.network.wall_offset(),
                    .tests_before = tests_.size()};
    session.spec.extended =
        session.spec.protocol().has_fine_parameters && request.has(Setup::offers_extensions);
    if (known != tests_.end()) {
        session.grid = known->second.grid;
        session.test_load = known->second.load;
        session.joint_search = known->second.joint_search;
    } else if (request.count > 1) {
        session.joint_search = std::make_shared<JointSearch>();
    }
    auto connection = std::make_unique<ServerConnection>(context_, session, verdict.is_operator, reservation,
                                                         [this, key](Instant time) {
                                                             changed_.push_back(key);
                                                             alarm_.set_no_later_than(time);
                                                         });

    const IpAddress path = path_of(key.client);
    const auto partner = known == tests_.end() ? partner_awaiting(client, request) : tests_.end();
    const bool takes_path = known == tests_.end() && partner == tests_.end();
    if (takes_path && !context_.admission.take_path(path, context_.settings.server)) {
        return Refused{Refusal::path_busy, SetupCode::no_connection,
                       "shares its path with a running test; see --tests-per-path"};
    }
    const auto port = connection->open(now);
    if (!port) {
        if (takes_path) context_.admission.release_path(path);
        return Refused{Refusal::connections, SetupCode::no_connection,
                       "finds no test port free; widen --test-ports, or raise the limit on open files"};
    }

    Setup response = request;
    response.code = SetupCode::accepted;
    response.test_port = *port;
    if (session.spec.extended) response.flags |= Setup::accepts_extensions;
    respond(datagram.route, response, verdict.keys, now);
    connection->send_null_request(now);
    gatekeeper_.spend(request, datagram.route.remote);
    ++connection_count_;
    if (known == tests_.end()) ++unreported_;
    Test& test = tests_
                     .try_emplace(key, Test{.grid = session.grid,
                                            .load = session.test_load,
                                            .joint_search = session.joint_search,
                                            .start = now})
                     .first->second;
    if (known == tests_.end()) {
        test.port = context_.network.port_condition(client);
        hold_room(key, test, reservation, request.count - 1U);
    }
    if (partner != tests_.end()) {
        test.partner = partner->first;
        partner->second.partner = key;
    }
    test.members.push_back({.connection = std::move(connection),
                            .source = datagram.route.remote,
                            .request = request,
                            .response = response,
                            .keys = verdict.keys});
    return std::nullopt;
}

void Server::respond(const Route& route, Setup response, const std::optional<ConnectionKeys>& keys,
                     Instant now) {
    // A refusal of the version names ours, in the layout of the request.
    const Version& version = version_of(response.version);
    const bool has_trailer = response.layout == SetupLayout::with_key_id;
    const bool signs = keys && version.has_trailers && has_trailer;
    response.command = Setup::response;
    response.trailer.digest = {};
    response.trailer.checksum = 0;
    if (signs) response.trailer.time = WireTime::from(to_wall(now, context_.network.wall_offset())).seconds;
    context_.network.send(route, encode(response),
                          {signs ? std::optional{keys->server} : std::nullopt,
                           has_trailer && context_.settings.test.load.header_checksum});
}

// A server cannot tell that a line is stable if it sees only a part of its load.
void Server::end_if_stable(Test& test, Instant now) const {
    const FlowSpec& spec = test.members.front().connection->outcome().session.spec;
    if (spec.is_duplex || spec.intent.runs_to_end || test.partner ||
        test.members.size() != test.members.front().request.count)
        return;
    const std::vector<const Outcome*> outcomes = test.outcomes();
    const StreamView view{outcomes, {.criteria = spec.search.criteria}, context_.network.port_info().framing};
    const std::size_t passed = view.progress();
    if (!test.stability.is_due(passed) || !view.may_end_early()) return;
    for (const Member& member : test.members) member.connection->end_as_stable(passed, now);
}

std::vector<const Outcome*> Server::Test::outcomes() const {
    std::vector<const Outcome*> all;
    all.reserve(members.size());
    for (const Member& member : members) all.push_back(&member.connection->outcome());
    return all;
}

void Server::review(const TestKey& key, Instant now) {
    const auto entry = tests_.find(key);
    if (entry == tests_.end()) return;
    Test& test = entry->second;
    if (context_.settings.test.until_stable) end_if_stable(test, now);
    State earliest = State::closed;
    for (const Member& member : test.members) earliest = std::min(earliest, member.connection->state());
    if (earliest >= State::stopping && test.holds_path) {
        test.holds_path = false;
        const auto partner = test.partner ? tests_.find(*test.partner) : tests_.end();
        if (partner == tests_.end() || !partner->second.holds_path)
            context_.admission.release_path(path_of(key.client));
    }
    if (earliest >= State::ended && !test.reported) {
        test.reported = true;
        report(key.client, test, now);
    }
    if (earliest == State::closed) {
        connection_count_ -= test.members.size();
        context_.admission.release_connections(test.members.size());
        release_room(test.each_awaited, test.awaited);
        tests_.erase(entry);
    }
}

CapacityResult Server::blank_result(const IpAddress& client, std::uint16_t version, Instant start,
                                    Instant now) const {
    const Duration offset = context_.network.wall_offset();
    return {{.role = Role::server,
             .target = to_string(client),
             .start_time = to_string(to_wall(start, offset)),
             .end_time = to_string(to_wall(now, offset)),
             .datapath = context_.network.port_info().datapath,
             .timestamps = context_.network.port_info().timestamps,
             .protocol = version}};
}

void Server::report(const IpAddress& client, const Test& test, Instant now) {
    CapacityResult result = blank_result(client, test.members.front().request.version, test.start, now);
    const std::vector<const Outcome*> outcomes = test.outcomes();
    for (const Outcome* outcome : outcomes) {
        if (outcome->error && !result.error) result.fail(*outcome->error);
    }
    Settings used = context_.settings;
    FlowSpec spec = outcomes.front()->session.spec;
    spec.flows = static_cast<unsigned>(outcomes.size());
    describe(spec, used.test);
    result.purpose = spec.model ? Purpose::diagnosis : spec.intent.purpose;
    result.ignore = spec.intent.is_ignored || provokes_loss(result.purpose);
    if (spec.model) result.note = "the stream of the model-based test " + word_for(spec.model->test);
    result.parameters = parameters_of(used, {"test"});
    result.parameters.emplace_back("max_hops", std::uint64_t{used.host.max_hops});
    const PortReport& port =
        result.ports.emplace_back(report_port(test.port, context_.network.port_condition(client)));
    if (const StreamView view{outcomes, used.test, context_.network.port_info().framing}; view.ran()) {
        Phase& phase = result.phases.emplace_back(view.summary());
        phase.warnings.insert(phase.warnings.end(), port.warnings.begin(), port.warnings.end());
        mark_if_partial(phase, test.members.size(), test.members.front().request.count);
    }
    void_if_inconsistent(result, used.test);
    apply_validity(result);
    --unreported_;
    observer_.on_result(std::move(result));
}

}  // namespace loadline
