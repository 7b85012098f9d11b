#include "control/stack/access/ppp_negotiation.hpp"

#include <fmt/core.h>

namespace loadline {
namespace {

// RFC 1661 4.6 suggests a Max-Configure of 10 and a Max-Failure of 5. These are higher, since they count for
// both ends and our first retransmissions come sooner.
constexpr unsigned most_configure_tries = 15;
constexpr unsigned most_objections = 20;

}  // namespace

Negotiation::Negotiation(PppOwner& owner, std::uint16_t protocol, const char* name)
    : owner_(owner),
      protocol_(protocol),
      name_(name),
      repeater_(owner.uplink(), [this](Instant /*now*/) { repeat(); }) {}

void Negotiation::open(Instant now) {
    is_closed_ = false;
    theirs_agreed_ = false;
    objections_ = 0;
    ask_anew(now);
}

void Negotiation::close() {
    is_closed_ = true;
    ours_agreed_ = false;
    repeater_.stop();
}

void Negotiation::ask_anew(Instant now) {
    ours_agreed_ = false;
    ++id_;
    repeater_.start(now);
}

// Once our Configure-Request is acknowledged, only the peer retransmits.
void Negotiation::repeat() {
    if (repeater_.tries() > most_configure_tries) {
        owner_.give_up(Code::setup_unanswered, fmt::format("the concentrator did not finish {}", name_));
    } else if (!ours_agreed_) {
        owner_.send({protocol_, ppp_code::configure_request, id_, ours_.written(ppp_options)});
    }
}

void Negotiation::on_packet(const PppPacket& packet, Instant now) {
    if (is_closed_) return;
    switch (packet.code) {
        case ppp_code::configure_request: on_request(packet, now); break;
        case ppp_code::configure_ack:
        case ppp_code::configure_nak:
        case ppp_code::configure_reject: on_response(packet, now); break;
        case ppp_code::terminate_request: {
            owner_.send({protocol_, ppp_code::terminate_ack, packet.id, {}});
            owner_.give_up_quoting(Code::setup_refused, fmt::format("the concentrator ended {}", name_),
                                   packet.data);
            return;
        }
        case ppp_code::terminate_ack:
        case ppp_code::code_reject: return;
        default:
            owner_.send({protocol_, ppp_code::code_reject, packet.id,
                         buffer_of(Bytes{encode(packet)}.subspan(sizeof protocol_))});
            return;
    }
    if (objections_ > most_objections) {
        owner_.give_up(Code::setup_refused,
                       fmt::format("the concentrator and loadline cannot agree on the options of {}", name_));
        return;
    }
    if (is_open()) repeater_.stop();
    owner_.on_progress(now);
}

// A Configure-Request in the Opened state restarts negotiation: the peer may have missed our Configure-Ack.
void Negotiation::on_request(const PppPacket& packet, Instant now) {
    const auto asked = OptionList::read(packet.data, ppp_options);
    if (!asked) return;
    if (is_open()) open(now);
    OptionList rejected;
    OptionList suggested;
    for (const Option& option : asked->all) {
        const std::optional<Option> answer = answer_to(option);
        if (!answer) rejected.all.push_back(option);
        if (answer && answer != option) suggested.all.push_back(*answer);
    }
    theirs_agreed_ = rejected.all.empty() && suggested.all.empty();
    if (theirs_agreed_) {
        theirs_ = *asked;
        owner_.send({protocol_, ppp_code::configure_ack, packet.id, packet.data});
        return;
    }
    ++objections_;
    const bool rejects = !rejected.all.empty();
    owner_.send({protocol_, rejects ? ppp_code::configure_reject : ppp_code::configure_nak, packet.id,
                 (rejects ? rejected : suggested).written(ppp_options)});
}

void Negotiation::on_response(const PppPacket& packet, Instant now) {
    const auto named = OptionList::read(packet.data, ppp_options);
    if (!named || packet.id != id_ || ours_agreed_) return;
    if (packet.code == ppp_code::configure_ack) {
        ours_agreed_ = named->all == ours_.all;
        return;
    }
    for (const Option& option : named->all) {
        const auto own = std::ranges::find(ours_.all, option.type, &Option::type);
        if (own == ours_.all.end()) continue;
        if (packet.code == ppp_code::configure_nak && option.value.size() == own->value.size() &&
            can_use(option)) {
            *own = option;
        } else {
            ours_.all.erase(own);
        }
    }
    ++objections_;
    ask_anew(now);
}

}  // namespace loadline
