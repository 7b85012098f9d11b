#include "control/stack/access/pppoe_client.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// After this many unanswered PADRs, the PADO is taken to be stale (RFC 2516 8).
constexpr unsigned session_request_tries = 4;
constexpr std::uint16_t reserved_session = 0xFFFF;

// Nothing unless a tag reports an error, which need not say what it is.
std::optional<Bytes> error_among(const OptionList& tags) {
    for (const std::uint16_t type :
         {pppoe_tag::service_error, pppoe_tag::system_error, pppoe_tag::generic_error}) {
        if (const auto text = tags.find(type)) return text;
    }
    return std::nullopt;
}

}  // namespace

PppoeClient::PppoeClient(Uplink& uplink, const std::string& service, const PppConfig& config)
    : uplink_(uplink),
      own_tags_{
          {{pppoe_tag::service, buffer_of(service)}, {pppoe_tag::host_unique, big_endian(uplink.random())}}},
      link_(uplink, config, [this] { stop(); }),
      repeater_(uplink, [this](Instant now) { repeat(now); }) {}

void PppoeClient::ask(State state, Instant now) {
    state_ = state;
    repeater_.start(now);
}

void PppoeClient::repeat(Instant now) {
    if (state_ == State::withdrawing) {
        stop();
    } else if (state_ == State::seeking) {
        send(pppoe_code::initiation, broadcast_mac, 0, own_tags_);
    } else if (repeater_.tries() > session_request_tries) {
        ask(State::seeking, now);
    } else {
        OptionList tags = own_tags_;
        for (const Option& tag : returned_tags_.all) tags.all.push_back(tag);
        send(pppoe_code::request, concentrator_, 0, tags);
    }
}

void PppoeClient::send(std::uint8_t code, const Mac& to, std::uint16_t session, const OptionList& tags) {
    Envelope envelope = uplink_.attachment().envelope_to(to);
    envelope.destination_mac = to;
    envelope.session = session;
    uplink_.transmit(make_pppoe_frame(envelope, code, tags.written(pppoe_tags)));
}

void PppoeClient::on_frame(const Frame& frame, Bytes bytes, Instant now) {
    const auto packet = frame.kind == Frame::Kind::pppoe ? decode_pppoe(frame, bytes) : std::nullopt;
    if (!packet || is_group_mac(load_raw<Mac>(&bytes[ethernet_header::destination]))) return;
    const auto from = load_raw<Mac>(&bytes[ethernet_header::source]);
    const bool is_data = packet->code == pppoe_header::session_data;
    const OptionList tags =
        is_data ? OptionList{} : OptionList::read(packet->payload, pppoe_tags).value_or(OptionList{});
    if (state_ != State::in_session) {
        on_discovery(*packet, tags, from, now);
    } else if (from != concentrator_ || packet->session != uplink_.attachment().session) {
        // A repeated PADR, or a run that was killed, has left a stale session at the concentrator.
        if (packet->session != 0 && packet->code != pppoe_code::termination)
            send(pppoe_code::termination, from, packet->session, {});
    } else if (is_data) {
        link_.on_payload(packet->payload, now);
    } else if (packet->code == pppoe_code::termination) {
        // After a PADT nothing more may be sent in the session, not even our own PADT.
        uplink_.attachment().session = 0;
        link_.give_up_quoting(Code::setup_refused, "the concentrator ended it",
                              error_among(tags).value_or(Bytes{}));
    }
}

void PppoeClient::on_discovery(const PppoePacket& packet, const OptionList& tags, const Mac& from,
                               Instant now) {
    if (!tags.has(pppoe_tag::host_unique, own_tags_.find(pppoe_tag::host_unique).value())) return;
    if (state_ == State::seeking && packet.code == pppoe_code::offer && !error_among(tags)) {
        concentrator_ = from;
        had_offer_ = true;
        returned_tags_ = tags;
        std::erase_if(returned_tags_.all, [](const Option& tag) {
            return tag.type != pppoe_tag::cookie && tag.type != pppoe_tag::relay;
        });
        ask(State::requesting, now);
    } else if (state_ >= State::requesting && packet.code == pppoe_code::confirmation &&
               from == concentrator_) {
        on_confirmation(packet.session, tags, now);
    }
}

void PppoeClient::on_confirmation(std::uint16_t session, const OptionList& tags, Instant now) {
    if (session == 0 || session == reserved_session) {
        uplink_.fail({SetupStep::pppoe_discovery,
                      {Code::setup_refused, "the concentrator refused a session" +
                                                peers_remark(error_among(tags).value_or(Bytes{})) +
                                                "; see its log, and check --pppoe-service"}});
        stop();
        return;
    }
    uplink_.attachment().session = session;
    uplink_.attachment().concentrator = concentrator_;
    if (state_ == State::withdrawing) {
        stop();
        return;
    }
    repeater_.stop();
    state_ = State::in_session;
    link_.start(now);
}

void PppoeClient::on_heard(Heard what, Instant now) {
    link_.on_heard(what, now);
}

void PppoeClient::release(Instant now) {
    if (state_ == State::in_session) link_.terminate(now);
    if (state_ == State::requesting) state_ = State::withdrawing;
    if (state_ == State::seeking) stop();
}

void PppoeClient::stop() {
    std::uint16_t& session = uplink_.attachment().session;
    if (session != 0) send(pppoe_code::termination, concentrator_, session, returned_tags_);
    session = 0;
    state_ = State::idle;
    repeater_.stop();
    uplink_.on_change();
}

std::optional<Setback> PppoeClient::awaited() const {
    if (state_ == State::in_session) return link_.awaited();
    if (had_offer_) {
        return Setback{
            SetupStep::pppoe_discovery,
            {Code::setup_unanswered,
             "the concentrator made an offer, and confirmed no session; see its log, or lower --setup-rate"}};
    }
    return Setback{SetupStep::pppoe_discovery,
                   {Code::no_offer,
                    "no PPPoE offer came; check the VLAN, --pppoe-service, and that the concentrator has "
                    "sessions free"}};
}

}  // namespace loadline
