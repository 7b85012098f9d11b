#include "control/history/fleet/fleet_url.hpp"

#include "config/text.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a URL whose password libpq would show in an error is refused, and not quoted") {
    for (const char* url :
         {"postgresql://u:hunter2%@/db", "postgresql://u:a@hunter2@localhost/db",
          "postgresql://u:hunter2/x@localhost/db", "postgresql://u:12/hunter2@localhost/db",
          "postgresql://localhost?password=hunter2@x", "postgresql:///db?password=a&hunter2",
          "postgres:/u:hunter2@localhost", "password=a hunter2", "postgresql:///db&password=hunter2",
          "user= password=hunter2", "dbname=a;Password=hunter2"}) {
        CAPTURE(url);
        CHECK_THROWS_WITH(check_fleet_url(url), Contains("--fleet-store") && !Contains("hunter2"));
    }
    for (const char* url :
         {"postgresql://u%40realm:a%40b%2F@[::1]:5432,localhost:5433/db?sslmode=verify-full", "service=fleet",
          "postgresql://"})
        CHECK_NOTHROW(check_fleet_url(url));
}

TEST_CASE("a URL that was given in the wrong place loses its password") {
    CHECK(without_url_passwords("like postgresql://U@H:5432/N, with @ as %40") ==
          "like postgresql://U@H:5432/N, with @ as %40");
    CHECK(without_url_passwords("no file postgresql://u:a@b/c@db/x; see http://a:80/") ==
          "no file postgresql://u:...@db/x; see http://a:80/");
    CHECK(without_url_passwords("postgresql:///x?password=abc&port=1") ==
          "postgresql:///x?password=...&port=1");
}

TEST_CASE("a database on another host needs TLS, unless the user says otherwise") {
    for (const char* remote : {"postgresql://db.example.org/fleet", "host=localhost,198.18.0.254",
                               "host=localhost hostaddr=198.18.0.254"})
        CHECK(needs_tls_by_default(remote));
    for (const char* other : {"host=/run/postgresql", "postgresql://[::1]/fleet", "host=db sslmode=disable",
                              "host=db sslmode=verify-full"})
        CHECK_FALSE(needs_tls_by_default(other));
}

}  // namespace loadline::testing
