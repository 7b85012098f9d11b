// A UDPSTP server: answers its control ports, and keeps the connections of each test together.
#pragma once

#include <deque>

#include "control/analysis/stability.hpp"
#include "control/server/gatekeeper.hpp"
#include "control/server/server_connection.hpp"

namespace loadline {

struct ServerObserver {
    std::function<void(std::string)> log = [](const std::string&) {};
    // Once for each test that ended or failed, or was refused for want of room.
    std::function<void(CapacityResult)> on_result = [](const CapacityResult&) {};
};

class Server final : public Listener {
public:
    Server(Network& network, const Settings& settings, KeyTable keys, const ServerObserver& observer);

    // Running tests keep what they were granted. The control ports stay as they are.
    void reconfigure(const Settings& settings, KeyTable keys);
    // Stops every test, and takes no more.
    void shut_down(Instant now);

    [[nodiscard]] std::size_t connection_count() const { return connection_count_; }
    // Whether every test has had its result.
    [[nodiscard]] bool is_quiet() const { return unreported_ == 0; }
    [[nodiscard]] bool holds_nothing() const { return tests_.empty() && context_.admission.holds_nothing(); }
    [[nodiscard]] const Refusals& refusals() const { return context_.refusals; }
    void for_each_connection(const std::function<void(const ServerConnection&)>& visit) const;

    void on_datagram(const Datagram& datagram, Instant now) override;
    void on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) override;

private:
    struct TestKey {
        IpAddress client;
        std::uint16_t ident = 0;   // its mcIdent
        std::uint64_t serial = 0;  // clients behind one NAT may have the same two
        auto operator<=>(const TestKey&) const = default;
    };
    struct Member {
        std::unique_ptr<ServerConnection> connection;
        Endpoint source;
        Setup request;
        Setup response;
        std::optional<ConnectionKeys> keys;
    };
    struct Test {
        std::vector<Member> members;
        std::shared_ptr<TimeGrid> grid = std::make_shared<TimeGrid>();
        std::shared_ptr<LoadTimeline> load;
        std::shared_ptr<JointSearch> joint_search;
        Instant start{};
        PortCondition port;  // at that time
        // The other direction of a duplex test. They hold one place on the path.
        std::optional<TestKey> partner;
        // A test is admitted whole, so room is held for the connections that have yet to come.
        unsigned awaited = 0;
        ServerConnection::Reservation each_awaited;
        bool holds_path = true;
        bool reported = false;
        StabilityWatch stability{};

        [[nodiscard]] std::vector<const Outcome*> outcomes() const;
    };
    struct Refused {
        Refusal reason;
        SetupCode code;
        std::string why;
    };

    // A test of several connections that was turned down. The rest of them get the same answer.
    struct RefusedTest {
        Refused refused;
        std::uint32_t answered = 0;  // a bit for each index
        Instant time{};
    };

    using Tests = std::map<TestKey, Test>;

    std::vector<Tests::iterator> tests_of(const IpAddress& client, std::uint16_t ident);
    Tests::iterator test_awaiting(const IpAddress& client, const Setup& request);
    Tests::iterator partner_awaiting(const IpAddress& client, const Setup& request);
    std::optional<Setup> read_request(const Datagram& datagram, Instant now);
    bool answer_repeat(const Datagram& datagram, const Setup& request, Instant now);
    [[nodiscard]] std::optional<Refused> check_form(const Setup& request) const;
    void refuse(const Datagram& datagram, const Setup& request, const Refused& refused, Instant now);
    const Refused* earlier_refusal(const IpAddress& client, const Setup& request, Instant now);
    std::optional<Refused> take_room(const IpAddress& client, ServerConnection::Reservation each,
                                     unsigned count, Instant now);
    void release_room(ServerConnection::Reservation each, unsigned count);
    void hold_room(const TestKey& key, Test& test, ServerConnection::Reservation each, unsigned count);
    void end_waits(Instant now);
    std::optional<Refused> admit(const Datagram& datagram, const Setup& request,
                                 const Gatekeeper::Verdict& verdict, Instant now);
    std::optional<Refused> connect(const Datagram& datagram, const Setup& request,
                                   const Gatekeeper::Verdict& verdict,
                                   ServerConnection::Reservation reservation, Instant now);
    void respond(const Route& route, Setup response, const std::optional<ConnectionKeys>& keys, Instant now);
    void end_if_stable(Test& test, Instant now) const;
    void review(const TestKey& key, Instant now);
    [[nodiscard]] CapacityResult blank_result(const IpAddress& client, std::uint16_t version, Instant start,
                                              Instant now) const;
    void report(const IpAddress& client, const Test& test, Instant now);

    ServerContext context_;
    ServerObserver observer_;
    Gatekeeper gatekeeper_;
    Tests tests_;
    std::deque<std::pair<Instant, TestKey>> awaiting_;  // the tests that hold room, and until when
    std::map<TestKey, RefusedTest> refused_tests_;
    std::uint64_t last_serial_ = 0;
    std::vector<TestKey> changed_;
    std::size_t connection_count_ = 0;
    std::size_t unreported_ = 0;
    TokenBucket refusal_results_;
    bool closing_ = false;
    Alarm alarm_;
    Alarm heartbeat_;  // it ends waits, and lets a stall show while no test runs
};

}  // namespace loadline
