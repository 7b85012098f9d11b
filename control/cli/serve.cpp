// The verb `serve`.
#include <fmt/core.h>

#include "config/config_file.hpp"
#include "config/text.hpp"
#include "control/appliance/appliance.hpp"
#include "control/appliance/last_good_subscribers.hpp"
#include "control/cli/foreground.hpp"
#include "control/cli/printer.hpp"
#include "control/cli/reload.hpp"
#include "control/cli/service_manager.hpp"
#include "control/cli/service_start.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"
#include "control/web/http_listener.hpp"

namespace loadline {
namespace {

// The stop handshake, and the wait for late packets after it.
constexpr Duration longest_wind_down = 5s;
constexpr Duration address_period = 2s;
// Turns of 10 ms, which make a few round trips, in which loadline clients fetch their records.
constexpr int fetch_turns = 30;

// A second server on a host, or one in a namespace with no loopback, still serves tests if no listener was
// asked for.
std::unique_ptr<HttpListener> listener_for(const HttpSettings& settings) {
    const std::optional<ListenAddress> address = listen_address(settings);
    if (!address) return nullptr;
    try {
        return std::make_unique<HttpListener>(*address, HttpGuard{settings});
    } catch (const RunError& error) {
        if (settings.listen != HttpSettings{}.listen) throw;
        log_line(std::string{"going on without HTTP: "} + error.what());
        return nullptr;
    }
}

std::string ready_line(const Settings& settings, const Resources& resources, const HttpListener* listener) {
    const auto spelt = [](const char* section, const char* key, const Settings& of) {
        return find_setting(section, key).spell(of);
    };
    const PortSettings& port = resources.ports[0].network.stations.port;
    const std::string addresses = port.addresses.empty() && !port.subscribes()
                                      ? "every address"
                                      : spelt("port", "address", {.host = {port}});
    const std::string serves =
        resources.is_local() ? "with a path of its own"
                             : fmt::format("on {} at {}, UDP ports {}", without_device_secrets(port.device),
                                           addresses, spelt("server", "control_ports", settings));
    return "ready " + serves + (listener != nullptr ? "; dashboard at " + listener->url() : "");
}

// A subscribers file that a reload has refused stays on disk, and must not stop an unattended restart.
std::optional<SubscriberTable> first_subscribers(const StoreSettings& settings) {
    if (settings.subscribers.empty() && has_last_good_subscribers(settings))
        log_line(
            "this store has had subscribers, but there is no --subscribers now, so new results name no one");
    try {
        return load_subscribers(settings);
    } catch (const UsageError& error) {
        if (!is_a_service() && !has_last_good_subscribers(settings)) throw;
        log_line("the file of subscribers is refused: " + faults_for_the_log(error.what()));
        return std::nullopt;
    }
}

// Logged results name no subscriber, since `forget` cannot erase a log.
Result without_name(Result result) {
    if (auto& subscription = head_of(result).subscription) {
        subscription->id.reset();
        subscription->name = "a subscriber";
    }
    return result;
}

// Returns whether the server stopped in order to be restarted.
bool serve_until_stopped(Foreground& foreground, Appliance& appliance, ReloadSocket& socket,
                         const std::function<std::optional<IpAddress>()>& late_address) {
    // A reload reads files, which may take seconds. One queued reload covers any number of signals.
    WorkQueue reloads{1};
    const auto reload = [&](const ReloadSocket::Request& request) {
        log_line(request.caller + " asked for a reload");
        const bool is_queued = reloads.add([&appliance, answer = request.answer] {
            try {
                appliance.reload();
                answer("");
            } catch (const std::exception& error) {
                // The appliance has logged it, and keeps what it had.
                answer("this file was refused, so the last good one stays in force: " +
                       faults_for_the_log(error.what()));
            }
        });
        if (!is_queued) request.answer("another reload is waiting; try again when it has ended");
    };
    std::optional<IpAddress> gained;
    Instant next_look{};
    for (int signal = 0; !gained && (signal == 0 || signal == SIGHUP); signal = foreground.turn(50ms)) {
        if (signal == SIGHUP) reload({describe_user(foreground.signal_sender()), [](const std::string&) {}});
        if (const auto request = socket.next_request()) reload(*request);
        const Instant now = std::chrono::steady_clock::now();
        appliance.tick(now);
        if (now < next_look) continue;
        next_look = now + address_period;
        gained = late_address();
    }
    log_line(gained ? "stopping, to start again with the interface's new address " + to_string(*gained)
                    : "stopping");
    tell_systemd(ServiceState::stopping);
    return gained.has_value();
}

void wind_down(Foreground& foreground, Appliance& appliance) {
    try {
        for (const Instant deadline = std::chrono::steady_clock::now() + longest_wind_down;
             !appliance.wind_down() && std::chrono::steady_clock::now() < deadline;)
            foreground.turn();
        for (int turn = 0; turn < fetch_turns && !appliance.connections().empty(); ++turn) foreground.turn();
    } catch (const RunError& error) {
        log_line(error.what());
    }
    while (foreground.mail().run()) {
    }
}

}  // namespace

int run_serve(const Settings& settings, const Arguments& arguments) {
    refuse_format(settings.output.format, {Format::junit}, "stream of results");
    drop_spare_capabilities(settings);
    wait_for_clock(settings);
    wait_for_store(settings.store);
    std::optional<SubscriberTable> subscribers = first_subscribers(settings.store);
    const Resources resources = wait_for_ports(settings);
    Store store{settings.store.path, Store::Access::serve, appliance_name(settings.store), log_line};
    auto unstarted = listener_for(settings.http);
    Foreground foreground{settings, resources};

    Printer printer;
    bool first = true;
    const bool is_a_log = settings.output.format == Format::text || prints_to_the_journal();
    const auto show_result = [&](const Result& result) {
        printer.add(render(is_a_log ? without_name(result) : result, settings.output.format,
                           first ? Place::first_in_stream : Place::later_in_stream));
        first = false;
    };
    const auto prepare_http = [listener =
                                   unstarted.get()](const HttpSettings& http) -> std::function<void()> {
        if (listener == nullptr) return [] {};
        return [listener, guard = HttpGuard{http}] { listener->replace_guard(guard); };
    };
    Appliance appliance{settings,
                        std::move(subscribers),
                        store,
                        foreground.runtime(),
                        foreground.mail(),
                        {.read_settings =
                             [&] {
                                 return with_service_store(
                                     load_settings(arguments.config_file, arguments.assignments), arguments);
                             },
                         .log = log_line,
                         .on_result = show_result,
                         .prepare_http = prepare_http}};
    const Foreground::Running running{foreground};
    const auto listener = std::move(unstarted);
    if (listener) listener->start([&](const ApiRequest& request) { return answer(appliance, request); });
    const std::jthread watchdog = feed_watchdog([&] { return appliance.is_alive(); });
    ReloadSocket reload_socket;
    log_line(ready_line(settings, resources, listener.get()));
    tell_systemd(ServiceState::ready);

    const bool starts_again = serve_until_stopped(foreground, appliance, reload_socket,
                                                  [&] { return late_address(settings, resources); });
    wind_down(foreground, appliance);
    return appliance.finish_storing() == 0 && !starts_again ? exit_status::done : exit_status::could_not_run;
}

}  // namespace loadline
