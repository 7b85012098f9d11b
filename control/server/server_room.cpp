// How a server admits a test whole or refuses it whole, though its connections come one at a time.
#include <fmt/core.h>

#include "control/server/server.hpp"

namespace loadline {
namespace {

// A client sets up all its connections within the time of one handshake (RFC 9946 6.2.2).
constexpr Duration longest_setup = 3s;
// Keeps a flood of refused requests from filling the store.
constexpr Budget refusals_stored{1000, 100s};
// Bounds the memory that authentic sources can take.
constexpr std::size_t most_refused_tests = 100'000;

}  // namespace

std::optional<Server::Refused> Server::admit(const Datagram& datagram, const Setup& request,
                                             const Gatekeeper::Verdict& verdict, Instant now) {
    const IpAddress& client = datagram.route.remote.address;
    auto entry = test_awaiting(client, request);
    if (entry == tests_.end()) {
        end_abandoned_tests(client, now);
        ++last_serial_;
        entry = tests_.try_emplace({client, request.test_ident(), last_serial_}).first;
    }
    auto& [key, test] = *entry;
    ServedStream& stream = test.streams[request.ident];
    const bool is_first_flow = stream.members.empty();
    if (is_first_flow) {
        if (request.count > 1) stream.joint_search = std::make_shared<JointSearch>();
        stream.streams_before = unreported_;
        stream.start = now;
    }
    std::optional<Refused> refused = take_room(key, test, stream, request, now);
    if (!refused) {
        // The connection takes over its bandwidth, and gives it back if it does not open.
        --stream.awaited;
        if (connect(key, stream, datagram, request, verdict, now)) {
            --test.awaited;
            if (!is_first_flow) return std::nullopt;
            stream.port = context_.network.port_condition(client);
            if (request.test_connections() > 1) awaiting_.emplace_back(now + longest_setup, key);
            return std::nullopt;
        }
        refused = {Refusal::connections, SetupCode::no_connection,
                   "finds no test port free; widen --test-ports, or raise the limit on open files"};
    }
    // A stream may do with fewer flows, but a test cannot do without a stream.
    if (!is_first_flow) return refused;
    release_bandwidth(stream);
    test.streams.erase(request.ident);
    withdraw(key, test, now);
    if (test.streams.empty()) erase(entry);
    return refused;
}

// The first Setup of a test takes room for all its connections, and the first of a stream takes all its
// bandwidth.
std::optional<Server::Refused> Server::take_room(const TestKey& key, Test& test, ServedStream& stream,
                                                 const Setup& request, Instant now) {
    const ServerSettings& limits = context_.settings.server;
    const PortRange& ports = context_.settings.host.test_ports;
    Admission& admission = context_.admission;
    const Rate rate = Rate::mbps(request.bandwidth & Setup::max_mbps);
    if (rate == Rate{} && (limits.max_down || limits.max_up)) {
        return Refused{Refusal::bandwidth_required, SetupCode::bandwidth_required,
                       "states no bandwidth, and this server allocates it to each test"};
    }
    if (test.awaited == 0 || closing_) {
        const unsigned count = test.holds_path ? 1 : request.test_connections();
        if (!admission.take_setups(path_of(key.client), count, limits, now))
            return Refused{Refusal::setup_rate, SetupCode::no_connection,
                           "sets up too often; see --setups-per-source"};
        if (closing_ || !admission.take_connections(
                            count, std::min(limits.max_connections, ports.last - ports.first + 1U))) {
            return Refused{Refusal::connections, SetupCode::no_connection,
                           "finds too few connections free; see --max-connections and --test-ports"};
        }
        test.awaited = count;
    }
    if (stream.awaited == 0) {
        // The direction bit means something only beside a bandwidth.
        const Direction direction =
            (request.bandwidth & Setup::upstream) != 0 ? Direction::up : Direction::down;
        const unsigned count = stream.members.empty() ? request.count : 1;
        if (!admission.take_bandwidth(direction, rate * count, limits)) {
            return Refused{Refusal::bandwidth, SetupCode::capacity_exceeded,
                           fmt::format("asks for {} {}stream, which is more than is free",
                                       to_string(rate * count), word_for(direction))};
        }
        stream.awaited = count;
        stream.each_awaited = {direction, rate};
    }
    test.holds_path = test.holds_path || admission.take_path(path_of(key.client), limits);
    if (test.holds_path) return std::nullopt;
    return Refused{Refusal::path_busy, SetupCode::no_connection,
                   "shares its path with a running test; see --tests-per-path"};
}

// A soak whose client was killed would hold the path against that client's next test for weeks.
void Server::end_abandoned_tests(const IpAddress& client, Instant now) {
    for (auto entry = tests_.lower_bound({client, 0, 0});
         entry != tests_.end() && entry->first.client == client; ++entry) {
        auto& [key, test] = *entry;
        bool is_abandoned = true;
        test.for_each_connection([&](const ServerConnection& each) { is_abandoned &= !each.is_heard(now); });
        if (!is_abandoned) continue;
        bool has_ended = false;
        test.for_each_connection([&](ServerConnection& each) { has_ended |= each.end_if_abandoned(now); });
        if (has_ended) release_path(key, test);
    }
}

void Server::release_bandwidth(ServedStream& stream) {
    context_.admission.release_bandwidth(stream.each_awaited.direction,
                                         stream.each_awaited.rate * stream.awaited);
    stream.awaited = 0;
}

void Server::release_awaited(Test& test) {
    context_.admission.release_connections(test.awaited);
    test.awaited = 0;
    for (auto& [ident, stream] : test.streams) release_bandwidth(stream);
}

void Server::release_path(const TestKey& key, Test& test) {
    if (test.holds_path) context_.admission.release_path(path_of(key.client));
    test.holds_path = false;
}

// A client activates no stream until all are set up, so a test whose load has begun has every connection that
// its client wanted, and is not withdrawn.
void Server::withdraw(const TestKey& key, Test& test, Instant now) {
    bool has_begun = false;
    test.for_each_connection(
        [&](const ServerConnection& each) { has_begun |= each.state() != ServerState::waiting; });
    if (has_begun) return;
    test.for_each_connection([&](ServerConnection& each) { each.interrupt(now); });
    for (auto& [ident, stream] : test.streams) stream.is_reported = true;
    unreported_ -= test.streams.size();
    release_awaited(test);
    release_path(key, test);
}

void Server::erase(Tests::iterator entry) {
    Test& test = entry->second;
    for (const auto& [ident, stream] : test.streams) {
        connection_count_ -= stream.members.size();
        context_.admission.release_connections(stream.members.size());
    }
    release_awaited(test);
    tests_.erase(entry);
}

// A client may have sent its other connections to other servers.
void Server::end_waits(Instant now) {
    for (; !awaiting_.empty() && awaiting_.front().first <= now; awaiting_.pop_front()) {
        if (const auto entry = tests_.find(awaiting_.front().second); entry != tests_.end())
            release_awaited(entry->second);
    }
    std::erase_if(refused_tests_,
                  [&](const auto& entry) { return entry.second.time + longest_setup <= now; });
}

void Server::refuse(const Datagram& datagram, const Setup& request, const Refused& refused, Instant now) {
    const Endpoint& source = datagram.route.remote;
    const auto message = [&] { return to_string(source) + " " + refused.why; };
    context_.refusals.note(refused.reason, now, message);
    if (refused.code != SetupCode::no_connection && refused.code != SetupCode::capacity_exceeded) return;
    if (request.test_connections() > 1 && refused_tests_.size() < most_refused_tests)
        refused_tests_.insert_or_assign({source.address, request.test_ident()},
                                        RefusedTest{refused, {{request.ident, request.index}}, now});
    if (refused.reason == Refusal::setup_rate || !refusal_results_.take(refusals_stored, now)) return;
    CapacityResult result = blank_result(context_.network, source.address, request.version, now, now);
    result.fail({Code::server_busy, message()});
    observer_.on_result(std::move(result));
}

// A repeated Setup for the same connection starts a new attempt, so the earlier refusal is dropped.
const Server::Refused* Server::earlier_refusal(const IpAddress& client, const Setup& request, Instant now) {
    const auto entry = refused_tests_.find({client, request.test_ident()});
    if (entry == refused_tests_.end() || test_awaiting(client, request) != tests_.end()) return nullptr;
    RefusedTest& test = entry->second;
    const bool is_new = test.answered.emplace(request.ident, request.index).second;
    if (!is_new || test.answered.size() > request.test_connections() || test.time + longest_setup <= now) {
        refused_tests_.erase(entry);
        return nullptr;
    }
    return &test.refused;
}

}  // namespace loadline
