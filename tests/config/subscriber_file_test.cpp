#include "config/subscriber_file.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

std::string rows_in(std::string_view bytes, const std::vector<std::string>& columns = {}) {
    const SubscriberTable table = parse_subscribers(decode_text(bytes), "s.csv", columns);
    CHECK(parse_subscribers(subscribers_csv(table.rows()), "copy").rows() == table.rows());
    std::string rows;
    for (const Subscription& row : table.rows()) {
        rows += fmt::format("{}/{}|{}|{}|{}|{}\n", to_string(row.network), row.length, row.name,
                            row.down.in_mbps(), row.up.in_mbps(), row.group);
    }
    return rows;
}

}  // namespace

TEST_CASE("a file of subscribers reads alike however a spreadsheet saved it") {
    const char* text = GENERATE(
        "prefix,name,down,up,group\n198.18.1.0/24,\"Lee, A\",2.5G,50M,north\n2001:2::/56,007,100M,,\n",
        "2001:2::/56,007,100M,\n198.18.1.0/24,\"Lee, A\",2500 Mbit/s,50Mbps,north",
        "\xEF\xBB\xBFsep=;\r\n198.18.1.0/24;Lee, A;2,5G;50M;north\r\n;;;;\r\n2001:2::/56;=\"007\";100M;;\r\n",
        "Lines\t\t\n198.18.1.0/24\tLee, A\t2.5G\t50M\tnorth\t\t\n2001:0002:0::/56\t 007 \t100M\t\t\n",
        "Export, all lines;2026-12-01\n\nGroup;Note;NAME;Up (Mbit/s);down_mbps;Prefix\n"
        "north;\"two\nlines\";Lee, A;50;2500;198.18.1.0/24\n;caf\xE9;007;;100,00;2001:2::/56\n",
        "# M\xFCnchen, \"east\n\"prefix\",\"name\",\"down\",\"up\",\"group\"\n"
        "\"::ffff:198.18.1.0/120\",\"Lee, A\",\"2.5G\",\"50M\",\"north\"\n# spare\n"
        "prefix,name,down,up,group\n2001:2::/56,007,100M,,\n2001:2::/56,007,100M,,\n");
    CAPTURE(text);
    CHECK(rows_in(text) == "198.18.1.0/24|Lee, A|2500|50|north\n2001:2::/56|007|100|0|\n");
}

TEST_CASE("whatever is ambiguous in a file of subscribers is refused, with its line") {
    const auto [row, words] = GENERATE(table<std::string, const char*>({
        {"198.18.1.5/24;b;1G;1G;", "the address or its network"},
        {"198.18.1.0/33;b;1G;1G;", "out of range"},
        {"198.018.1.0/24;b;1G;1G;", "not a prefix"},
        {"198.18.0.1/32;b;1G;1G;", "line 3 has the same prefix"},
        {"198.18.1.0;b;100;1G;", "no unit"},
        {"198.18.1.0;b;1,000M;1G;", "decimals or thousands"},
        {"198.18.1.0;b;1.000M;1G;", "decimals or thousands"},
        {"198.18.1.0;b;100MB/s;1G;", "bytes or bits"},
        {"198.18.1.0;b;0M;1G;", "out of range"},
        {"198.18.1.0;Lee; A;1G;1G;north", "more cells"},
        {"198.18.1.0;b;1G", "no cell for up"},
        {"198.18.1.0;;1G;1G;", "no name"},
        {"198.18.1.0;\"b;1G;1G;\n198.18.2.0;\"c\";1G;1G;", "close the quote"},
        {"198.18.1.0;\"b\" c;1G;1G;\n198.18.2.0;c;1G;1G;", "quote is not closed"},
        {"198.18.1.0;\"b;1G;1G;\n198.18.2.0;c\";1G;1G;", "close the quote"},
        {"198.18.1.0;M\xFCller;1G;1G;", "UTF-8"},
        {"198.18.1.0;1,23457E+11;1G;1G;", "format the column as text"},
        {"#N/A;b;1G;1G;", "not a prefix"},
        {"#BEZUG!;b;1G;1G;", "not a prefix"},
        {"198.18.1.0;b;1G;1G;#NV", "format the column as text"},
        {"198.18.1.0;" + std::string(201, 'x') + ";1G;1G;", "too long"},
    }));
    CAPTURE(row);
    CHECK_THROWS_WITH(rows_in("prefix;name;down;up;group\n\n198.18.0.1;a;1G;1G;\n" + row + "\n"),
                      StartsWith("s.csv:4: ") && Contains(words));
}

TEST_CASE("a mistyped first subscriber is not taken for a title, nor an empty file for no subscribers") {
    CHECK_THROWS_WITH(rows_in("198.18.1,a,1G,1G\n198.18.0.2,b,1G,1G\n"), StartsWith("s.csv:1: "));
    CHECK_THROWS_WITH(rows_in(""), Contains("no subscriber or header row"));
    CHECK_THROWS_WITH(rows_in("prefix,name,down,upp\n"), Contains("no column is headed up"));
    CHECK_THROWS_WITH(rows_in("Subnet,Customer,Down,Up\n198.18.0.2,b,1G,1G\n"),
                      Contains("no column is headed prefix"));
    CHECK_THROWS_WITH(rows_in("prefix,name,down,up\n"), Contains("a header and no subscriber"));
}

TEST_CASE("namesakes with different plans or groups need IDs") {
    const char* second = GENERATE("200M,,north", "100M,,south");
    CHECK_THROWS_WITH(
        rows_in(fmt::format("198.18.0.1,J. Smith,100M,,north\n198.18.0.2,J. Smith,{}\n", second)),
        StartsWith("s.csv:2: line 1 has the same name") && Contains("headed id"));
    const auto with_id = [&](int id) {
        return fmt::format(
            "ID,prefix,name,down,up,group\n1,198.18.0.1,J. Smith,100M,,north\n{},198.18.0.2,J. Smith,{}\n",
            id, second);
    };
    CHECK(parse_subscribers(with_id(2), "").find(parse_address("198.18.0.2"))->identity() == "2");
    for (const std::string heading : {"Subscriber ", "subscriber_"})
        CHECK(parse_subscribers(heading + with_id(2), "").find(parse_address("198.18.0.2"))->identity() ==
              "2");
    CHECK_THROWS_WITH(rows_in(with_id(1)), Contains("the same ID"));
}

TEST_CASE("the user can say which heading is which column, and is told which is missing") {
    const std::string circuits =
        "Circuit ID,Circuit Name,IPv4,IPv6,Download Max Mbps,Upload Max Mbps\n"
        "7,\"Lee \"\"A\"\"\",\"198.18.0.1, 198.18.0.2\",2001:2::/56,100,20\n8,Kim,,2001:2:1::/56,50,10\n";
    CHECK_THROWS_WITH(rows_in(circuits),
                      StartsWith("s.csv:1: no column is headed prefix") && Contains("'IPv4'"));
    CHECK(rows_in(circuits, {"id=Circuit ID", "name=circuit name", "prefix=IPv4", "prefix=IPv6",
                             "down=Download Max Mbps", "up=Upload Max Mbps"}) ==
          "198.18.0.1/32|Lee \"A\"|100|20|\n198.18.0.2/32|Lee \"A\"|100|20|\n2001:2::/56|Lee "
          "\"A\"|100|20|\n2001:2:1::/56|Kim|50|10|\n");

    const std::string tenants = "Prefix,Status,VRF,Tenant,Site,VLAN\n198.18.1.0/24,active,,Kim,x,5\n";
    CHECK_THROWS_WITH(rows_in(tenants), StartsWith("s.csv:1: no column is headed name") && !Contains("\n"));
    CHECK_THROWS_WITH(rows_in(tenants, {"name=Tenant"}), Contains("no column is headed down"));
    CHECK_THROWS_WITH(rows_in(tenants, {"name=Tenants"}), Contains("no column is headed Tenants"));
    CHECK(rows_in(tenants, {"name=Tenant", "down=", "up=", "group=Site"}) == "198.18.1.0/24|Kim|0|0|x\n");
}

TEST_CASE("no row or column of subscribers is passed over in silence") {
    CHECK_THROWS_WITH(rows_in("prefix,name,down,up\n198.18.0.1;a;1G;1G\n"), StartsWith("s.csv:2: "));
    CHECK_THROWS_WITH(rows_in("prefix,name,down,up,note\n198.18.0.1,a,,,\"rack\n198.18.0.2,b,,,19\"\n"),
                      StartsWith("s.csv:2: "));
    CHECK(rows_in("198.18.0.1,a,,\n# old,\"spare\n198.18.0.2,b,,\n# rack 19\"\n") ==
          "198.18.0.1/32|a|0|0|\n198.18.0.2/32|b|0|0|\n");
    CHECK_THROWS_WITH(rows_in("prefix\tname\tdown Mbit/s\tup\n198.18.0.1\ta\t1.000\t\n"),
                      Contains("decimals or thousands"));
    CHECK_THROWS_WITH(rows_in("prefix,name,down,up,Group name\n"), Contains("head it group"));
}

}  // namespace loadline::testing
