#include "control/server/server_connection.hpp"

#include "tests/support/catch.hpp"
#include "tests/support/scripted_clients.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("no load leaves before a valid Activation from the Setup's address") {
    ScriptedClients clients{"--key k"};
    const auto port = clients.signed_setup(clients.peer, "k", {}).value().test_port;
    const Seal seal{clients.authenticator.connection_keys("k", clients.sent.trailer.time).client};
    Activation request = request_for("--duration 5s");
    request.trailer = clients.sent.trailer;
    CHECK_FALSE(clients.other.activate(port, request, seal));
    CHECK_FALSE(clients.peer.activate(port, request));
    CHECK(clients.lab.server_network().workers().flow_count() == 0);
    ScriptedPeer remapped_by_nat{clients.lab, clients.lab.client_network(), "198.18.1.1"};
    CHECK(remapped_by_nat.activate(port, request, seal).value().code == Activation::accepted);
    CHECK(clients.lab.server_network().workers().flow_count() == 1);
}

TEST_CASE("a server can give OB-UDPST clients the fast search, and echoes their own algorithm") {
    VirtualLab lab{
        "--link rate=900M,delay=2ms --duration 3s --extensions false --algorithm C --direction down",
        "--no-auth --search fast"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(phase.algorithm == Algorithm::c);
    CHECK(phase.sub_intervals.at(2).ip_mbps == Approx(900).epsilon(0.01));
    CHECK(lab.server_results.at(0).phases.at(0).algorithm == Algorithm::fast);
}

TEST_CASE("a server judges by its client's criteria, so both give one Maximum") {
    VirtualLab lab{"--link delay=1ms,loss=7% --rate 10M --duration 2s --direction up --max-loss 10%",
                   "--no-auth --allow-fixed-rate"};
    const Phase phase = lab.run().phases.at(0);
    CHECK(lab.server_results.at(0).phases.at(0).maximum.value().ip_mbps == phase.maximum.value().ip_mbps);
}

}  // namespace loadline::testing
