// A UDPSTP server: answers its control ports, and keeps the connections of each test together.
#pragma once

#include <deque>
#include <set>

#include "control/server/gatekeeper.hpp"
#include "control/server/served_stream.hpp"

namespace loadline {

struct ServerObserver {
    std::function<void(std::string)> log = [](const std::string&) {};
    // Once for each stream that ended or failed, and for each test that was refused for want of room.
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
        std::uint16_t ident = 0;   // as Setup::test_ident()
        std::uint64_t serial = 0;  // clients behind one NAT may share both address and ident
        auto operator<=>(const TestKey&) const = default;
    };
    struct Test {
        std::map<std::uint16_t, ServedStream> streams;  // by their mcIdent
        unsigned awaited = 0;  // connections that have yet to come, and for which room is held
        bool holds_path = false;
        std::shared_ptr<TestLoad> load = std::make_shared<TestLoad>();

        // Whether the request is for one of its connections that has not come yet.
        [[nodiscard]] bool lacks(const Setup& request) const;
        [[nodiscard]] bool loads(Direction direction) const;
        void for_each_connection(const std::function<void(ServerConnection&)>& visit) const;
    };
    struct Refused {
        Refusal reason;
        SetupCode code;
        std::string why;
    };

    // A test of several connections that was turned down. The rest of them get the same answer.
    struct RefusedTest {
        Refused refused;
        std::set<std::pair<std::uint16_t, std::uint8_t>> answered;  // by mcIdent and mcIndex
        Instant time{};
    };

    using Tests = std::map<TestKey, Test>;

    std::vector<Tests::iterator> tests_of(const IpAddress& client, std::uint16_t ident);
    Tests::iterator test_awaiting(const IpAddress& client, const Setup& request);
    std::optional<Setup> read_request(const Datagram& datagram, Instant now);
    bool answer_repeat(const Datagram& datagram, const Setup& request, Instant now);
    [[nodiscard]] std::optional<Refused> check_form(const Setup& request) const;
    void refuse(const Datagram& datagram, const Setup& request, const Refused& refused, Instant now);
    const Refused* earlier_refusal(const IpAddress& client, const Setup& request, Instant now);
    std::optional<Refused> admit(const Datagram& datagram, const Setup& request,
                                 const Gatekeeper::Verdict& verdict, Instant now);
    std::optional<Refused> take_room(const TestKey& key, Test& test, ServedStream& stream,
                                     const Setup& request, Instant now);
    void release_bandwidth(ServedStream& stream);
    void release_awaited(Test& test);
    void release_path(const TestKey& key, Test& test);
    void withdraw(const TestKey& key, Test& test, Instant now);
    void erase(Tests::iterator entry);
    void end_abandoned_tests(const IpAddress& client, Instant now);
    void end_waits(Instant now);
    // Returns whether a test port was free.
    bool connect(const TestKey& key, ServedStream& stream, const Datagram& datagram, const Setup& request,
                 const Gatekeeper::Verdict& verdict, Instant now);
    void respond(const Route& route, Setup response, const std::optional<ConnectionKeys>& keys, Instant now);
    void review(const TestKey& key, Instant now);

    ServerContext context_;
    ServerObserver observer_;
    Gatekeeper gatekeeper_;
    Tests tests_;
    std::deque<std::pair<Instant, TestKey>> awaiting_;  // the tests that hold room, and until when
    std::map<TestKey, RefusedTest> refused_tests_;
    std::uint64_t last_serial_ = 0;
    std::vector<TestKey> changed_;
    std::size_t connection_count_ = 0;
    std::size_t unreported_ = 0;  // streams
    TokenBucket refusal_results_;
    bool closing_ = false;
    Alarm alarm_;
    Alarm heartbeat_;  // ends waits, and lets a stall show while no test runs
};

}  // namespace loadline
