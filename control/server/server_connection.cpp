#include "control/server/server_connection.hpp"

#include <fmt/core.h>

#include "control/connection/receiving_end.hpp"
#include "control/connection/sending_end.hpp"
#include "control/search/rate_table.hpp"

namespace loadline {
namespace {

constexpr Duration watchdog = 3s;  // RFC 9946 6.2.2
// A client that keeps asking for the record can hold the connection for at most this plus the test's length.
constexpr Duration longest_fetch = 1min;
// A flow's share of a rate, and a stream's headway, are each rounded on the wire.
constexpr double rate_rounding = 1.001;

std::unique_ptr<Search> search_for(const Session& session) {
    SearchConfig config = search_config(session.spec);
    config.tests_before = session.tests_before;
    const bool is_joint = session.joint_search && config.algorithm == Algorithm::fast;
    return is_joint ? session.joint_search->join(config) : make_search(config);
}

Fault activation_fault(Refusal refusal, const Endpoint& client) {
    const std::string asked = to_string(client) + " asked for ";
    if (refusal == Refusal::fixed_rate)
        return {Code::fixed_rate, asked +
                                      "a fixed rate, which takes an operator's key or --allow-fixed-rate; an "
                                      "overload on purpose, or a soak beyond --max-duration, takes the key"};
    if (refusal == Refusal::bandwidth) return {Code::bandwidth, asked + "more bandwidth than is free"};
    return {Code::bad_parameter, asked + "invalid parameters"};
}

}  // namespace

ServerConnection::ServerConnection(ServerContext& server, const Session& session, bool is_operator,
                                   Reservation reservation, std::function<void(Instant)> changed)
    : Connection(server.network),
      server_(server),
      is_operator_(is_operator),
      reservation_(reservation),
      changed_(std::move(changed)),
      alarm_(server.network.alarms(), [this](Instant now) { on_alarm(now); }) {
    outcome_.session = session;
}

std::optional<std::uint16_t> ServerConnection::open(Instant now) {
    const auto port = network_.open(session().route, *this);
    session().route.local.port = port.value_or(0);
    opened_ = now;
    alarm_.set(now + watchdog);
    return port;
}

void ServerConnection::send_null_request(Instant now) {
    if (session().spec.protocol().has_trailers) send(NullRequest{}, now);
}

void ServerConnection::on_datagram(const Datagram& datagram, Instant now) {
    // A NAT may give the test port another mapping than the control port had, but not another address.
    const Route& route = session().route;
    if (datagram.route.local != route.local || datagram.route.remote.address != route.remote.address) return;
    if (response_ && datagram.route.remote != route.remote) return;
    const std::uint16_t id = id_of(datagram.payload);
    if (id == Activation::id) on_activation(datagram, now);
    if (id == Status::id && state_ < State::ended) deliver_status(datagram, now);
    if (id == RecordChunk::id) on_record_request(datagram, now);
}

void ServerConnection::on_activation(const Datagram& datagram, Instant now) {
    const auto request = decode_activation(datagram.payload);
    if (!request || request->code != 0 || request->version != session().spec.version ||
        !session().accepts(datagram, request->trailer, wall(now))) {
        return;
    }
    if (response_) {
        // An upstream client has no rate to send at until a response reaches it.
        if (end_ && session().spec.direction == Direction::up && now < opened_ + watchdog)
            end_->start_over(now);
        send(*response_, now);
        return;
    }

    session().route = datagram.route;
    Activation& response = response_.emplace(*request);
    FlowSpec offered = session().spec;
    const Direction direction = request->command == Activation::upstream ? Direction::up : Direction::down;
    offered.criteria = server_.settings.test.towards(direction).criteria;
    FlowSpec spec = read_activation(*request, offered);
    spec.max_rate = std::min(spec.max_rate, offered.max_rate);
    const bool well_formed =
        (request->command == Activation::upstream || request->command == Activation::downstream) &&
        (!request->extension || (offered.extended && request->extension->version == extension_version));
    if (const auto refusal = well_formed ? admit(spec) : Refusal::bad_parameter) {
        const Fault fault = activation_fault(*refusal, datagram.route.remote);
        server_.refusals.note(*refusal, now, [&] { return fault.message; });
        fail_with(fault);
        response.code = Activation::bad_parameter;
        send(response, now);
        enter(State::ended, now);
        return;
    }
    session().spec = spec;
    fit_to_known_mtu();
    start_flow(response, now);
}

std::optional<Refusal> ServerConnection::admit(FlowSpec& spec) {
    const ServerSettings& limits = server_.settings.server;
    if (spec.algorithm == Algorithm::fixed) {
        // Some USP agents ask for their "Search" as a fixed row 0, which is less load than any search.
        if (!spec.extended && !spec.model && spec.start_rate == rate_table::rate_of(0)) {
            spec.algorithm = limits.search.value_or(Algorithm::fixed);
        } else if (!is_operator_ && !limits.allow_fixed_rate) {
            return Refusal::fixed_rate;
        }
    }
    const bool fixed = spec.algorithm == Algorithm::fixed;
    const bool needs_operator = spec.intent.overloads || spec.step ||
                                (spec.model && spec.model->ignores_loss()) ||
                                (spec.outlives_outages() && spec.duration > limits.max_duration);
    if ((spec.model && !fixed) || (needs_operator && !is_operator_ && !limits.is_local))
        return Refusal::fixed_rate;
    const unsigned asked_size = spec.packet_size();
    coerce(spec, limits, network_.port_info(), is_operator_, session().v6());
    if (!is_sound(spec)) return Refusal::bad_parameter;
    if (spec.model) {
        // Only the peak of a model's stream can be coerced, and it must stay within the admitted rate.
        Rate& peak = spec.model->peak;
        if (!spec.model->is_bursty()) peak = std::min(peak, spec.start_rate);
        if (spec.direction == Direction::down) cap_burst_peak(spec, network_.port_info());
        if (spec.packet_size() != asked_size ||
            spec.model->top_rate(asked_size) > spec.start_rate * rate_rounding)
            return Refusal::bad_parameter;
    }

    // Only now are the direction and the rate certain.
    release_bandwidth();
    if (!shared_bandwidth(limits, spec.direction)) return std::nullopt;
    const Rate needed = fixed ? spec.start_rate : spec.max_rate;
    if (!server_.admission.take_bandwidth(spec.direction, needed, limits)) return Refusal::bandwidth;
    reservation_ = {spec.direction, needed};
    return std::nullopt;
}

// The receiver is in place before the response can draw load, and the response leaves before our own load.
void ServerConnection::start_flow(Activation& response, Instant now) {
    const FlowSpec& spec = session().spec;
    write_activation(spec, response);
    response.code = Activation::accepted;
    response.sending_rate = {};
    outcome_.activated = true;
    if (spec.direction == Direction::up) {
        auto receiving = std::make_unique<ReceivingEnd>(network_, session(), owner(), outcome_.record,
                                                        search_for(session()));
        response.sending_rate = receiving->assigned_rate();
        receiving->activate(now);
        send(response, now);
        end_ = std::move(receiving);
    } else {
        auto sending = std::make_unique<SendingEnd>(network_, session(), owner(), outcome_.record,
                                                    search_for(session()));
        send(response, now);
        sending->activate({}, now - opened_, now);
        end_ = std::move(sending);
    }
    enter(State::running, now);
}

void ServerConnection::on_ended(Instant now) {
    if (end_->error()) fail_with(*end_->error());
    enter(session().spec.extended ? State::ended : State::closed, now);
}

// One chunk for one request, and only to the address that activated the test.
void ServerConnection::on_record_request(const Datagram& datagram, Instant now) {
    const auto request = decode_chunk(datagram.payload);
    if (!request || !end_ || !session().spec.extended || request->version != RecordChunk::only_version ||
        !session().accepts(datagram, request->trailer, wall(now))) {
        return;
    }
    if (state_ != State::ended && request->is_interim == 0) {
        end_->on_stop_confirmed(now);
        return;
    }
    if (state_ == State::ended && request->command == RecordChunk::done) enter(State::closed, now);
    if (request->command != RecordChunk::request || state_ == State::closed) return;
    const std::optional<RecordChunk> chunk = pages_.answer(*request, outcome_.record, session().spec);
    if (!chunk) return;
    send(*chunk, now);
    if (state_ == State::ended)
        alarm_.set(std::min(now + watchdog, opened_ + 2 * session().spec.duration + longest_fetch));
}

void ServerConnection::on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) {
    if (peer.address != session().route.remote.address) return;
    note_path_fault(fault);
    if (fault.code == Code::port_unreachable) end_if_abandoned(now);
}

bool ServerConnection::is_heard(Instant now) const {
    return end_ && now - end_->last_heard() < outcome_.session.spec.timeout;
}

bool ServerConnection::end_if_abandoned(Instant now) {
    if (state_ != State::running || !session().spec.outlives_outages() || is_heard(now)) return false;
    end_->fail(timeout_fault(Code::status_timeout, session()), now);
    return true;
}

void ServerConnection::interrupt(Instant now) {
    if (state_ == State::running) {
        end_->interrupt(now);
        return;
    }
    if (state_ != State::waiting) return;
    fail_with({Code::interrupted, "the test was interrupted"});
    enter(State::closed, now);
}

// If this host stalled while the Setup was queued, its client has already timed out.
void ServerConnection::on_alarm(Instant now) {
    const Duration stall = network_.alarms().stall_since(opened_ - watchdog);
    if (state_ == State::waiting && stall > watchdog / 3) {
        fail_with(stall_fault(stall));
    } else if (state_ == State::waiting) {
        fail_with({Code::test_port_blocked,
                   fmt::format("no valid Activation came from {} to test port {}; a firewall may block it",
                               to_string(session().route.remote), session().flow())});
    }
    enter(State::closed, now);
}

void ServerConnection::release_bandwidth() {
    server_.admission.release_bandwidth(reservation_.direction, reservation_.rate);
    reservation_.rate = {};
}

void ServerConnection::enter(State state, Instant now) {
    state_ = state;
    // A client may wait out Tmax for late packets before it asks for the record.
    alarm_.set(state == State::ended ? now + watchdog + session().spec.tmax : never);
    if (state >= State::stopping) release_bandwidth();
    if (state == State::closed) network_.close(session().flow());
    changed_(now);
}

}  // namespace loadline
