// How a running appliance takes new settings and subscribers.
#include <fmt/core.h>

#include "control/appliance/appliance.hpp"
#include "control/appliance/last_good_subscribers.hpp"
#include "control/procedure/request_check.hpp"

namespace loadline {
namespace {

// Puts back what a running server cannot change, and returns whether any of that differed.
bool keep_what_is_fixed(Settings& fresh, const Settings& running) {
    const Settings asked = fresh;
    fresh.host = running.host;
    fresh.store = running.store;
    fresh.store.subscribers = asked.store.subscribers;
    fresh.store.subscriber_columns = asked.store.subscriber_columns;
    fresh.server.control_ports = running.server.control_ports;
    fresh.http.listen = running.http.listen;
    fresh.http.target_labels = running.http.target_labels;
    if (asked.http.uses_tls() != running.http.uses_tls()) {
        fresh.http.tls_certificate = running.http.tls_certificate;
        fresh.http.tls_key = running.http.tls_key;
        fresh.http.allow_plain_http = running.http.allow_plain_http;
    }
    return std::ranges::any_of(
        setting_table(), [&](const Setting& setting) { return setting.show(asked) != setting.show(fresh); });
}

}  // namespace

void Appliance::set_schedules(const Settings& settings) {
    std::map<std::string, std::set<Direction>> searched;
    for (const ScheduledTest& test : settings.schedules) {
        const Settings own = settings_for(test.order, settings);
        if (own.procedure != ProcedureKind::capacity || own.test.ignore) continue;
        for (const TestSettings& stream : own.test.by_stream()) {
            if (!stream.rate && !stream.name) searched[test.name].insert(stream.direction);
        }
    }
    metrics_.results().expect_targets(searched);
    const std::lock_guard lock(mutex_);
    timetable_.set(settings.schedules, std::chrono::steady_clock::now());
}

// All that can fail comes before anything changes.
void Appliance::take_settings() {
    Settings fresh = hooks_.read_settings();
    const bool needs_restart = keep_what_is_fixed(fresh, settings());
    const KeyTable keys = check_for_serving(fresh);
    const std::function<void()> renew_http = hooks_.prepare_http(fresh.http);
    const Settings served = runtime_.resources().is_local() ? local_server_settings(fresh) : fresh;
    if (!runtime_.control_loop().post(
            [&loop = runtime_.control_loop(), served, keys] { loop.server()->reconfigure(served, keys); }))
        throw RunError(Code::control_busy, "the control lcore is too far behind; give it a CPU of its own");
    renew_http();
    {
        const std::lock_guard lock(mutex_);
        settings_ = fresh;
    }
    set_schedules(fresh);
    // The control lcore takes its mail in order, so once it answers it has the new keys.
    const char* lag = is_alive() ? "" : "; the control lcore has yet to take them";
    hooks_.log(fmt::format(
        "reloaded {} key(s), the limits and {} schedule(s){}{}", keys.size(), fresh.schedules.size(),
        needs_restart ? "; the changes to ports, stores or listener need a restart" : "", lag));
}

void Appliance::keep_subscribers(const SubscriberTable& subscribers) {
    try {
        if (!subscribers.rows().empty()) keep_as_last_good(keeping_, subscribers.rows());
    } catch (const std::system_error& error) {
        hooks_.log("no copy of the subscribers can be kept beside the store: " + error.code().message());
    }
}

void Appliance::take_subscribers() {
    const StoreSettings stores = settings().store;
    auto subscribers = std::make_shared<const SubscriberTable>(load_subscribers(stores));
    keep_subscribers(*subscribers);
    const std::string extent = extent_of(*subscribers);
    metrics_.results().expect_groups(*subscribers);
    {
        const std::lock_guard lock(mutex_);
        subscribers_.swap(subscribers);  // so that the old table is freed outside the lock
    }
    subscribers_refused_ = false;
    if (!stores.subscribers.empty()) hooks_.log("reloaded " + extent);
}

// A bad export of subscribers must not hold up a new key or certificate.
void Appliance::reload() {
    const std::lock_guard one_at_a_time(reload_mutex_);
    bool has_settings = false;
    try {
        take_settings();
        has_settings = true;
        take_subscribers();
    } catch (const std::exception& error) {
        ++reload_failures_;
        if (has_settings) subscribers_refused_ = true;
        hooks_.log(fmt::format("the reload failed, and the old {} stay: {}",
                               has_settings ? "subscribers" : "settings",
                               has_settings ? faults_for_the_log(error.what()) : error.what()));
        throw;
    }
}

}  // namespace loadline
