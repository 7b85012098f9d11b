#include "config/subscriber_file.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

std::string rows_in(std::string_view bytes) {
    const SubscriberTable table = parse_subscribers(decode_text(bytes), "s.csv");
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
        {"198.18.1.0;\"b;1G;1G;\n198.18.2.0;\"c\";1G;1G;", "quote is not closed"},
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
                      Contains("needs the headings"));
    CHECK(rows_in("prefix,name,down,up\n").empty());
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
