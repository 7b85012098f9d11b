// A client and a server across the emulated link, in virtual time. All but the clock is the production code.
#pragma once

#include "control/runtime/runtime.hpp"

namespace loadline::testing {

class ManualClock final : public Clock {
public:
    [[nodiscard]] Instant now() const override { return time; }
    [[nodiscard]] Duration wall_offset() const override { return offset; }

    Instant time{1000h};
    Duration offset = 1'797'846'842s - 1000h;
};

// DPDK, once for the process.
void start_dpdk();

// Settings from the flags of a command line, as in "--link rate=1G --duration 2s". A target makes it a
// diagnosis.
Settings settings_from(const std::string& flags);

// A UDP datagram on its way across the link. Changes to the payload get a good checksum.
struct Crossing {
    Frame frame;
    MutableBytes bytes;
    MutableBytes payload;
    Duration time;  // since the lab was made
    [[nodiscard]] std::uint16_t id() const { return id_of(payload); }
    // Zero in any other PDU.
    [[nodiscard]] std::uint32_t load_sequence() const {
        return id() == load_pdu::id ? load_be<std::uint32_t>(&payload[load_pdu::sequence]) : 0;
    }
    [[nodiscard]] std::uint8_t* ip() const { return bytes.data() + (frame.network - bytes.data()); }
};

class VirtualLab {
public:
    struct Options {
        // The server's own flags. Without them it is the far end of `loadline test --link`.
        std::optional<std::string> server{};
        std::function<void(Settings& server)> adjust = [](Settings&) {};
        bool serves = true;
        // Before the ends have their ports.
        std::function<void(VirtualLab&)> prepare = [](VirtualLab&) {};
        // These stand between an end and its port of the link.
        std::function<Port&(Port&)> client_port = [](Port& port) -> Port& { return port; };
        std::function<Port&(Port&)> server_port = [](Port& port) -> Port& { return port; };
        Duration covered_stall = LinkConfig::longest_borne_stall;
    };
    // Most of a link's buffers are for a stall, and clearing them takes a sixth of a short test's time.
    static Options never_paused() { return {.covered_stall = 1ms}; }

    explicit VirtualLab(const std::string& flags) : VirtualLab(flags, Options{}) {}
    VirtualLab(const std::string& flags, const Options& options);
    VirtualLab(const std::string& flags, const std::string& server) : VirtualLab(flags, Options{server}) {}

    // Starts a test, by the lab's own flags unless others are given. That of a capacity test goes to
    // `results`.
    ControlLoop::RunId start(const std::string& flags = "", unsigned client = 0, Duration delay = {});
    // Runs until the started tests have their results, and returns the last.
    template <class Kind = CapacityResult>
    Kind finish() {
        wait_for_results();
        return std::get<Kind>(last_result_);
    }
    CapacityResult run(const std::string& flags = "") {
        start(flags);
        return finish();
    }
    DiagnosisResult diagnose(const std::string& flags = "") {
        start(flags);
        return finish<DiagnosisResult>();
    }
    void pass(Duration time);
    // For long runs, once every started test has ended.
    void forget_results();

    // `see` returns false to drop the datagram.
    void tap(Direction direction, std::function<bool(Crossing&)> see);
    // The workers of one end, or only one of them, stand still for a while, as on a busy host.
    void pause(PortNetwork& network, Duration time, std::optional<std::size_t> only = {});

    [[nodiscard]] Duration elapsed() const { return clock.time - began_; }
    [[nodiscard]] PortNetwork& client_network() const { return *control_loop.networks()[0]; }
    [[nodiscard]] PortNetwork& server_network() const { return *control_loop.networks()[1]; }
    [[nodiscard]] Server& server() const { return *control_loop.server(); }
    [[nodiscard]] bool logged(std::string_view words) const;
    // No connection, port, flow, bandwidth or buffer is still held.
    [[nodiscard]] bool is_clean();

    ManualClock clock;
    Settings settings;
    Resources resources;
    EmulatedLink link;
    ControlLoop control_loop{clock};
    std::shared_ptr<const SubscriberTable> subscribers;  // against whose plans the clients are judged
    Instant control_busy_until{};
    // Whatever stands between the link and the workers. Returns when it next has work.
    std::function<Instant(Instant now)> run_hardware;
    Duration quantum = 20us;  // the least step of time
    std::vector<CapacityResult> results;
    std::vector<CapacityResult> server_results;
    std::vector<SubInterval> live;
    std::vector<Progress> progress;
    std::vector<std::string> log;

private:
    void wait_for_results();
    void step(Instant limit);

    Instant began_ = clock.time;
    ControlLoop::RunId last_id_ = 0;
    std::size_t started_ = 0;
    std::size_t ended_ = 0;
    Result last_result_;
    std::vector<Worker*> paused_;
};

// A UDP port that sends what a test tells it to, and keeps what it gets.
class ScriptedPeer final : public Listener {
public:
    struct Heard {
        Route route;
        Buffer pdu;
    };

    // On a random port, unless one is given.
    ScriptedPeer(VirtualLab& lab, PortNetwork& network, const char* address, std::uint16_t port = 0);

    // Sends, lets 20 ms pass, and returns what came back.
    std::vector<Heard> ask(const Endpoint& to, const Buffer& pdu, const Seal& seal = {});
    // The Setup Response to a request to the lab's server, if there is one.
    std::optional<Setup> set_up(const Setup& request, const Seal& seal = {});
    std::optional<Activation> activate(std::uint16_t test_port, const Activation& request,
                                       const Seal& seal = {});

    void on_datagram(const Datagram& datagram, Instant /*now*/) override {
        heard.push_back({datagram.route, {datagram.payload.begin(), datagram.payload.end()}});
    }
    void on_path_fault(const Fault& /*fault*/, const Endpoint& /*peer*/, Instant /*now*/) override {}

    Endpoint local;
    std::vector<Heard> heard;

private:
    VirtualLab& lab_;
    PortNetwork& network_;
};

std::optional<Code> error_code(const ResultHead& result);

}  // namespace loadline::testing
