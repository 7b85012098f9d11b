// The slow path of a server: its settings, its own tests, their schedules, the history and the metrics.
#pragma once

#include "config/subscriber_table.hpp"
#include "config/test_order.hpp"
#include "control/appliance/own_test.hpp"
#include "control/appliance/prometheus_metrics.hpp"
#include "control/appliance/timetable.hpp"
#include "control/history/fleet/fleet_history.hpp"
#include "control/runtime/runtime.hpp"

namespace loadline {

struct LiveConnection {
    std::string client, server;
    ServerState state = ServerState::waiting;
    std::string direction, algorithm;  // as the API shows them; empty until the Activation
    unsigned version = 0;
    std::uint64_t sub_intervals = 0;
    Number ip_mbps;  // in the latest sub-interval
};

struct LivePort {
    std::string name, mac;
    Timestamps timestamps = Timestamps::software;
    std::vector<std::string> addresses;
    unsigned mtu = 0;
    Number speed_mbps;
    bool link_up = false;
    std::uint64_t workers = 0, received = 0, sent = 0;
    Count drops;
};

// Public members are for any thread, unless they say otherwise.
class Appliance {
public:
    struct Hooks {
        std::function<Settings()> read_settings;
        std::function<void(std::string)> log;
        std::function<void(const Result&)> on_result;
        // Loads a new token and certificate, or throws UsageError. What it returns puts them in force.
        std::function<std::function<void()>(const HttpSettings&)> prepare_http;
    };

    // `subscribers` is empty if their file was refused, and the last good table is then used. The runtime
    // must not have started yet. `mail` is run by the thread that calls tick().
    Appliance(const Settings& settings, std::optional<SubscriberTable> subscribers, Store& store,
              Runtime& runtime, Mailbox& mail, Hooks hooks);

    // Throws UsageError, and then the old settings, or only the old subscribers, stay in force. It may take
    // seconds, and holds up nothing else.
    void reload();
    Settings settings();

    // Throws UsageError, or RunError with the code path_busy. `name` stands in for the servers as the target.
    ControlLoop::RunId start_test(const TestOrder& order, const std::string& name = "");
    bool cancel(ControlLoop::RunId id);
    std::vector<OwnTest> tests();

    std::vector<LiveConnection> connections();
    std::vector<LivePort> ports();
    std::string metrics();
    // Whether the control lcore answers.
    bool is_alive();

    // These throw RunError. With no fleet's store, the fleet's history is this appliance's own.
    History own_history(const std::stop_token& stop);
    History fleet_history(const std::stop_token& stop);
    std::vector<ApplianceStatus> fleet(const std::stop_token& stop);

    // These two for the main thread. The first starts what is due. The second stops all tests, and returns
    // whether all have ended.
    void tick(Instant now);
    bool wind_down();
    // Call after wind_down(). Returns how many results could not be stored.
    std::uint64_t finish_storing() { return store_writer_.finish() + mail_.lost(); }

    void log(std::string line) const { hooks_.log(std::move(line)); }

private:
    // Runs `question` on the control lcore, and waits for its answer.
    template <class Answer>
    Answer ask(std::function<Answer()> question);
    void take_settings();
    void keep_subscribers(const SubscriberTable& subscribers);
    void take_subscribers();
    void set_schedules(const Settings& settings);
    RunObserver observer_for(ControlLoop::RunId id);
    void publish(Result result, std::optional<ControlLoop::RunId> id = {});

    Store& store_;
    Runtime& runtime_;
    Mailbox& mail_;
    Hooks hooks_;
    PrometheusMetrics metrics_;
    std::atomic<std::uint64_t> reload_failures_ = 0;
    std::atomic<bool> subscribers_refused_;

    const StoreSettings keeping_;  // the settings that the store was opened with
    std::mutex reload_mutex_;

    std::mutex listing_mutex_;  // guards the next two members
    std::vector<LiveConnection> listed_;
    Instant listed_at_{};

    std::mutex mutex_;  // guards the next six members
    Settings settings_;
    std::shared_ptr<const SubscriberTable> subscribers_;
    Timetable timetable_{std::random_device{}()};
    std::map<ControlLoop::RunId, OwnTest> tests_;
    ControlLoop::RunId last_id_ = 0;
    bool closing_ = false;

    std::unique_ptr<FleetCopier> copier_;
    StoreWriter store_writer_;  // last, since its thread reaches the members above
};

// Throws UsageError if results could not be stored with these settings.
void check_keeping(const StoreSettings& settings);
// Throws UsageError unless a server could run by these settings. Returns its keys.
KeyTable check_for_serving(const Settings& settings, WallTime now = std::chrono::system_clock::now());

}  // namespace loadline
