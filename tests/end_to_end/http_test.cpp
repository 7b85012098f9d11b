// The listener against clients that are slow, many or odd, and its token and certificate.
#include <list>

#include <fmt/core.h>

#include "tests/support/catch.hpp"
#include "tests/support/raw_http.hpp"
#include "tests/support/served_api.hpp"

namespace loadline::testing {
namespace {

constexpr const char* idle_link = "--link rate=10M ";

std::string request(const std::string& headers, const char* start = "GET /") {
    return fmt::format("{} HTTP/1.1\r\nHost: localhost\r\n{}\r\n", start, headers);
}

void make_certificate(const TemporaryFolder& folder, const std::string& copy) {
    shell("env -C " + folder / "" +
          " openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -addext "
          "subjectAltName=IP:127.0.0.1 -keyout key -out certificate");
    folder.write(copy, content_of(folder / "certificate"));
}

}  // namespace

TEST_CASE("a token is compared as it is") {
    const ServedApi api{std::string{idle_link} + "--token '0123456789%41+cdef'"};
    CHECK(api.call("/metrics", "-H 'Authorization: Bearer 0123456789%41+cdef'").status == 200);
    CHECK(api.call("/metrics", "-H 'Authorization: Bearer 0123456789A+cdef'").status == 401);
}

TEST_CASE("no request makes a reply larger or dearer, and each has a limit") {
    const ServedApi api{idle_link};
    const std::string page = RawHttp{api.url, request("")}.read();
    std::string ranges = "Range: bytes=0-";
    for (int count = 0; count < 50; ++count) ranges += ",0-";
    CHECK(RawHttp{api.url, request(ranges + "\r\n")}.read().size() == page.size());

    const Duration before = api.process.cpu_time();
    for (int count = 0; count < 20; ++count)
        CHECK_THAT(RawHttp(api.url, request("Accept-Encoding: br, gzip\r\n")).read(),
                   StartsWith("HTTP/1.1 200"));
    CHECK(api.process.cpu_time() - before < 20 * 50ms);

    const auto status_for = [&](const std::string& bytes) {
        return RawHttp{api.url, bytes}.read().substr(0, 12);
    };
    const auto padded = [](std::size_t size) {
        return request("X: " + std::string(size - request("X: \r\n").size(), 'x') + "\r\n");
    };
    std::string headers;
    for (int count = 0; count < 20'000; ++count) headers += "X: y\r\n";
    CHECK(status_for(padded(16384)) == "HTTP/1.1 200");
    CHECK(status_for(padded(16385)) == "HTTP/1.1 431");
    CHECK(status_for("GET / HTTP/1.1\r\n" + headers) == "HTTP/1.1 431");
    CHECK(status_for("GET /" + std::string(100'000, 'x')) == "HTTP/1.1 414");
    for (const char* start : {"GET /", "PRI /", "DELETE /api/v1/tests/1"}) {
        CHECK(status_for(request("Content-Length: 65537\r\n", start)) == "HTTP/1.1 413");
        CHECK(status_for(request("Transfer-Encoding: chunked\r\n", start)) == "HTTP/1.1 411");
    }
}

TEST_CASE("clients that send half a request keep no one out, and are cut off in time") {
    const ServedApi api{idle_link};
    std::list<RawHttp> dawdlers;
    for (int count = 0; count < 300; ++count)
        dawdlers.emplace_back(api.url,
                              count % 2 == 0 ? "GET / HTTP/1.1\r\nX: " : request("Content-Length: 999\r\n"));
    for (const char* path : {"/healthz", "/metrics", "/api/v1/results"})
        CHECK(api.call(path, "--max-time 4").status == 200);
    CHECK(dawdlers.front().is_closed(1s));

    // A byte now and then does not put the limit off.
    int seconds = 0;
    for (; !dawdlers.back().is_closed(1s) && seconds < 20; ++seconds) dawdlers.back().write("x");
    CHECK(seconds < 20);
    CHECK(seconds > 3);
}

TEST_CASE("a reload puts a new token and certificate in force, or else keeps the old") {
    const TemporaryFolder folder;
    make_certificate(folder, "first");
    const ServedApi api{fmt::format("{} --token-file {} --tls-key {} --tls-certificate {}", idle_link,
                                    folder.write("token", "the first token, long\n"), folder / "key",
                                    folder / "certificate")};
    const auto status_with = [&](const char* certificate, const char* token) {
        Process curl{
            fmt::format("curl -s --noproxy '*' -o /dev/null -w '%{{http_code}}' --cacert {} -H "
                        "'Authorization: Bearer {}' {}/metrics",
                        folder / certificate, token, api.url)};
        curl.wait();
        return curl.output();
    };
    CHECK(status_with("first", "the first token, long") == "200");
    {
        // The start of a handshake, and then silence.
        const RawHttp stalled{api.url, "\x16\x03\x01\x02\x10\x01"};
        const Duration before = api.process.cpu_time();
        std::this_thread::sleep_for(2s);
        CHECK(api.process.cpu_time() - before < 500ms);
    }
    make_certificate(folder, "second");
    folder.write("token", "the second token, long\n");
    api.process.signal(SIGHUP);
    api.process.wait_for("reloaded");
    CHECK(status_with("second", "the second token, long") == "200");
    CHECK(status_with("second", "the first token, long") == "401");
    CHECK(status_with("first", "the second token, long") == "000");

    // As between the renewal of a certificate and that of its key.
    folder.write("certificate", content_of(folder / "first"));
    folder.write("token", "the third token, long\n");
    api.process.signal(SIGHUP);
    api.process.wait_for("the reload failed");
    CHECK(status_with("second", "the second token, long") == "200");
}

}  // namespace loadline::testing
