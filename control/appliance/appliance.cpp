#include "control/appliance/appliance.hpp"

#include <future>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/analysis/plan_share.hpp"
#include "control/appliance/last_good_subscribers.hpp"
#include "control/history/fleet/fleet_url.hpp"
#include "control/procedure/procedures.hpp"
#include "control/procedure/request_check.hpp"
#include "control/runtime/path.hpp"

namespace loadline {
namespace {

// Far longer than any turn of a control lcore that has a CPU.
constexpr Duration control_patience = 5s;
// Listing thousands of connections takes the control lcore milliseconds, so listings are rate-limited.
constexpr Duration listing_period = 100ms;
// The next three bound memory, and docs/configuration.md lists them.
constexpr std::size_t tests_remembered = 100;
constexpr std::size_t most_own_tests = 64;
constexpr std::uint64_t results_without_a_file = 1000;

// The name is fixed at the start. A host that DHCP renames would otherwise be two appliances.
StoreSettings keeping_of(StoreSettings settings) {
    settings.appliance = appliance_name(settings);
    if (settings.path.empty())
        settings.max_results = std::min(settings.max_results.value_or(UINT64_MAX), results_without_a_file);
    return settings;
}

LiveConnection describe(const ServerConnection& connection) {
    const auto& [session, record, activated, stable_after, error, warnings, is_over] = connection.outcome();
    LiveConnection live{.client = to_string(session.route.remote),
                        .server = to_string(session.route.local),
                        .state = connection.state(),
                        .direction = activated ? word_for(session.spec.direction) : "",
                        .algorithm = activated ? word_for(session.spec.algorithm) : "",
                        .version = session.spec.version};
    if (!record.receiver || record.receiver->intervals.kept.empty()) return live;
    const IntervalRecord& last = record.receiver->intervals.kept.back();
    live.sub_intervals = record.receiver->intervals.size();
    live.ip_mbps = Rate::of(last.counts.ip_bytes, last.length).in_mbps();
    return live;
}

}  // namespace

void check_keeping(const StoreSettings& settings) {
    if (settings.fleet_store.empty()) return;
    check_fleet_url(settings.fleet_store);
    if (settings.path.empty())
        throw UsageError(
            "results wait for the fleet's store in a store of the appliance's own; add --store FILE");
}

KeyTable check_for_serving(const Settings& settings, WallTime now) {
    check_keeping(settings.store);
    KeyTable keys = load_keys(settings.auth);
    if (keys.empty() && !settings.auth.no_auth && !settings.host.has_far_end()) {
        throw UsageError(
            "a server needs keys; make them with loadline keygen and add --key-file, or add --no-auth to "
            "serve anyone");
    }
    check_own_requests(settings, keys, now);
    return keys;
}

Appliance::Appliance(const Settings& settings, std::optional<SubscriberTable> subscribers, Store& store,
                     Runtime& runtime, Mailbox& mail, Hooks hooks)
    : store_(store),
      runtime_(runtime),
      mail_(mail),
      hooks_(std::move(hooks)),
      metrics_(settings.http.target_labels),
      subscribers_refused_(!subscribers),
      keeping_(keeping_of(settings.store)),
      settings_(settings),
      subscribers_(std::make_shared<SubscriberTable>(subscribers ? std::move(*subscribers)
                                                                 : last_good_subscribers(keeping_))),
      copier_(keeping_.fleet_store.empty() ? nullptr
                                           : std::make_unique<FleetCopier>(store, keeping_, hooks_.log)),
      store_writer_(store, keeping_,
                    {hooks_.log, [this] { return copier_ ? copier_->copied_through() : INT64_MAX; }}) {
    metrics_.results().expect_groups(*subscribers_);
    if (subscribers_refused_) {
        hooks_.log("going on with the last good table, of " + extent_of(*subscribers_));
    } else {
        keep_subscribers(*subscribers_);
    }
    if (!copier_ && keeping_.fleet_retention)
        hooks_.log(
            "--fleet-retention has no effect without --fleet-store; --retention is that of the local store");
    set_schedules(settings);
    if (runtime.resources().is_local()) return;
    runtime.control_loop().serve(
        runtime.near_network(), settings, load_keys(settings.auth),
        {[this](const std::string& line) { mail_.post([this, line] { hooks_.log(line); }); },
         [this](CapacityResult result) {
             mail_.post([this, done = std::move(result)]() mutable { publish(std::move(done)); });
         }});
}

template <class Answer>
Answer Appliance::ask(std::function<Answer()> question) {
    const auto task = std::make_shared<std::packaged_task<Answer()>>(std::move(question));
    auto answer = task->get_future();
    if (!runtime_.control_loop().post([task] { (*task)(); }) ||
        answer.wait_for(control_patience) != std::future_status::ready) {
        throw RunError(Code::control_busy,
                       fmt::format("the control lcore did not answer within {}; give it a CPU of its own",
                                   to_string(control_patience)));
    }
    return answer.get();
}

Settings Appliance::settings() {
    const std::lock_guard lock(mutex_);
    return settings_;
}

ControlLoop::RunId Appliance::start_test(const TestOrder& order, const std::string& name) {
    const Settings own = prepared(settings_for(order, settings()));
    const KeyTable keys = load_keys(own.auth);
    const WallTime now = std::chrono::system_clock::now();
    check_request(own, keys, now);
    Request request = make_request(own, path_of(own, runtime_.resources()), keys, now);
    if (!name.empty()) request.head.target = name;
    OwnTest test{.target = request.head.target};
    for (const ServerProfile& server : request.servers) test.servers.push_back(server.endpoint.address);

    const std::lock_guard lock(mutex_);
    std::size_t running = 0;
    for (const auto& [id, other] : tests_) {
        if (other.ending) continue;
        if (std::ranges::find_first_of(other.servers, test.servers) != other.servers.end()) {
            throw RunError(Code::path_busy,
                           fmt::format("test {} is using this path; wait for it, or cancel it", id));
        }
        ++running;
    }
    if (closing_ || running == most_own_tests)
        throw RunError(
            Code::path_busy,
            fmt::format("the appliance is stopping, or runs {} tests already; try later", most_own_tests));
    ++last_id_;
    const ControlLoop::RunId id = last_id_;
    test.id = id;
    tests_[id] = std::move(test);
    std::erase_if(tests_, [&](const auto& entry) {
        return entry.first + tests_remembered <= id && entry.second.ending;
    });
    runtime_.control_loop().post([this, id, request] {
        runtime_.control_loop().start_run(id, runtime_.near_network(), request, observer_for(id));
    });
    return id;
}

RunObserver Appliance::observer_for(ControlLoop::RunId id) {
    const auto update = [this, id](const std::function<void(OwnTest&)>& change) {
        mail_.post([this, id, change] {
            const std::lock_guard lock(mutex_);
            change(tests_.at(id));
        });
    };
    RunObserver observer;
    observer.on_progress = [=](const Progress& progress) {
        update(
            [progress](OwnTest& test) { std::visit([&](const auto& news) { test.take(news); }, progress); });
    };
    observer.on_checkpoint = [this](const Result& result) {
        mail_.post([this, so_far = result]() mutable {
            head_of(so_far).appliance = keeping_.appliance;
            store_writer_.add(std::move(so_far));
        });
    };
    observer.on_result = [this, id, update](const Result& result) {
        update([head = head_of(result)](OwnTest& test) {
            test.ending = head.status;
            test.error = head.error;
            test.verdict = head.verdict;
            test.checks = head.checks;
        });
        mail_.post([this, id, result] { publish(result, id); });
    };
    return observer;
}

void Appliance::publish(Result result, std::optional<ControlLoop::RunId> id) {
    std::unique_lock table_lock(mutex_);
    // A test that we run against a remote server measures our own line, even if a subscriber's prefix covers
    // our address.
    const bool is_of_our_line = head_of(result).role == Role::client && !runtime_.resources().is_local();
    const SubscriberTable no_one;
    attribute(result, keeping_.appliance, is_of_our_line ? no_one : *subscribers_);
    const double plan_threshold = settings_.report.plan_threshold;
    table_lock.unlock();
    metrics_.results().observe(result, plan_threshold);
    hooks_.on_result(result);
    if (!id) {
        store_writer_.add(std::move(result));
        return;
    }
    store_writer_.add(std::move(result), [this, id](std::int64_t stored) {
        const std::lock_guard lock(mutex_);
        if (const auto test = tests_.find(*id); test != tests_.end()) test->second.result_id = stored;
    });
}

bool Appliance::cancel(ControlLoop::RunId id) {
    const std::lock_guard lock(mutex_);
    return tests_.contains(id) &&
           runtime_.control_loop().post([this, id] { runtime_.control_loop().interrupt(id); });
}

std::vector<OwnTest> Appliance::tests() {
    const std::lock_guard lock(mutex_);
    std::vector<OwnTest> newest_first;
    for (auto entry = tests_.rbegin(); entry != tests_.rend(); ++entry) newest_first.push_back(entry->second);
    return newest_first;
}

std::vector<LiveConnection> Appliance::connections() {
    const std::lock_guard lock(listing_mutex_);
    if (std::chrono::steady_clock::now() < listed_at_ + listing_period) return listed_;
    listed_ = ask<std::vector<LiveConnection>>([&runtime = runtime_] {
        std::vector<LiveConnection> live;
        runtime.control_loop().server()->for_each_connection(
            [&](const ServerConnection& connection) { live.push_back(describe(connection)); });
        return live;
    });
    listed_at_ = std::chrono::steady_clock::now();
    return listed_;
}

std::vector<LivePort> Appliance::ports() {
    return ask<std::vector<LivePort>>([&runtime = runtime_] {
        std::vector<LivePort> live;
        for (const auto& network : runtime.control_loop().networks()) {
            const PortInfo& info = network->port_info();
            LivePort port{.name = info.name,
                          .mac = to_string(info.mac),
                          .timestamps = info.timestamps,
                          .mtu = info.mtu,
                          .speed_mbps = info.speed ? Number{info.speed->in_mbps()} : Number{},
                          .link_up = network->link_up(),
                          .workers = network->workers().size(),
                          .drops = network->port_drops()};
            for (const Prefix& address :
                 runtime.resources().ports[live.size()].network.stations.port.addresses)
                port.addresses.push_back(to_string(address));
            for (std::size_t index = 0; index < port.workers; ++index) {
                port.received += network->workers().channel(index).counters.received.value();
                port.sent += network->workers().channel(index).counters.sent.value();
            }
            live.push_back(port);
        }
        return live;
    });
}

std::string Appliance::metrics() {
    auto gauges = ask<PrometheusMetrics::Gauges>([&control_loop = runtime_.control_loop()] {
        PrometheusMetrics::Gauges read{control_loop.server()->connection_count()};
        for (const auto& network : control_loop.networks()) read.links_up.push_back(network->link_up());
        return read;
    });
    gauges.store = store_writer_.counts();
    if (copier_) gauges.fleet = copier_->counts();
    gauges.subscribers_refused = subscribers_refused_;
    gauges.reload_failures = reload_failures_;
    gauges.lost_mail = mail_.lost();
    return metrics_.exposition(runtime_.control_loop(), gauges);
}

bool Appliance::is_alive() {
    try {
        return ask<bool>([] { return true; });
    } catch (const RunError&) {
        return false;
    }
}

History Appliance::own_history(const std::stop_token& stop) {
    try {
        return store_.history(stop);
    } catch (const UsageError&) {
        throw RunError(Code::store_failed, "the store is not open yet; see the log for why");
    }
}

History Appliance::fleet_history(const std::stop_token& stop) {
    return copier_ ? loadline::fleet_history(keeping_.fleet_store, stop) : own_history(stop);
}

std::vector<ApplianceStatus> Appliance::fleet(const std::stop_token& stop) {
    if (copier_) return fleet_appliances(fleet_history(stop));
    ApplianceStatus own{.name = keeping_.appliance,
                        .software = ResultHead{}.software,
                        .last_seen = to_string(WallTime{std::chrono::system_clock::now()})};
    for (const ResultSummary& last : own_history(stop).list({.limit = 1})) own.last_result = last.start_time;
    return {own};
}

void Appliance::tick(Instant now) {
    std::unique_lock lock(mutex_);
    const std::vector<ScheduledTest> due = timetable_.take_due(now);
    lock.unlock();
    for (const ScheduledTest& test : due) {
        const auto record = [&](Code code, const std::string& why) {
            const std::string time = to_string(WallTime{std::chrono::system_clock::now()});
            const Settings own = settings_for(test.order, settings());
            CapacityResult result{{.target = test.name,
                                   .start_time = time,
                                   .end_time = time,
                                   .note = own.test.note,
                                   .ignore = own.test.ignore || own.procedure != ProcedureKind::capacity,
                                   .labels = own.test.labels,
                                   .parameters = parameters_of(own, {"test"})}};
            if (own.test.is_judged()) result.verdict = Verdict::inconclusive;
            result.fail({code, "the scheduled run did not start: " + why});
            publish(std::move(result));
        };
        try {
            start_test(test.order, test.name);
        } catch (const RunError& error) {
            const bool busy = error.fault().code == Code::path_busy;
            record(busy ? Code::skipped : error.fault().code, error.what());
            const std::lock_guard guard(mutex_);
            if (busy) timetable_.start_anew(test, now);
        } catch (const UsageError& error) {
            record(Code::usage, error.what());
        }
    }
}

bool Appliance::wind_down() {
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    return ask<bool>([&runtime = runtime_] {
        runtime.control_loop().shut_down();
        if (!runtime.resources().is_local())
            runtime.control_loop().server()->shut_down(std::chrono::steady_clock::now());
        return runtime.control_loop().is_quiet();
    });
}

}  // namespace loadline
