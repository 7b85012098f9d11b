// How both ends of a PPP link agree on options (RFC 1661 4), for LCP, IPCP and IPv6CP alike.
#pragma once

#include "control/stack/access/ppp_message.hpp"
#include "control/stack/access/repeater.hpp"

namespace loadline {

// What the protocols of a PPP link can do to it.
class PppOwner {
public:
    virtual ~PppOwner() = default;

    virtual Uplink& uplink() = 0;
    virtual void send(const PppPacket& packet) = 0;
    // One of them has opened, or has to start over.
    virtual void on_progress(Instant now) = 0;
    // The link is of no more use. `cause` has no remedy, since that depends on how far the link had come.
    virtual void give_up_quoting(Code code, const std::string& cause, Bytes peers_words) = 0;
    void give_up(Code code, const std::string& cause) { give_up_quoting(code, cause, {}); }
};

class Negotiation {
public:
    virtual ~Negotiation() = default;

    void open(Instant now);
    void close();
    void on_packet(const PppPacket& packet, Instant now);
    // The peer has sent a packet of this network protocol, so it has had our Configure-Ack.
    void on_use() { was_used_ |= is_open(); }

    [[nodiscard]] std::uint16_t protocol() const { return protocol_; }
    [[nodiscard]] const char* name() const { return name_; }
    [[nodiscard]] bool is_closed() const { return is_closed_; }
    [[nodiscard]] bool is_open() const { return ours_agreed_ && theirs_agreed_; }
    [[nodiscard]] bool was_interrupted() const { return was_used_ && !is_open(); }

protected:
    Negotiation(PppOwner& owner, std::uint16_t protocol, const char* name);

    // Our answer to a peer's option: the same option to Ack it, another to Nak it, and nothing to Reject it.
    [[nodiscard]] virtual std::optional<Option> answer_to(const Option& theirs) const = 0;
    // Whether we take the value that the peer suggests for one of ours.
    [[nodiscard]] virtual bool can_use(const Option& suggested) const = 0;

    OptionList ours_;
    OptionList theirs_;  // as last agreed

private:
    void ask_anew(Instant now);
    void repeat();
    void on_request(const PppPacket& packet, Instant now);
    void on_response(const PppPacket& packet, Instant now);

    PppOwner& owner_;
    std::uint16_t protocol_;
    const char* name_;
    bool is_closed_ = true;
    bool ours_agreed_ = false;
    bool theirs_agreed_ = false;
    bool was_used_ = false;
    std::uint8_t id_ = 0;
    unsigned objections_ = 0;  // Naks and Rejects by either end, since it was last open
    Repeater repeater_;
};

}  // namespace loadline
