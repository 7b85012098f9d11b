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
    const ServerSettings& limits = context_.settings.server;
    const IpAddress& client = datagram.route.remote.address;
    // The direction bit means something only beside a bandwidth.
    ServerConnection::Reservation each{
        (request.bandwidth & Setup::upstream) != 0 ? Direction::up : Direction::down,
        Rate::mbps(request.bandwidth & Setup::max_mbps)};
    if (each.rate == Rate{} && (limits.max_down || limits.max_up)) {
        return Refused{Refusal::bandwidth_required, SetupCode::bandwidth_required,
                       "states no bandwidth, and ours is shared out"};
    }
    const auto known = test_awaiting(client, request);
    const unsigned count = known == tests_.end() ? request.count : 1;
    if (known != tests_.end() && known->second.awaited != 0 && !closing_) {
        --known->second.awaited;
        each = known->second.each_awaited;
    } else if (auto refused = take_room(client, each, count, now)) {
        return refused;
    }
    auto refused = connect(datagram, request, verdict, each, now);
    if (!refused) return std::nullopt;
    // The connection that did not open has given back its own bandwidth.
    context_.admission.release_connections(1);
    release_room(each, count - 1);
    return refused;
}

std::optional<Server::Refused> Server::take_room(const IpAddress& client, ServerConnection::Reservation each,
                                                 unsigned count, Instant now) {
    const ServerSettings& limits = context_.settings.server;
    const PortRange& ports = context_.settings.host.test_ports;
    Admission& admission = context_.admission;
    if (!admission.take_setups(path_of(client), count, limits, now))
        return Refused{Refusal::setup_rate, SetupCode::no_connection,
                       "sets up too often; see --setups-per-source"};
    if (closing_ ||
        !admission.take_connections(count, std::min(limits.max_connections, ports.last - ports.first + 1U))) {
        return Refused{Refusal::connections, SetupCode::no_connection,
                       "finds too few connections free; see --max-connections and --test-ports"};
    }
    if (admission.take_bandwidth(each.direction, each.rate * count, limits)) return std::nullopt;
    admission.release_connections(count);
    return Refused{Refusal::bandwidth, SetupCode::capacity_exceeded,
                   fmt::format("asks for {} {}stream, which is more than is free",
                               to_string(each.rate * count), word_for(each.direction))};
}

void Server::release_room(ServerConnection::Reservation each, unsigned count) {
    context_.admission.release_connections(count);
    context_.admission.release_bandwidth(each.direction, each.rate * count);
}

void Server::hold_room(const TestKey& key, Test& test, ServerConnection::Reservation each, unsigned count) {
    test.awaited = count;
    test.each_awaited = each;
    if (count != 0) awaiting_.emplace_back(test.start + longest_setup, key);
}

// A client may have sent its other connections to other servers.
void Server::end_waits(Instant now) {
    for (; !awaiting_.empty() && awaiting_.front().first <= now; awaiting_.pop_front()) {
        if (const auto entry = tests_.find(awaiting_.front().second); entry != tests_.end())
            release_room(entry->second.each_awaited, std::exchange(entry->second.awaited, 0));
    }
    std::erase_if(refused_tests_,
                  [&](const auto& entry) { return entry.second.time + longest_setup <= now; });
}

void Server::refuse(const Datagram& datagram, const Setup& request, const Refused& refused, Instant now) {
    const Endpoint& source = datagram.route.remote;
    const auto message = [&] { return to_string(source) + " " + refused.why; };
    context_.refusals.note(refused.reason, now, message);
    if (refused.code != SetupCode::no_connection && refused.code != SetupCode::capacity_exceeded) return;
    if (request.count > 1 && refused_tests_.size() < most_refused_tests)
        refused_tests_.insert_or_assign({source.address, request.ident},
                                        RefusedTest{refused, 1U << request.index, now});
    if (refused.reason == Refusal::setup_rate || !refusal_results_.take(refusals_stored, now)) return;
    CapacityResult result = blank_result(source.address, request.version, now, now);
    result.fail({Code::server_busy, message()});
    observer_.on_result(std::move(result));
}

// A connection that asks a second time starts another try.
const Server::Refused* Server::earlier_refusal(const IpAddress& client, const Setup& request, Instant now) {
    const auto entry = refused_tests_.find({client, request.ident});
    if (entry == refused_tests_.end() || test_awaiting(client, request) != tests_.end()) return nullptr;
    RefusedTest& test = entry->second;
    if ((test.answered >> request.index & 1U) != 0 || test.time + longest_setup <= now) {
        refused_tests_.erase(entry);
        return nullptr;
    }
    test.answered |= 1U << request.index;
    return &test.refused;
}

}  // namespace loadline
