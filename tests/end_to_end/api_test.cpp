// The appliance from outside: its API, Prometheus and a browser, all on loopback.
#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::testing {
namespace {

constexpr const char* link = "--link rate=50M,delay=1ms,buffer=50ms ";
constexpr const char* brief = R"({"direction": "down", "duration": "2s"})";

}  // namespace

TEST_CASE("a test is started, watched, listed, read in every form and cancelled") {
    const ServedApi api{link};
    CHECK(api.call("/healthz").status == 200);
    CHECK(api.post("/api/v1/tests", brief).status == 201);
    CHECK(api.post("/api/v1/tests", brief).status == 409);
    std::this_thread::sleep_for(2s);  // asking meanwhile would take the sender's CPU
    api.wait_until("/api/v1/tests/1", ".result_id == 1");
    CHECK(api.query("/api/v1/tests/1", "[.state, (.phases[0].sub_intervals | length)]") ==
          R"(["complete",2])");
    CHECK(api.query("/api/v1/results/1", ".phases[0].highest.ip_mbps > 40") == "true");
    for (const auto& [format, words] : {std::pair{"text", "Maximum IP"},
                                        {"csv", "ip_mbps"},
                                        {"tr181", "MaxIPLayerCapacity"},
                                        {"html", "<canvas>"}}) {
        CHECK_THAT(api.call(std::string{"/api/v1/results/1?format="} + format).body, Contains(words));
    }

    CHECK(api.post("/api/v1/tests", R"({"duration": "60s", "note": "long"})").status == 201);
    api.wait_until("/api/v1/connections", ".connections[0].state == \"running\"");
    CHECK(api.call("/api/v1/tests/2", "-X DELETE").status == 200);
    api.wait_until("/api/v1/results?status=interrupted&search=LONG", ".results[0].id == 2");
    CHECK(api.query("/api/v1/results?limit=1", ".next_before") == "2");
    CHECK(api.query("/api/v1/results?limit=1&before=2", "[.results[].id, .next_before]") == "[1,null]");
    CHECK(api.query("/api/v1/reports?objective=1M", ".results") == "2");

    CHECK(
        api.post(
               "/api/v1/tests",
               R"({"target_rate": "10M", "target_rtt": "10ms", "direction": "up", "tests": ["paced_full_rate"]})")
            .status == 201);
    api.wait_until("/api/v1/results/3", ".model.window == 9 and (.tests | length) == 1");
    CHECK(api.query(
              "/api/v1/openapi.json",
              ".components.schemas.TestOrder.properties | has(\"duration\") and (has(\"key_file\") | not)") ==
          "true");
}

TEST_CASE("the API and a schedule run a calibration, which reports leave out") {
    const TemporaryFolder folder;
    const ServedApi api{link + ("--config " + folder.write("a.yaml", "test: {packet_size: 500}"))};
    CHECK(api.post("/api/v1/tests", R"({"procedure": "calibration", "direction": "down", "repeats": 1})")
              .status == 201);
    api.wait_until("/api/v1/tests/1", ".result_id == 1");
    CHECK(api.query("/api/v1/results/1", "[.status, .ignore, .sizes[].packet_size]") ==
          R"(["complete",true,500])");
    CHECK(api.query("/api/v1/reports", ".results") == "0");

    folder.write("a.yaml",
                 "schedules: [{name: own, every: 1s, procedure: calibration, packet_size: 700, direction: "
                 "up, repeats: 1}]");
    api.process.signal(SIGHUP);
    const std::string finished = "/api/v1/results?target=own&status=complete";
    api.wait_until(finished, ".results | length > 0");
    CHECK(api.query("/api/v1/results/" + api.query(finished, ".results[0].id"), "[.sizes[].packet_size]") ==
          "[700]");
}

TEST_CASE("bad requests and other origins get JSON errors, and start nothing") {
    const ServedApi api{link};
    const std::vector<std::pair<int, ServedApi::Reply>> replies{
        {400, api.post("/api/v1/tests", R"({"duraton": "5s"})")},
        {400, api.post("/api/v1/tests", R"({"key_file": "/etc/hostname"})")},
        {400, api.post("/api/v1/tests", "[[[[")},
        {400, api.call("/api/v1/results?limt=5")},
        {400, api.call("/api/v1/results?status=bad")},
        {400, api.call("/api/v1/reports?under_plan=true&objective=1M")},
        {400, api.call("/api/v1/fleet/plans?objective=1M")},
        {400, api.call("/api/v1/results?from=2027-01-01&to=2026-01-01")},
        {404, api.call("/api/v1/results/9")},
        {405, api.call("/api/v1/results", "-X DELETE")},
        {413, api.post("/api/v1/tests", std::string(70'000, ' '))},
        {411, api.post("/api/v1/tests", "{}", "-H 'Transfer-Encoding: chunked'")},
        {415, api.call("/api/v1/tests", "-d {}")},
        {403, api.post("/api/v1/tests", "{}", "-H 'Origin: http://other.example'")},
        {403, api.post("/api/v1/tests", "{}", "-H 'Host: other.example' -H 'Origin: http://other.example'")}};
    for (const auto& [status, reply] : replies) {
        CHECK(reply.status == status);
        CHECK_THAT(reply.body, StartsWith(R"({"error":{"code":)"));
    }
    CHECK(api.query("/api/v1/tests", ".tests") == "[]");
}

TEST_CASE("a token and TLS guard the API, and no key is served") {
    const TemporaryFolder folder;
    shell(
        fmt::format("openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext "
                    "subjectAltName=IP:127.0.0.1 -keyout {} -out {}",
                    folder / "key", folder / "certificate"));
    const ServedApi api{
        fmt::format("{} --key hunter2 --token 0123456789abcdef --tls-key {} --tls-certificate {}", link,
                    folder / "key", folder / "certificate")};
    const std::string trust = "--cacert " + folder / "certificate";
    CHECK(api.call("/healthz", trust).status == 200);
    CHECK(api.call("/metrics", trust).status == 401);
    CHECK(api.call("/api/v1/config", trust + " -H 'Authorization: Bearer 0123456789abcdeX'").status == 401);
    CHECK_THAT(api.call("/api/v1/config", trust + " -H 'Authorization: Bearer 0123456789abcdef'").body,
               Contains("max_connections") && !Contains("hunter2") && !Contains("0123456789"));
    Process open{program() + " serve --listen 198.18.0.1:9946 " + link};
    CHECK(open.wait() == 2);
    CHECK_THAT(open.errors(), Contains("needs a token"));
}

TEST_CASE("a reload takes a good file and keeps the old settings over a bad one") {
    const TemporaryFolder folder;
    const ServedApi api{link + ("--config " + folder.write("a.yaml", "test: {dscp: 1}"))};
    folder.write("a.yaml",
                 "test: {dscp: 2}\nschedules: [{name: line, every: 1s, duration: 3s, direction: up}]");
    api.process.signal(SIGHUP);
    api.wait_until("/api/v1/results?target=line",
                   R"([.results[].error] | index("skipped") != null and index("") != null)");
    folder.write("a.yaml", "test: {dscp: 99}");
    CHECK_THAT(api.post("/api/v1/config/reload", "{}").body, Contains("a.yaml:1"));
    CHECK(api.query("/api/v1/config", "[.test.dscp, .schedules[0].name]") == R"([2,"line"])");
}

TEST_CASE("a listed result survives kill -9, and SIGTERM stores the running test") {
    const TemporaryFolder folder;
    const std::string flags = link + ("--store " + folder / "results.db");
    ServedApi killed{flags};
    CHECK(killed.post("/api/v1/tests", brief).status == 201);
    killed.wait_until("/api/v1/results", ".results | length == 1");
    killed.process.signal(SIGKILL);
    killed.process.wait();
    ServedApi ended{flags};
    CHECK(ended.post("/api/v1/tests", R"({"duration": "60s"})").status == 201);
    ended.wait_until("/api/v1/tests/1", ".phases[0].sub_intervals | length > 0");
    ended.process.signal(SIGTERM);
    CHECK(ended.process.wait() == 0);
    CHECK(ServedApi{flags}.query("/api/v1/results", "[.results[].status]") ==
          R"(["interrupted","complete"])");
    CHECK_THAT(shell(program() + " report --store " + folder / "results.db"), Contains("2 results"));
}

TEST_CASE("a browser starts a test, sees the plot move, and opens the result with its note as text") {
    const TemporaryFolder folder;
    const ServedApi api{link};
    Process browser{fmt::format("/usr/bin/python3 -B {} {} {}", source("tests/end_to_end/drive_dashboard.py"),
                                api.url, folder / "")};
    const int status = browser.wait(180s);
    CAPTURE(browser.errors());
    CHECK(status == 0);
    CHECK_THAT(browser.output(), Contains("result: Note: <b>bold</b><script>alert(1)</script>") &&
                                     Contains("history: <b>bold</b>") &&
                                     Contains("report: Long-term report"));
}

TEST_CASE("the API refuses a setting that the test would not use") {
    const ServedApi api{link};
    for (const char* order : {R"({"procedure": "throughput", "verify": true})", R"({"frame_sizes": [64]})",
                              R"({"expect": "1M", "expect": "2M"})",
                              R"({"target_rate": "1M", "target_rtt": "9ms", "duration": "5s"})"}) {
        CAPTURE(order);
        CHECK(api.post("/api/v1/tests", order).status == 400);
    }
}

TEST_CASE("lists give the verdict, the kind of figure and the labels, and find a result by those") {
    const ServedApi api{link};
    REQUIRE(
        api.post(
               "/api/v1/tests",
               R"({"direction": "down", "duration": "2s", "rate": "500k", "max_rtt": "1ms", "label": {"customer": "ACME"}})")
            .status == 201);
    api.wait_until("/api/v1/tests/1", ".result_id == 1");
    CHECK(api.query("/api/v1/tests/1", ".verdict") == R"("fail")");
    CHECK(api.query("/api/v1/results?label=customer=ACME",
                    ".results[0] | [.verdict, .figure, .labels.customer, .checks[1].name]") ==
          R"(["fail","fixed_rate","ACME","rtt"])");
    CHECK(api.query("/api/v1/results?search=acm", ".results | length") == "1");
    CHECK(api.query("/api/v1/results?label=customer=ACM", ".results | length") == "0");
    CHECK_THAT(api.call("/api/v1/results/1?format=junit").body, Contains("<failure"));
}

}  // namespace loadline::testing
