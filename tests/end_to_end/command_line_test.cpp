// The program itself, over the emulated link in real time. Margins are wide, since any core may vanish for a
// while.
#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("a link is measured in both directions, in every form") {
    const TemporaryFolder folder;
    Process test{program() +
                 " test --link rate=100M,delay=1ms,buffer=50ms --duration 4s --expect 90M --html " +
                 folder / "page.html"};
    CHECK(test.wait() == 0);
    CHECK_THAT(test.errors(), Contains("search down with algorithm fast") && Contains("IP Mbit/s"));
    CHECK_THAT(test.output(), Contains("Maximum IP Mbit/s") && Contains("search up") && Contains("PASS"));
    CHECK_THAT(content_of(folder / "page.html"), Contains("Mbit/s up") && Contains("<canvas>"));
}

TEST_CASE("a missed expectation exits with 1") {
    CHECK(Process{program() + " test --link rate=10M --duration 1s --direction up --expect 20M"}.wait() == 1);
}

TEST_CASE("one CPU is enough") {
    const CapacityResult result =
        measure("taskset -c " + std::to_string(allowed_cpus().front()) + " " + program() +
                " test --link delay=1ms --rate 100M --duration 3s --direction up");
    CHECK(result.phases.at(0).maximum.value().ip_mbps == Approx(100).epsilon(0.05));
    CHECK(result.phases[0].totals.sent == result.phases[0].totals.received);
}

TEST_CASE("Ctrl-C prints what was measured") {
    Process test{program() + " test --link delay=1ms --rate 10M --duration 60s --format json"};
    test.wait_for("\n       1  ");
    test.signal(SIGINT);
    CHECK(test.wait(5s) == 3);
    const CapacityResult result = parse_capacity(test.output());
    CHECK(result.status == Ending::interrupted);
    CHECK(result.phases.at(0).sub_intervals.size() >= 2);
}

TEST_CASE("a hang-up does not end a test under nohup") {
    Process test{"nohup " + program() +
                 " test --link delay=1ms --rate 1M --duration 3s --direction down --timeout 5s"};
    test.wait_for("\n       0  ");
    test.signal(SIGHUP);
    CHECK(test.wait() == 0);
}

TEST_CASE("a rate beyond the host's power is tester_limited") {
    const CapacityResult result = measure(
        program() + " test --link delay=0 --rate 400G --packet-size 60 --duration 1s --direction down");
    CHECK(result.phases.at(0).has_warning(Code::tester_limited));
    CHECK(result.phases[0].totals.lost == 0U);
}

TEST_CASE("a paused process is tester_limited") {
    Process test{
        program() +
        " test --link delay=0 --rate 100M --duration 4s --direction down --timeout 5s --format json"};
    test.wait_for("\n       0  ");
    test.signal(SIGSTOP);
    std::this_thread::sleep_for(200ms);
    test.signal(SIGCONT);
    CHECK(test.wait() == 0);
    CHECK(parse_capacity(test.output()).phases.at(0).has_warning(Code::tester_limited));
}

TEST_CASE("bad input gets one message with its remedy, and its exit status") {
    const auto [command, status, words] = GENERATE(table<std::string, int, std::string>({
        {"test --link delay=0 --rat 1G", 2, "did you mean --rate?"},
        {"tset", 2, "did you mean test?"},
        {"test --link delay=0 --rate 10GB", 2, "--rate"},
        {"test --link delay=0 --note --key secret", 2, "--note has no value"},
        {"test --link delay=5", 2, "delay"},
        {"test --link delay=0 --dscp 64", 2, "use 0 to 63"},
        {"test --link delay=0 --duration 1500ms", 2, "whole number"},
        {"test --link delay=0 --profile tr471-1 --duration 61s", 2, "5 to 60"},
        {"test --link delay=0 --html /no/such/folder/page.html", 2, "cannot be written"},
        {"test --link delay=0 --cpus 1000", 2, "affinity"},
        {"test --link rate=400G,buffer=2s,delay=2s", 3, "memory"},
        {"test --link delay=0 --key k --auth-mode 2 --ecn ect0 --ce-threshold 9", 2, "no room for CE counts"},
        {"test", 2, "no path is named"},
        {"serve --device nosuch0", 2, "--no-auth"},
        {"serve --device nosuch0 --no-auth", 2, "no interface 'nosuch0'"},
        {"serve --device ffff:ff:1f.7 --no-auth", 2, "usable ports"},
        {"test 198.18.0.1 --device vdev:net_null0,no-rx=1 --address 198.18.1.1/24 --mtu 9000 --timestamps "
         "nic",
         2, "does not timestamp"},
        {"test 198.18.0.1 --device vdev:net_null0,no-rx=1 --address 198.18.1.1/24", 2, "--gateway"},
        {"test 198.18.0.1 --device vdev:net_null0,no-rx=1 --address 198.18.1.1/24 --gateway 198.18.1.254", 3,
         "does not answer ARP"},
    }));
    CAPTURE(command);
    Process run{program() + " " + command + " --format json"};
    CHECK(run.wait(20s) == status);
    const std::string message = run.errors();
    CHECK_THAT(message, StartsWith("loadline: ") && Contains(words));
    CHECK(std::ranges::count(message, '\n') == 1);
    CHECK(parse_capacity(run.output()).status == Ending::failed);
}

TEST_CASE("a calibration is saved, and a later test near its limit is warned") {
    const TemporaryFolder folder;
    const std::string flags =
        " --link rate=200M,delay=0,buffer=50ms --direction down --calibration " + folder / "limits.json";
    CHECK_THAT(shell(program() + " calibrate --packet-size 1250 --html " + folder / "page.html" + flags),
               Contains("Loss-free Mpps"));
    CHECK(measure(program() + " test --duration 3s" + flags)
              .phases.at(0)
              .has_warning(Code::near_calibrated_rate));
    CHECK_FALSE(measure(program() + " test --duration 1s --rate 5M" + flags)
                    .phases.at(0)
                    .has_warning(Code::near_calibrated_rate));
}

TEST_CASE("a plan needs no path") {
    CHECK_THAT(shell(program() + " diagnose --plan --target-rate 2.5M --target-rtt 50ms"),
               Contains("window 11, run length 363") && Contains("11 each 50 ms"));
}

TEST_CASE("the rate table ends at 400 Gbit/s") {
    const std::string table = shell(program() + " rates --format csv");
    CHECK_THAT(table, Contains("\n994,994,100,1222,9,1000,1222,9,472\n") && Contains("\n1480,400000,"));
}

TEST_CASE("check finds what would stop a server") {
    const auto [content, words] = GENERATE(table<std::string, std::string>({
        {"host:\n  link: rate=fast\n", "a.yaml:2: host.link"},
        {"\ntest:\n  duration: 1500ms\n", "a.yaml:2: test: a duration"},
        {"http: {listen: '0.0.0.0:9946'}", "needs a token"},
        {"{host: {link: delay=0}, schedules: [{name: s, every: 1h, servers: 198.18.0.1}]}",
         "the schedule s: this path"},
        {"{host: {link: delay=0}, schedules: [{name: s, every: 1h, target_rate: 1M, target_rtt: 1ms}]}",
         "window of 1"},
    }));
    const TemporaryFolder folder;
    Process run{program() + " check " + folder.write("a.yaml", content)};
    CHECK(run.wait() == 2);
    CHECK_THAT(run.errors(), Contains(words));
    CHECK_THAT(shell(program() + " check " + source("config/examples/emulated-trial.yaml")),
               Contains("is valid"));
}

TEST_CASE("a server whose output nobody reads goes on, and stops when told") {
    const TemporaryFolder folder;
    const std::string config =
        folder.write("a.yaml",
                     "{host: {link: delay=0}, schedules: [{name: s, every: 2s, rate: 1M, duration: 1s, "
                     "sub_interval: 100ms, flows: 24, direction: up, timeout: 5s}]}");
    // Each result is larger than the pipe, which only the server holds open.
    shell("mkfifo " + folder / "pipe");
    Process server{program() + " serve --listen off --format json --config " + config + " --store " +
                   folder / "db" + " 1<>" + folder / "pipe"};
    server.wait_for("ready");
    const auto stored = [&] {
        return std::stoi(
            shell("sqlite3 -cmd '.timeout 9000' " + folder / "db" + " 'SELECT count(*) FROM results'"));
    };
    for (int turn = 0; turn < 300 && stored() < 2; ++turn) std::this_thread::sleep_for(100ms);
    CHECK(stored() >= 2);
    server.signal(SIGTERM);
    CHECK(server.wait(20s) == 0);
}

TEST_CASE("a setting that would be dropped is refused") {
    const auto [arguments, words] = GENERATE(
        table<std::string, std::string>({{"test --expect 190M --expect 47M", "--expect is given twice"},
                                         {"test --flows 2 --flows=2", "--flows is given twice"},
                                         {"test --label a=1 --label a=2", "the label a is given twice"},
                                         {"test --verify-at 90%", "has no effect without --verify"},
                                         {"test --rate 1M --until-stable", "has no effect at a fixed rate"},
                                         {"throughput --until-stable", "--until-stable"}}));
    Process test{program() + " " + arguments + " --link rate=10M"};
    CHECK(test.wait() == 2);
    CHECK_THAT(test.errors(), Contains(words));
}

TEST_CASE("JUnit has a case for each check, and the labels, as an XML parser reads them") {
    const TemporaryFolder folder;
    Process test{program() +
                 " test --link rate=10M,delay=20ms --rate 1M --duration 2s --direction up --max-rtt 5ms "
                 "--max-loss 50% "
                 "--label 'customer=<A&B>' --label 'line=\"7\"' --format junit"};
    CHECK(test.wait() == 1);
    CHECK(shell("python3 -c 'import sys, xml.etree.ElementTree as T; s = "
                "T.parse(sys.argv[1]).find(\"testsuite\"); "
                "print(*[p.get(\"value\") for p in s.iter(\"property\")], "
                "*[c.get(\"name\") for c in s.iter(\"testcase\") if c.find(\"failure\") is not None], "
                "s.get(\"tests\"))' " +
                folder.write("junit.xml", test.output())) == "<A&B> \"7\" rtt up 2\n");
}

}  // namespace loadline::testing
