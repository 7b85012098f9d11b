#include "control/server/server.hpp"

#include <fmt/core.h>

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
    for (auto& [key, test] : tests_)
        test.for_each_connection([&](ServerConnection& each) { each.interrupt(now); });
}

void Server::for_each_connection(const std::function<void(const ServerConnection&)>& visit) const {
    for (const auto& [key, test] : tests_) test.for_each_connection(visit);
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
        // Such a request cannot be authenticated, so it gets no answer.
        context_.refusals.note(Refusal::bad_version, now, [&] {
            return to_string(source) + " " + speaks(number, context_.settings.server);
        });
    } else if (!request || !is_version_probe(*request)) {
        context_.refusals.note(Refusal::malformed, now, [&] {
            return fmt::format("{} sent {} bytes that are not a Setup Request", to_string(source),
                               bytes.size());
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

// Finds the test that awaits this connection. Any other Setup starts a new test, which counts against the
// path's limit.
Server::Tests::iterator Server::test_awaiting(const IpAddress& client, const Setup& request) {
    for (const auto entry : tests_of(client, request.test_ident())) {
        if (entry->second.lacks(request)) return entry;
    }
    return tests_.end();
}

bool Server::Test::lacks(const Setup& request) const {
    const Setup& first = streams.begin()->second.first_request();
    if (!holds_path || request.version != first.version ||
        request.test_connections() != first.test_connections() ||
        request.has(Setup::one_of_several) != first.has(Setup::one_of_several))
        return false;
    if (const auto stream = streams.find(request.ident); stream != streams.end())
        return stream->second.lacks(request);
    unsigned connections = request.count;
    for (const auto& [ident, stream] : streams) connections += stream.first_request().count;
    return connections <= first.test_connections();
}

bool Server::Test::loads(Direction direction) const {
    return std::ranges::any_of(streams,
                               [&](const auto& entry) { return entry.second.direction() == direction; });
}

void Server::Test::for_each_connection(const std::function<void(ServerConnection&)>& visit) const {
    for (const auto& [ident, stream] : streams) {
        for (const ServedStream::Member& member : stream.members) visit(*member.connection);
    }
}

bool Server::answer_repeat(const Datagram& datagram, const Setup& request, Instant now) {
    for (const auto entry : tests_of(datagram.route.remote.address, request.test_ident())) {
        const auto stream = entry->second.streams.find(request.ident);
        if (stream == entry->second.streams.end()) continue;
        for (const ServedStream::Member& member : stream->second.members) {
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
                       fmt::format("asks for connection {} of {}, and a stream has 1 to {}",
                                   request.index + 1, request.count, max_flows)};
    }
    if (request.test_connections() < request.count || request.test_connections() > max_test_connections) {
        return Refused{Refusal::bad_flows, SetupCode::bad_multi_connection,
                       fmt::format("asks for {} of a test's {} connections, and a test has at most {}",
                                   request.count, request.test_connections(), max_test_connections)};
    }
    return std::nullopt;
}

bool Server::connect(const TestKey& key, ServedStream& stream, const Datagram& datagram, const Setup& request,
                     const Gatekeeper::Verdict& verdict, Instant now) {
    const ConnectionKeys keys = verdict.keys.value_or(ConnectionKeys{});
    Session session{.serves = true,
                    .route = datagram.route,
                    .spec = default_spec(request, context_.settings, context_.network.port_info()),
                    .auth_mode = request.trailer.mode,
                    .key_id = request.trailer.key_id,
                    .own_key = keys.server,
                    .peer_key = keys.client,
                    .wall_offset = context_.network.wall_offset(),
                    .grid = stream.grid,
                    .test_load = tests_.at(key).load,
                    .joint_search = stream.joint_search,
                    .tests_before = stream.streams_before};
    session.spec.extended =
        session.spec.protocol().has_fine_parameters && request.has(Setup::offers_extensions);
    auto connection = std::make_unique<ServerConnection>(context_, session, verdict.is_operator,
                                                         stream.each_awaited, [this, key](Instant time) {
                                                             changed_.push_back(key);
                                                             alarm_.set_no_later_than(time);
                                                         });
    const auto port = connection->open(now);
    if (!port) return false;

    Setup response = request;
    response.code = SetupCode::accepted;
    response.test_port = *port;
    if (session.spec.extended) response.flags |= Setup::accepts_extensions;
    respond(datagram.route, response, verdict.keys, now);
    connection->send_null_request(now);
    gatekeeper_.spend(request, datagram.route.remote);
    ++connection_count_;
    if (stream.members.empty()) ++unreported_;
    stream.members.push_back({.connection = std::move(connection),
                              .source = datagram.route.remote,
                              .request = request,
                              .response = response,
                              .keys = verdict.keys});
    return true;
}

void Server::respond(const Route& route, Setup response, const std::optional<ConnectionKeys>& keys,
                     Instant now) {
    // A refusal for a bad version carries our version, in the layout of the request.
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

void Server::review(const TestKey& key, Instant now) {
    const auto entry = tests_.find(key);
    if (entry == tests_.end()) return;
    Test& test = entry->second;
    State earliest = State::closed;
    for (auto& [ident, stream] : test.streams) {
        if (context_.settings.test.until_stable) stream.end_if_stable(context_.network, now);
        earliest = std::min(earliest, stream.state());
    }
    if (earliest >= State::stopping) release_path(key, test);
    for (auto& [ident, stream] : test.streams) {
        if (stream.state() < State::ended || stream.is_reported) continue;
        stream.is_reported = true;
        --unreported_;
        observer_.on_result(
            stream.result(context_, test.loads(Direction::down) && test.loads(Direction::up), now));
    }
    if (earliest == State::closed) erase(entry);
}

}  // namespace loadline
