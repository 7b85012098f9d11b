#include "control/analysis/plan_share.hpp"

#include "config/subscriber_file.hpp"
#include "control/report/formats.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {
namespace {

std::optional<SubscriptionResult> against_plan(Result result) {
    attribute(result, "edge",
              parse_subscribers("198.18.1.1,=Lee,40M,20M,north\n2001:2::/64,six,40M,,\n", "s.csv"));
    return head_of(result).subscription;
}

}  // namespace

TEST_CASE("both ends set a test against the plan of the client's address") {
    VirtualLab lab{"--link down.rate=20M,up.rate=19M,delay=2ms --duration 4s"};
    const SubscriptionResult own = against_plan(lab.run()).value();
    CHECK(std::tuple{own.name, own.group, own.prefix} == std::tuple{"=Lee", "north", "198.18.1.1/32"});
    CHECK(own.down.plan_mbps == 40);
    CHECK(own.down.share.value() == Approx(0.5).epsilon(0.01));
    CHECK(own.up.share.value() == Approx(0.95).epsilon(0.01));
    CHECK_FALSE((own.down.at_least || own.up.at_least));

    Result served = lab.server_results.at(0);
    CHECK(against_plan(served).value().down.share == own.down.share);
    CHECK(against_plan(served).value().up.share == std::nullopt);
    head_of(served).subscription = own;
    CHECK_THAT(render(served, Format::text), Contains("Subscriber =Lee (north): down 50.0% of 40 Mbit/s"));
    CHECK_THAT(render(served, Format::csv), Contains(",'=Lee,north,40,"));
    CHECK_THAT(render_html(served), Contains("=Lee (north): down 50.0%"));
}

TEST_CASE("a test that failed still has its subscriber, and a stranger's has none") {
    CapacityResult failed{{.role = Role::server, .target = "2001:2::9"}};
    failed.fail({Code::load_timeout, ""});
    CHECK(against_plan(failed).value().name == "six");
    failed.role = Role::client;
    failed.phases = {{.flows = {{.client = "[2001:2::9]:50000"}}}};
    CHECK(against_plan(failed).value().name == "six");
    failed.phases.clear();
    failed.subscriber = {.addresses = {"", "2001:2::9/64"}};
    CHECK(against_plan(failed).value().name == "six");
    CHECK_FALSE(against_plan(CapacityResult{{.role = Role::server, .target = "198.18.1.2"}}));
}

TEST_CASE("a test that we limited never counts against a line") {
    const auto [client, server] = GENERATE(table<std::string, std::string>({
        {"--direction down --max-rate 10M", ""},
        {"--direction down --algorithm B --duration 500ms --sub-interval 100ms", ""},
        {"--direction down --packet-size 200", ""},
        {"--direction down --dscp 46", "--max-dscp 63"},
        {"--direction duplex", ""},
        {"--direction down --rate 5M", "--allow-fixed-rate"},
    }));
    CAPTURE(client, server);
    VirtualLab lab{"--link rate=20M,delay=2ms --duration 4s " + client, "--no-auth " + server};
    const CapacityResult result = lab.run();
    REQUIRE(result.phases.at(0).maximum);
    lab.pass(2s);
    for (const CapacityResult& each : {result, lab.server_results.at(0)}) {
        const PlanShare down = against_plan(each).value().down;
        CHECK((!down.share || down.at_least));
    }
}

TEST_CASE("a search that loss kept from filling the line does not count against it") {
    const PlanShare lossy =
        against_plan(VirtualLab{"--link rate=20M,loss=20% --duration 3s --direction down"}.run())
            .value()
            .down;
    CHECK(std::pair{lossy.share, lossy.at_least} == std::pair{Number{}, true});
}

TEST_CASE("a stall or an interruption never lowers the share that counts against a line") {
    VirtualLab lab{"--link rate=20M,delay=2ms --duration 6s --direction down"};
    const ControlLoop::RunId id = lab.start();
    lab.pass(3500ms);
    SECTION("a stall") {
        lab.pause(lab.server_network(), 300ms);
    }
    SECTION("an interruption") {
        lab.control_loop.interrupt(id);
    }
    const PlanShare down = against_plan(lab.finish()).value().down;
    CHECK((down.at_least || down.share.value() == Approx(0.5).epsilon(0.005)));
}

}  // namespace loadline::testing
