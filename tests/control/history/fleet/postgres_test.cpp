#include "control/history/fleet/postgres.hpp"

#include <fmt/core.h>

#include "control/history/fleet/fleet_history.hpp"
#include "tests/support/fleet_member.hpp"
#include "tests/support/history.hpp"

namespace loadline::testing {
namespace {

// As a pooler or a load balancer does, it ends TLS and gathers what the server says into records of 16 kB.
constexpr const char* tls_proxy = R"(
import select, socket, ssl, sys, time
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(sys.argv[1] + "/crt", sys.argv[1] + "/key")
listener = socket.create_server(("127.0.0.1", 0))
print("port", listener.getsockname()[1], "is open", flush=True)
client = listener.accept()[0]
client.recv(8)
client.send(b"S")
client = context.wrap_socket(client, server_side=True)
server = socket.socket(socket.AF_UNIX)
server.connect(sys.argv[2])
while True:
    for end in select.select([client, server], [], [])[0]:
        time.sleep(0.02)
        data = end.recv(1 << 20)
        if not data:
            sys.exit()
        (server if end is client else client).sendall(data)
)";

}  // namespace

TEST_CASE("a reply arrives whole, however large its TLS records are", "[real-time]") {
    const PostgresServer server;
    const TemporaryFolder folder;
    shell(fmt::format("env -C {} openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=db -keyout key -out crt",
                      folder / ""));
    const Process proxy{fmt::format("python3 {} {} {}", folder.write("proxy.py", tls_proxy), folder / "",
                                    server.folder / ".s.PGSQL.5432")};
    proxy.wait_for("is open");
    Postgres postgres{
        fmt::format("postgresql://owner@127.0.0.1:{}/postgres?sslmode=require&gssencmode=disable",
                    number_after(proxy.output(), "port")),
        Postgres::Use::read,
        {},
        10s};
    for (std::size_t size = 1000; size < 70'000; size += 1999) {
        std::size_t received = 0;
        postgres.each_row({fmt::format("SELECT repeat('x', 1000) AS text FROM generate_series(1, {}) "
                                       "UNION ALL SELECT repeat('y', {})",
                                       size / 1000, size)},
                          [&](const SqlRow& row) { received += row.bytes("text").size(); });
        REQUIRE(received == size / 1000 * 1000 + size);
    }
}

TEST_CASE("any text, bytes and number come back from PostgreSQL as they went in") {
    const PostgresServer server{
        "-c extra_float_digits=-3 -c bytea_output=escape -c standard_conforming_strings=off"};
    Postgres postgres{server.url, Postgres::Use::write};
    postgres.begin();
    postgres.run_script("CREATE TEMP TABLE t (place bigint, words text, blob bytea, figure float8)");
    const std::array<std::string, 6> texts{"", "\\.", "a\n\\.\nb\r", R"(",\"",\)", "\\N", " Müller\t"};
    constexpr double figure = 0.1 + 0.2;
    std::string rows;
    for (std::size_t place = 0; place < texts.size(); ++place) {
        const std::string blob = texts[place] + std::string{"\0\xFF", 2};
        rows += fmt::format("{},{},{},{}\n", place, copy_cell(texts[place]), copy_cell(Blob{blob}),
                            copy_cell(Number{figure}));
    }
    postgres.copy("t", rows);
    std::size_t found = 0;
    for (const std::string& text : texts) {
        postgres.each_row({"SELECT * FROM t WHERE words = $1", {text}}, [&](const SqlRow& row) {
            CHECK(texts.at(row.count("place")) == row.text("words"));
            CHECK(row.text("blob") == text + std::string{"\0\xFF", 2});
            CHECK(row.number("figure") == figure);
            ++found;
        });
    }
    CHECK(found == texts.size());
}

TEST_CASE("results reach the primary when the first host is a standby", "[real-time]") {
    const PostgresServer primary;
    PostgresServer standby;
    standby.kill();
    shell("rm -r " + standby.folder / "data");
    shell(fmt::format("env -C / {}pg_basebackup -R -c fast -d '{}' -D {}", PostgresServer::as_owner(),
                      primary.url, standby.folder / "data"));
    standby.start();
    REQUIRE(standby.sql("SELECT pg_is_in_recovery()") == "t");

    Member edge{primary, "edge"};
    edge.settings.fleet_store = standby.url + "," + primary.folder / "";
    edge.store().add(bulky_results(5));
    edge.copy_all();
    CHECK(rows_in(primary) == "5|5|5");
    REQUIRE(eventually(20s, [&] {
        return standby.sql("SELECT pg_last_wal_replay_lsn() >= '" +
                           primary.sql("SELECT pg_current_wal_lsn()") + "'") == "t";
    }));
    CHECK(fleet_history(standby.url).list({}).size() == 5);
}

TEST_CASE("copying and forgetting go on while every table is published for logical replication",
          "[real-time]") {
    const PostgresServer server{"-c wal_level=logical"};
    static_cast<void>(server.sql("CREATE PUBLICATION everything FOR ALL TABLES"));
    Member edge{server, "edge"};
    edge.store().add(
        std::vector<Result>{subscriber_result("Gone", "g", 0h, 1), subscriber_result("Kept", "g", 0h, 1)});
    edge.copy_all();
    CHECK_THAT(shell(fmt::format("{} forget --subscriber Gone --fleet-store '{}'", program(), server.url)),
               Contains("Deleted 1 result(s)"));
    CHECK(rows_in(server) == "1|1|1");
    CHECK(edge.copier->counts().failures == 0);
    CHECK(server
              .sql("SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'loadline' AND NOT "
                   "EXISTS ("
                   "SELECT FROM pg_index WHERE indisprimary AND indrelid = ('loadline.' || "
                   "tablename)::regclass)")
              .empty());
}

}  // namespace loadline::testing
