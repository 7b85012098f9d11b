// A broadband gateway in front of the virtual lab's server, with DHCP, DHCPv6, advertisements and PPPoE.
#pragma once

#include <set>

#include "tests/support/model_ppp.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

struct BngPolicy {
    std::uint32_t lease_s = 3600;
    std::size_t pool = 8192;
    bool delegates = false;  // prefixes, and has no addresses
    bool has_ipv6 = true;
    bool answers = true;
    bool sends_echoes = false;  // four a second
    std::optional<std::uint16_t> authentication;
    std::function<std::string(const std::string&)> password = [](const std::string& user) {
        return "secret-of-" + user;
    };
};

// It takes the tags and PPPoE off what goes to the server, and forwards only for those that hold a lease.
class ModelBng final : public Port, PortQueue {
public:
    struct Session {
        Attachment client;
        ModelPpp ppp;
    };

    ModelBng(Port& wire, BngPolicy first_policy) : policy(std::move(first_policy)), wire_(wire) {}

    [[nodiscard]] const PortInfo& info() const override { return wire_.info(); }
    PortQueue& queue(std::size_t /*index*/) override { return *this; }

    // With a PADT.
    void end_sessions();

    BngPolicy policy;
    std::set<Mac> leases, leases6;
    std::map<std::uint16_t, Session> sessions;
    unsigned renewals = 0;
    std::vector<Instant> first_frames;  // of each client

private:
    struct Client {
        Attachment attachment;  // as it was last heard
        unsigned index = 0;
        bool uses_slaac = false;
    };

    std::size_t receive(std::span<Arrival, burst_size> arrivals, Instant now) override;
    std::size_t send(std::span<rte_mbuf*> frames, Instant now) override;
    TxPool& pool() override { return wire_.queue(0).pool(); }
    Instant next_arrival() override {
        return std::min(wire_.queue(0).next_arrival(), sessions.empty() ? never : next_tick_);
    }

    // Returns whether the frame goes on to the server.
    bool take(Bytes bytes);
    [[nodiscard]] bool forwards(const Client& client, bool v6, std::uint16_t session);
    void on_pppoe(Client& client, const PppoePacket& packet);
    void on_dhcp(const Client& client, Bytes payload);
    void on_dhcp6(const Client& client, const Frame& frame);
    void on_icmp6(Client& client, const Frame& frame);
    void on_arp(const Client& client, const Frame& frame);
    [[nodiscard]] Envelope envelope_to(const Attachment& client) const;
    void emit(Bytes frame);

    Port& wire_;
    std::map<Mac, Client> clients_;
    std::deque<Arrival> passed_;
    std::uint16_t last_session_ = 0;
    Instant now_{};
    Instant next_tick_{};
};

// A virtual lab with one. Its server is at 198.18.0.1, or with `v6` at 2001:2::1.
struct AccessLab {
    explicit AccessLab(const std::string& flags, const BngPolicy& policy = {}, bool v6 = false);

    // A test from each client. The results are in the order of the clients.
    std::vector<CapacityResult> run_all();
    // Lets time pass until every subscriber has come up or failed.
    SessionCounts settle();
    // And until they have given all back.
    void release();

    std::optional<ModelBng> bng;
    VirtualLab lab;
};

}  // namespace loadline::testing
