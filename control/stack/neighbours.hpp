// ARP and IPv6 neighbour discovery: answering for our addresses, and resolving next hops.
#pragma once

#include <functional>
#include <map>
#include <utility>

#include "control/connection/alarms.hpp"
#include "control/stack/attachment.hpp"
#include "control/stack/icmp.hpp"
#include "dataplane/port/port.hpp"

namespace loadline {

class Neighbours {
public:
    // A neighbour answers in about a millisecond, and a test waits on it, so a lost request is soon repeated.
    static constexpr Duration ask_period = 100ms;
    static constexpr Duration silence = 250ms;  // three requests

    struct Hooks {
        std::function<bool(const IpAddress&)> answers_for;
        std::function<void(Buffer frame)> transmit;
        // A first answer, or a new MAC.
        std::function<void(const IpAddress&, const Mac&)> on_resolved;
    };

    // With `borrows`, answers may go to the host alone, so we read its table too.
    Neighbours(Port& port, const Attachment& attachment, bool borrows, Alarms& alarms, Hooks hooks);

    // Starts asking, from `source`, if the answer is missing or old.
    std::optional<Mac> find(const IpAddress& address, const IpAddress& source, Instant now);
    void probe(const IpAddress& address, const IpAddress& source, Instant now);
    // Whether the neighbour has left a request unanswered for longer than any neighbour takes.
    [[nodiscard]] bool is_silent(const IpAddress& address, Instant now) const;

    // Sends a gratuitous ARP, or an unsolicited Neighbour Advertisement.
    void announce(const IpAddress& own);

    void on_arp(const Frame& frame, Instant now);
    void on_discovery(const Frame& frame, const Mac& from, Instant now);

private:
    enum class ArpOperation : std::uint16_t { request = 1, reply = 2 };
    // The two ends of a message.
    struct Parties {
        IpAddress source;
        IpAddress destination;
        Mac destination_mac{};
    };
    struct Entry {
        IpAddress source;
        std::optional<Mac> mac;
        Instant heard{};
        Instant asking_since = never;
        Instant used{};
    };

    void ask(const IpAddress& address, Entry& entry, Instant now);
    void ask_again(Instant now);
    void learn(const IpAddress& address, const Mac& mac, Instant now);
    void send_arp(ArpOperation operation, const Parties& parties);
    void send_discovery(DiscoveryType type, const IpAddress& target, const Parties& parties);

    Port& port_;
    const Attachment& attachment_;
    bool borrows_;
    Hooks hooks_;
    std::map<IpAddress, Entry> entries_;  // only those that we asked for, so no one else can fill it
    Alarm alarm_;
};

}  // namespace loadline
