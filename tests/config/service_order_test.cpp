#include "config/service_order.hpp"

#include "config/config_file.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a file's services have their own values in each direction") {
    const Settings settings = read_configuration(
        "services:\n  - {name: data, cir: 100 Mbit/s/20M, cbs: 64 kB, eir: 0, max_delay: 5ms/9ms, emix: "
        "ABCEG}\n",
        "lab.yaml");
    const std::vector<Service> services = services_in(settings.services.listed.at(0), Direction::both);
    CHECK(services.at(0).cir == Rate::mbps(100));
    CHECK(services.at(1).cir == Rate::mbps(20));
    CHECK(services[1].cbs == 64'000U);
    CHECK(services[1].max_delay == 9ms);
    CHECK(emix_frames(services[0].emix, 0) == std::vector<unsigned>{64, 128, 256, 1024, 1518});
}

TEST_CASE("a bad service gets an error that names its line") {
    const auto [entry, error] = GENERATE(table<std::string, std::string>({
        {"name: b\n    cirr: 1M", "lab.yaml:4: services.cirr: unknown key 'cirr'; did you mean cir?"},
        {"name: b\n    cir: 1M\n    cbs: lots", "lab.yaml:5: services.cbs: 'lots' is not a size"},
        {"name: b\n    cir: 1M\n    emix: abx", "lab.yaml:5: services.emix: 'abx' is not an EMIX"},
        {"name: b\n    dscp: 10", "lab.yaml:3: services: b: it has no cir"},
        {"name: b\n    cir: 1M\n    ebs: 8k", "lab.yaml:3: services: b: ebs is the burst of an excess rate"},
        {"name: a\n    cir: 1M", "lab.yaml:3: services: two services are named a"},
    }));
    CHECK_THROWS_WITH(
        read_configuration("services:\n  - {name: a, cir: 1M}\n  - " + entry + "\n", "lab.yaml"),
        Catch::Contains(error));
}

}  // namespace loadline::testing
