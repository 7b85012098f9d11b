// One connection of a client: Setup, Activation, the stream, and the server's record (RFC 9946 6 and 7).
#pragma once

#include "control/connection/connection.hpp"
#include "control/connection/record_fetch.hpp"

namespace loadline {

// A server, and what earlier connections found that it wants.
struct ServerProfile {
    Endpoint endpoint;
    bool port_given = false;
    std::uint16_t version = newest_protocol;
    bool version_is_settled = false;  // by the user, or by an answer
    std::uint8_t flags = 0;
};

struct Credentials {
    std::uint8_t mode = 0;
    std::uint8_t key_id = 0;
    std::string secret;
};

class ClientConnection final : public Connection {
public:
    enum class State : std::uint8_t { setting_up, ready, activating, running, fetching, done };

    struct Config {
        ServerProfile& server;
        const Credentials& credentials;
        Route route;
        FlowSpec spec;
        Setup setup;                // with the multi-connection fields and the bandwidth
        unsigned test_connections;  // summed over all streams
        std::shared_ptr<TimeGrid> grid;
        std::shared_ptr<TestLoad> test_load;
    };

    // `changed` is called on each new state and sub-interval, and must not destroy the connection.
    ClientConnection(Network& network, const Config& config, std::function<void(Instant)> changed,
                     Instant now);

    [[nodiscard]] State state() const { return state_; }
    // The last load, Status PDU or page from the server's test port.
    [[nodiscard]] Instant last_heard() const;
    void activate(Instant now);
    void interrupt(Instant now);
    // For a soak, whose sub-intervals before `index` have been reported.
    void forget_before(std::size_t index) {
        loadline::forget_before(outcome_.record, index, session().spec.sub_interval);
    }
    // Gives up a Setup for which the other flows cannot wait.
    void leave_behind(Instant now);

    [[nodiscard]] const HmacKey* key_for(Bytes pdu) const override;
    void on_datagram(const Datagram& datagram, Instant now) override;
    void on_path_fault(const Fault& fault, const Endpoint& peer, Instant now) override;
    void on_detached(const Fault& fault, Instant now) override;

private:
    void sign_setup(Instant now);
    void send_request(Instant now);
    void send_setup();
    [[nodiscard]] bool may_answer_setup(const Endpoint& source) const;
    [[nodiscard]] Duration chunk_wait() const;
    void on_alarm(Instant now);
    void on_setup_response(const Datagram& datagram, Instant now);
    void on_version_refused(const Setup& refusal, const Endpoint& source, Instant now);
    bool flip_size_bit(const Setup& refusal);
    void on_activation_response(const Datagram& datagram, Instant now);
    void run(const SendingRate& assigned, Instant now);
    void on_chunk(const Datagram& datagram, Instant now);
    void ask_for_page(Instant now);
    // Returns whether the page is sound.
    bool take_page(Instant now);
    void give_up(const Fault& fault, Instant now);
    void enter(State state, Instant now);
    [[nodiscard]] Fault silence_fault() const;

    void on_sub_interval(Instant now) override { changed_(now); }
    void on_stopping(Instant /*now*/) override {}
    void on_ended(Instant now) override;

    ServerProfile& server_;
    const Credentials& credentials_;
    std::function<void(Instant)> changed_;
    State state_ = State::setting_up;
    Setup setup_;
    Endpoint control_;  // where the Setup goes
    bool seeks_version_ = !server_.version_is_settled;
    std::uint8_t flipped_ = 0;
    std::optional<Fault> hint_;  // a refusal that was not signed
    unsigned attempts_ = 0;
    Instant first_asked_{};
    Instant heard_{};
    Instant deadline_;
    Duration round_trip_{};  // an upper bound, since an answer may be to any repeat of its request
    RecordFetch fetch_;
    FlowRecord interim_pages_;  // used only once the last page has come, except in a soak
    Instant pages_end_{};
    Alarm alarm_;
};

}  // namespace loadline
