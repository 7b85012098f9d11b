// What other users of the host, its logs and its network can learn from a server with default settings.
#include <sstream>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::testing {
namespace {

constexpr const char* lasting_order = R"({"direction": "down", "duration": "60s", "timeout": "5s"})";

std::string as_user(const std::string& user, const std::string& group) {
    return fmt::format("setpriv --reuid {} --regid {} --clear-groups ", user, group);
}

}  // namespace

TEST_CASE("another local user is refused every route but two, and can read no file", "[kernel]") {
    const Unprivileged nobody;
    const TemporaryFolder folder;
    folder.write("s.csv", "198.18.1.0/24,Ottoline,20M,1M\n");
    shell("chmod 755 " + folder / "");
    shell("install -d -m 755 -o nobody " + folder / "state");
    const std::string listen = GENERATE("127.0.0.1", "[::1]");
    Process server{
        fmt::format("env STATE_DIRECTORY={} {} serve --link rate=10M --listen {}:0 --subscribers {}",
                    folder / "state", nobody.program(), listen, folder / "s.csv")};
    server.wait_for("dashboard at ");
    const std::string url = fmt::format("http://{}:{}", listen, number_after(server.errors(), listen + ":"));
    const auto call = [&](const std::string& user, const std::string& method, const std::string& path) {
        return shell(fmt::format(
            "{}curl -gs --noproxy '*' -o /dev/null -w '%{{http_code}}' -X {} {} {}{}", user, method,
            method == "POST" ? "-H 'Content-Type: application/json' -d {}" : "", url, path));
    };
    const std::string stranger = as_user("daemon", "daemon");
    const std::string routes = shell(
        "curl -gs --noproxy '*' " + url +
        R"(/api/v1/openapi.json | jq -r '.paths | to_entries[] | (.value | keys[] | select(. != "parameters") | ascii_upcase) + " " + (.key | sub("{id}"; "1"))')");
    std::istringstream lines{routes};
    int refused = 0;
    for (std::string method, path; lines >> method >> path;) {
        const bool is_open = path == "/healthz" || path == "/metrics";
        CHECK(std::pair{path, call(stranger, method, path)} ==
              std::pair{path, std::string{is_open ? "200" : "403"}});
        refused += is_open ? 0 : 1;
    }
    CHECK(refused >= 18);
    // The group of `sync` is nogroup.
    for (const std::string& trusted :
         {std::string{}, as_user("nobody", "nogroup"), as_user("sync", "nogroup")})
        CHECK(call(trusted, "GET", "/api/v1/results") == "200");
    CHECK_THAT(shell("ls " + folder / "state"), Contains("results.db-subscribers"));
    CHECK(shell("env -C / " + stranger + "find " + folder / "state" + " -type f -readable").empty());
}

TEST_CASE("a token to read can do nothing else, and no token crosses a network in the clear") {
    const TemporaryFolder folder;
    const std::string tokens =
        fmt::format("--token-file {} --read-token-file {} ", folder / "all", folder / "read");
    shell(program() + " keygen " + tokens);
    const ServedApi api{"--link rate=10M " + tokens};
    const auto bearing = [&](const char* file) {
        return fmt::format(R"x(-H "Authorization: Bearer $(cat {})" )x", folder / file);
    };
    CHECK(api.post("/api/v1/tests", lasting_order, bearing("read")).status == 403);
    CHECK(api.post("/api/v1/tests", lasting_order, bearing("all")).status == 201);
    CHECK(api.call("/api/v1/tests/1", bearing("read")).status == 200);
    CHECK(api.call("/api/v1/tests/1", bearing("read") + "-X DELETE").status == 403);
    CHECK(api.post("/api/v1/config/reload", "{}", bearing("read")).status == 403);
    CHECK_THAT(api.process.errors(), Contains("the token's holder at 127.0.0.1 ordered test 1"));

    const std::string http = fmt::format("http: {{listen: '198.18.0.1:9946', token_file: {}", folder / "all");
    Process plain{program() + " check " + folder.write("plain.yaml", http + "}")};
    CHECK(plain.wait() == 2);
    CHECK_THAT(plain.errors(), Contains("in the clear"));
    CHECK_NOTHROW(
        shell(program() + " check " + folder.write("asked.yaml", http + ", allow_plain_http: true}")));
}

TEST_CASE("the log says who asked, and neither it nor the process list has a name or a key") {
    const TemporaryFolder folder;
    ServedApi api{"--link rate=10M --key=first-secret --subscribers " +
                  folder.write("s.csv", "198.18.1.0/24,Ottoline,20M,1M\n")};
    CHECK_THAT(content_of(fmt::format("/proc/{}/cmdline", api.process.id())),
               Contains("--key") && !Contains("-secret"));
    CHECK(api.post("/api/v1/tests", lasting_order).status == 201);
    CHECK(api.call("/api/v1/tests/1", "-X DELETE").status == 200);
    api.process.wait_for("interrupted");
    folder.write("s.csv", "198.18.1.0/24,Lee,Ottoline,1M\n");
    CHECK_THAT(api.post("/api/v1/config/reload", "{}").body, Contains("Ottoline"));
    const std::string user = fmt::format("(uid {}) ", geteuid());
    CHECK_THAT(api.process.errors(), Contains(user + "ordered test 1") &&
                                         Contains(user + "cancelled test 1") &&
                                         Contains(user + "asked for a reload") && Contains("s.csv:1"));
    CHECK_THAT(api.process.errors() + api.process.output(), !Contains("Ottoline"));
}

TEST_CASE("keygen makes a private key file, and the example's keys are refused") {
    const TemporaryFolder folder;
    const std::string keygen = program() + " keygen --key-id 7 --key-file " + folder / "keys.csv";
    shell(keygen);
    const std::string keys = content_of(folder / "keys.csv");
    CHECK_THAT(keys, Catch::Matches("7,[0-9a-f]{32}\n"));
    CHECK(shell("stat -c %a " + folder / "keys.csv") == "600\n");
    CHECK(Process{keygen}.wait() == 2);
    CHECK(content_of(folder / "keys.csv") == keys);

    Process example{program() + " check " + source("config/examples/edge-server.yaml")};
    CHECK(example.wait() == 2);
    CHECK_THAT(example.errors(), Contains("key 1 is the example's") && Contains("key 200 is the example's"));
}

}  // namespace loadline::testing
