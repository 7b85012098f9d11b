#include "control/cli/client.hpp"

#include "control/cli/foreground.hpp"
#include "control/cli/outputs.hpp"
#include "control/procedure/procedures.hpp"
#include "control/procedure/request_check.hpp"
#include "control/report/progress.hpp"
#include "control/runtime/path.hpp"

namespace loadline {
namespace {

// Spreads the handshakes and trials of many clients, as those of real CPEs are.
constexpr Duration client_spacing = 250us;

}  // namespace

int run_client(ProcedureKind procedure, Settings settings, const std::function<void(Result&)>& review) {
    settings.procedure = procedure;
    settings = prepared(std::move(settings));
    const KeyTable keys = load_keys(settings.auth);
    const WallTime now = std::chrono::system_clock::now();
    check_request(settings, keys, now);
    Outputs outputs{settings};
    const Resources resources = resources_for(settings, Role::client);
    Request request = make_request(settings, path_of(settings, resources), keys, now);
    request.subscribers = outputs.subscribers();
    if (!settings.store.path.empty()) outputs.open_store(settings.store.path);

    Foreground foreground{settings, resources};
    Runtime& runtime = foreground.runtime();
    // A server that none of our addresses can reach is a usage error, not a failed test.
    for (const ServerProfile& server : request.servers) {
        if (!settings.host.port.subscribes())
            static_cast<void>(runtime.near_network().route_to(server.endpoint, 0, {}));
    }

    const unsigned clients = settings.host.clients;
    RunObserver observer;
    if (clients == 1) {
        observer.on_progress = [&](const Progress& progress) {
            foreground.mail().post([progress] { show(progress_text(progress)); });
        };
    }
    observer.on_checkpoint = [&](Result made) {
        foreground.mail().post(
            [&, result = std::move(made)]() mutable { outputs.checkpoint(std::move(result)); });
    };
    observer.on_result = [&](Result made) {
        foreground.mail().post([&, result = std::move(made)]() mutable {
            if (review) review(result);
            outputs.add(std::move(result));
        });
    };
    for (; request.client < clients; ++request.client) {
        runtime.control_loop().start_run(request.client, runtime.near_network(), request, observer,
                                         runtime.settling_time() + request.client * client_spacing);
    }
    const Foreground::Running running{foreground};
    foreground.wait_until([&] { return outputs.count() == clients; });
    outputs.finish();
    return outputs.status();
}

}  // namespace loadline
