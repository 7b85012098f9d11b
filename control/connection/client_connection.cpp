#include "control/connection/client_connection.hpp"

#include <fmt/core.h>

#include "control/connection/agreement.hpp"
#include "control/connection/far_record.hpp"
#include "control/connection/receiving_end.hpp"
#include "control/connection/sending_end.hpp"
#include "control/connection/setup_codes.hpp"
#include "control/protocol/sending_rate.hpp"

namespace loadline {
namespace {

constexpr Duration handshake_time = 3s;  // RFC 9946 6.1
// Six Setups fit in the handshake, and a later request is not repeated before most paths could have answered.
constexpr Duration setup_repeat = 500ms;
constexpr Duration least_repeat = 200ms;
// An older server is sought only after this many Setups, by when even one beyond a satellite has answered.
constexpr unsigned plain_setups = 2;
// An Activation is sent this often before its response is taken to be lost for good.
constexpr unsigned activation_attempts = 3;
// An OB-UDPST server takes no shorter test.
constexpr Duration least_standard_duration = 5s;
constexpr std::uint8_t size_flags = Setup::jumbo | Setup::traditional_mtu;

}  // namespace

ClientConnection::ClientConnection(Network& network, const Config& config,
                                   std::function<void(Instant)> changed, Instant now)
    : Connection(network),
      server_(config.server),
      credentials_(config.credentials),
      changed_(std::move(changed)),
      setup_(config.setup),
      control_(server_.endpoint),
      deadline_(now + handshake_time),
      alarm_(network.alarms(), [this](Instant time) { on_alarm(time); }) {
    session() = {.route = config.route,
                 .spec = config.spec,
                 .auth_mode = credentials_.mode,
                 .key_id = credentials_.key_id,
                 .wall_offset = network.wall_offset(),
                 .grid = config.grid,
                 .test_load = config.test_load};
    session().spec.flow = setup_.index;
    session().spec.flows = setup_.count;
    setup_.flags = server_.flags;
    if (setup_.has(Setup::offers_extensions)) setup_.set_test_connections(config.test_connections);
    setup_ = setup_.in(version_of(server_.version));
    const auto port = network.open(session().route, *this);
    if (!port) {
        outcome_.error = {Code::no_free_port,
                          "no UDP port is available; widen --test-ports, raise the limit on open files, or "
                          "check the interface"};
        state_ = State::done;
        return;
    }
    session().route.local.port = *port;
    sign_setup(now);
    alarm_.set(now);
}

// A repeat is the same bytes, since the connection's keys come from the time in them.
void ClientConnection::sign_setup(Instant now) {
    session().spec.version = setup_.version;
    if (credentials_.mode == 0) return;
    const Version& version = session().spec.protocol();
    setup_.trailer = {credentials_.mode, WireTime::from(wall(now)).seconds, {}, credentials_.key_id};
    Authenticator& authenticator = network_.authenticator();
    const ConnectionKeys keys = authenticator.connection_keys(credentials_.secret, setup_.trailer.time);
    session().own_key = version.has_trailers ? keys.client : authenticator.key_from(credentials_.secret);
    session().peer_key = keys.server;
}

// A server that has not answered in a second may be an older one, which listens on another port and answers
// only a Setup of its own size. A firewall may block the ICMP error that would tell us so.
void ClientConnection::send_setup() {
    // A host rate-limits its ICMP errors, so only a sibling connection may have learnt which port is closed.
    if (server_.port_given) control_ = server_.endpoint;
    Route route = session().route;
    route.remote = control_;
    const Seal seal{credentials_.mode == 0 ? std::nullopt : std::optional{session().own_key},
                    session().spec.has_checksums()};
    network_.send(route, encode(setup_), seal);
    if (attempts_ <= plain_setups && control_.port != legacy_control_port) return;

    Route older = route;
    if (!server_.port_given) older.remote.port = legacy_control_port;
    if (older.remote != control_) network_.send(older, encode(setup_), seal);
    if (!seeks_version_) return;
    for (const SetupLayout layout : {SetupLayout::multi_connection, SetupLayout::single_connection})
        network_.send(older, encode(version_probe(layout)), {});
}

bool ClientConnection::may_answer_setup(const Endpoint& source) const {
    return source == control_ ||
           (!server_.port_given && source == Endpoint{control_.address, legacy_control_port});
}

void ClientConnection::send_request(Instant now) {
    if (attempts_ == 0) first_asked_ = now;
    ++attempts_;
    Duration wait = std::clamp(round_trip_ * 3 / 2, least_repeat, setup_repeat);
    if (state_ == State::setting_up) {
        send_setup();
        wait = setup_repeat;
    } else if (state_ == State::activating) {
        Activation request;
        write_activation(session().spec, request);
        send(request, now);
    } else {
        for (const RecordChunk& request : fetch_.missing()) send(request, now);
        wait = chunk_wait();
    }
    alarm_.set(std::min(now + wait, deadline_));
}

void ClientConnection::on_alarm(Instant now) {
    if (state_ == State::running) {
        ask_for_page(now);
        return;
    }
    // An OB-UDPST server answers an Activation once. If that answer was lost, its load still shows that it
    // agreed.
    if (state_ == State::activating && end_ && end_->load_crossed() && attempts_ >= activation_attempts) {
        Activation request;
        write_activation(session().spec, request);
        if (const auto warning = unheeded_parameters(session().spec, {}))
            outcome_.warnings.push_back(*warning);
        request.code = Activation::accepted;
        session().spec = read_activation(request, session().spec);
        run({}, now);
        return;
    }
    if (now < deadline_) {
        send_request(now);
        return;
    }
    if (state_ != State::fetching) {
        give_up(network_.local_fault(session().route).value_or(silence_fault()), now);
        return;
    }
    outcome_.warnings.push_back(
        {Code::far_end_missing,
         "the server's own record did not arrive, so the figures from its end are missing"});
    enter(State::done, now);
}

Fault ClientConnection::silence_fault() const {
    if (state_ == State::activating) {
        return {Code::test_port_blocked,
                fmt::format("{} accepted the test, but its test port {} does not answer; open the "
                            "server's test ports in every firewall on the path",
                            to_string(control_), outcome_.session.route.remote.port)};
    }
    if (hint_) return {hint_->code, hint_->message + " (its answer was not signed with this key)"};
    return {
        Code::no_response,
        fmt::format("{} did not answer within 3 s; check that a server runs there and that UDP reaches it{}",
                    to_string(control_),
                    credentials_.mode == 0 ? ""
                                           : ", and the key and its ID, "
                                             "since a server meets a wrong key with silence")};
}

const HmacKey* ClientConnection::key_for(Bytes pdu) const {
    return state_ == State::done ? nullptr : Connection::key_for(pdu);
}

void ClientConnection::on_datagram(const Datagram& datagram, Instant now) {
    if (state_ == State::setting_up && may_answer_setup(datagram.route.remote)) {
        on_setup_response(datagram, now);
        return;
    }
    if (datagram.route.remote != session().route.remote) return;
    heard_ = now;
    if (state_ == State::activating) on_activation_response(datagram, now);
    if (state_ == State::running) deliver_status(datagram, now);
    if (state_ == State::running || state_ == State::fetching) on_chunk(datagram, now);
}

void ClientConnection::on_setup_response(const Datagram& datagram, Instant now) {
    const auto response = decode_setup(datagram.payload);
    if (!response || response->command != Setup::response) return;
    if (response->code == SetupCode::bad_version) {
        on_version_refused(*response, datagram.route.remote, now);
        return;
    }
    if (response->layout != setup_.layout || response->ident != setup_.ident ||
        response->index != setup_.index || ((response->flags ^ setup_.flags) & size_flags) != 0) {
        return;
    }
    // A refusal for clock skew cannot pass the check of its time, so its signature is enough.
    const bool verified = session().accepts(datagram, response->trailer, wall(now)) ||
                          (datagram.authentic && response->code == SetupCode::auth_time);
    if (verified) control_ = datagram.route.remote;
    if (verified && flip_size_bit(*response)) {
        sign_setup(now);
        send_request(now);
        return;
    }
    if (response->code != SetupCode::accepted) {
        hint_ = refusal_fault(*response, to_string(control_));
        if (verified) give_up(*hint_, now);
        return;
    }
    if (!verified || response->test_port == 0 || response->version != setup_.version) return;
    round_trip_ = datagram.arrival - first_asked_;
    server_ = {.endpoint = control_,
               .port_given = true,
               .version = setup_.version,
               .version_is_settled = true,
               .flags = static_cast<std::uint8_t>(setup_.flags & ~Setup::one_of_several)};
    session().route.remote = {control_.address, response->test_port};
    session().spec.extended =
        setup_.has(Setup::offers_extensions) && response->has(Setup::accepts_extensions);
    enter(State::ready, now);
}

// An older server cannot sign its refusal, so the refusal is believed only so far as to try that version, and
// never in mode 2.
void ClientConnection::on_version_refused(const Setup& refusal, const Endpoint& source, Instant now) {
    const bool answers_setup = refusal.layout == setup_.layout && refusal.ident == setup_.ident;
    if (refusal.version == setup_.version || (!answers_setup && !seeks_version_)) return;
    const Version* theirs = find_version(refusal.version);
    if (!seeks_version_ || theirs == nullptr || credentials_.mode == Trailer::signs_status) {
        hint_ = refusal_fault(refusal, to_string(source));
        if (credentials_.mode == 0 || !session().signs(Setup::id)) give_up(*hint_, now);
        return;
    }
    seeks_version_ = false;
    control_ = source;
    setup_ = setup_.in(*theirs);
    sign_setup(now);
    send_request(now);
}

bool ClientConnection::flip_size_bit(const Setup& refusal) {
    std::uint8_t bit = 0;
    if (refusal.code == SetupCode::jumbo_mismatch) bit = Setup::jumbo;
    if (refusal.code == SetupCode::traditional_mtu_mismatch) bit = Setup::traditional_mtu;
    if (bit == 0 || (flipped_ & bit) != 0) return false;
    flipped_ |= bit;
    setup_.flags ^= bit;
    return true;
}

void ClientConnection::activate(Instant now) {
    state_ = State::activating;
    attempts_ = 0;
    if (const auto lack = lack_of_peer(session())) {
        give_up(*lack, now);
        return;
    }
    if (FlowSpec& spec = session().spec; spec.strictness == Strictness::lenient && !spec.extended) {
        spec.duration = std::max(spec.duration, least_standard_duration);
        spec.sub_interval = 1s;
    }
    if (session().spec.direction == Direction::up || session().spec.extended) fit_to_known_mtu();
    // A sibling's Setup may have used up the common timer. No server waits for longer than a handshake's
    // time.
    deadline_ = std::max(deadline_,
                         now + std::min(activation_attempts * (least_repeat + round_trip_), handshake_time));
    if (session().spec.direction == Direction::down) {
        end_ = std::make_unique<ReceivingEnd>(network_, session(), owner(), outcome_.record, nullptr);
    }
    send_request(now);
}

void ClientConnection::on_activation_response(const Datagram& datagram, Instant now) {
    const auto response = decode_activation(datagram.payload);
    if (!response || response->code == 0 || response->version != session().spec.version ||
        !session().accepts(datagram, response->trailer, wall(now))) {
        return;
    }
    const FlowSpec asked = session().spec;
    if (response->code != Activation::accepted) {
        give_up(activation_refusal(asked, to_string(control_)), now);
        return;
    }
    if ((asked.outlives_outages() || asked.step) && !decode_options(response->options).intent) {
        give_up({Code::peer_lacks_feature,
                 to_string(control_) + " cannot run this test; use loadline 0.3 or later there"},
                now);
        return;
    }
    FlowSpec got = read_activation(*response, asked);
    // A standard server is never told --max-rate, so a limit under its lowest row must not void its answer.
    if (!got.extended) got.max_rate = std::max(got.max_rate, got.least_rate());
    if (!is_answer_to(asked, got, session().v6()) || !is_sound(response->sending_rate)) {
        give_up(invalid_values_fault(session(), "invalid test parameters"), now);
        return;
    }
    round_trip_ = std::min(round_trip_, datagram.arrival - first_asked_);
    session().spec = got;
    session().spec.max_rate = std::min(got.max_rate, asked.max_rate);
    for (const Fault& warning : changes_between(asked, got)) outcome_.warnings.push_back(warning);
    if (const auto warning = unheeded_parameters(asked, *response)) outcome_.warnings.push_back(*warning);
    run(response->sending_rate, now);
}

void ClientConnection::run(const SendingRate& assigned, Instant now) {
    outcome_.activated = true;
    if (auto* receiving = dynamic_cast<ReceivingEnd*>(end_.get())) {
        receiving->activate(now);
    } else {
        auto sending = std::make_unique<SendingEnd>(network_, session(), owner(), outcome_.record, nullptr);
        sending->activate(assigned, round_trip_, now);
        end_ = std::move(sending);
    }
    enter(State::running, now);
    const FlowSpec& spec = session().spec;
    if (!has_interim_pages(spec)) return;
    // loadline 0.2 takes any request near the end for a confirmation of its stop.
    pages_end_ = now + spec.duration - 2 * RecordFetch::page_period;
    // The flows take turns, so that their pages make no burst.
    alarm_.set(now + RecordFetch::page_period +
               scaled(RecordFetch::page_period, share_of(network_.random(), UINT32_MAX)));
}

void ClientConnection::on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) {
    if (peer.address != control_.address) return;
    const bool closed = fault.code == Code::port_unreachable;
    if (state_ == State::setting_up && closed && !server_.port_given &&
        control_.port == default_control_port) {
        control_.port = legacy_control_port;
        send_request(now);
        return;
    }
    note_path_fault(fault);
    if (state_ == State::setting_up && fault.code == Code::peer_offloads) give_up(fault, now);
}

void ClientConnection::on_detached(const Fault& fault, Instant now) {
    if (state_ < State::running) {
        give_up(fault, now);
    } else {
        Connection::on_detached(fault, now);
    }
}

void ClientConnection::interrupt(Instant now) {
    if (state_ == State::running) {
        end_->interrupt(now);
        return;
    }
    if (state_ < State::running) give_up({Code::interrupted, "the test was interrupted"}, now);
}

Instant ClientConnection::last_heard() const {
    return end_ ? std::max(heard_, end_->last_heard()) : heard_;
}

void ClientConnection::leave_behind(Instant now) {
    const Fault late{
        Code::no_response,
        fmt::format("{} did not answer in time for the other flows; check that a server runs there",
                    to_string(control_))};
    give_up(network_.local_fault(session().route).value_or(hint_.value_or(late)), now);
}

void ClientConnection::give_up(const Fault& fault, Instant now) {
    fail_with(fault);
    if (!end_) {
        enter(State::done, now);
        return;
    }
    state_ = State::running;
    alarm_.set(never);
    end_->fail(fault, now);
}

void ClientConnection::enter(State state, Instant now) {
    state_ = state;
    outcome_.is_over = state == State::done;
    alarm_.set(never);
    if (state == State::done) network_.close(session().flow());
    changed_(now);
}

}  // namespace loadline
