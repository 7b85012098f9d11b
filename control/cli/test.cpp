// The verb `test`.
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"
#include "control/service/rig.hpp"

namespace loadline {
namespace {

// Spreads the handshakes and trials of many clients, as those of real CPEs are.
constexpr Duration client_spacing = 250us;

int status_of(const Result& result) {
    if (result.error) return exit_status::could_not_run;
    return result.expectation && !result.expectation->met ? exit_status::not_passed : exit_status::done;
}

}  // namespace

int run_test(const Settings& settings, const Arguments& /*arguments*/) {
    const unsigned clients = settings.host.clients;
    if (clients > 1 && !settings.output.html.empty()) throw UsageError("a page holds one result; leave out --html or --clients");
    check(settings.test);
    const OutputFile page{settings.output.html};
    const Layout layout = lay_out(settings, false);
    TestRequest request = make_request(settings, layout, std::chrono::system_clock::now());

    Signals signals;
    Mailbox mail{16383};
    Rig rig{settings, layout};
    for (const ServerProfile& server : request.servers) static_cast<void>(rig.near_site().source_for(server.endpoint.address));

    unsigned finished = 0;
    int status = exit_status::done;
    const auto publish = [&](const Result& result) {
        print(render(result, settings.output.format, clients > 1, finished++ == 0));
        if (result.error && status != exit_status::could_not_run) show("loadline: " + result.error->message + "\n");
        if (page) page.write(result_html(result));
        status = std::max(status, status_of(result));
    };
    TestObserver observer;
    observer.on_result = [&](Result result) { mail.post([&, done = std::move(result)] { publish(done); }); };
    if (clients == 1) {
        observer.on_phase = [&](const Phase& phase) { mail.post([phase] { show(phase_heading(phase)); }); };
        observer.on_sub_interval = [&](const SubInterval& interval) { mail.post([interval] { show(live_line(interval)); }); };
    }
    for (; request.client < clients; ++request.client) {
        rig.controller().start_test(request.client, rig.near_site(), request, observer, layout.settling_time + request.client * client_spacing);
    }
    rig.start();
    while (finished < clients) {
        if (signals.wait(mail.run() ? 0ms : 10ms) != 0) rig.controller().post([&] { rig.controller().shut_down(); });
    }
    return status;
}

}  // namespace loadline
