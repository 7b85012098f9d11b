#include "config/keys.hpp"

#include "config/text.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a key file is OB-UDPST's, and its errors never show a key") {
    CHECK_THROWS_WITH(parse_key_lines("1,a\n#N/A,hunter2\n"), Contains("line 2") && !Contains("hunter2"));
    const std::vector<Key> keys = parse_key_lines("# fleet\n 7 ,\tabc # spare\n\n255,x\n");
    REQUIRE(keys.size() == 2);
    CHECK(std::pair{keys[0].id, keys[0].secret} == std::pair<std::uint8_t, std::string>{7, "abc"});
    for (const std::string& text :
         std::vector<std::string>{"1,ok\n256,hunter2", "1,ok\nhunter2", "1,ok\nhunter2,2",
                                  "1,ok\n2,hunter2" + std::string(64, 'x')}) {
        CHECK_THROWS_WITH(parse_key_lines(text), Contains("line 2") && !Contains("hunter2"));
    }
}

TEST_CASE("a key file that a spreadsheet saved reads as the clean one") {
    const char* text = GENERATE(
        "7;abc\n255;x\n", "7\tabc\t\n\t\t\n255\tx\t\n", "\"7\",\"abc\"\n\"255\",\"x\"\n",
        "sep=;\n7;abc\n255;x\n", "\"sep=|\"\n7|abc\n255|x\n", "CPE keys,\n7,abc\n255,x\n",
        "2026 keys\n7,abc\n255,x\n", "\"CPE keys, December\",\n7,abc\n255,x\n",
        "CPE keys;saved today\n7;abc\n255;x\n", "Nr;Secret\n7;abc\n255;x\n",
        "2026 keys;saved today\n;\nKey ID;Secret\n7;abc\n255;x\n",
        "\"# old, spare\";\"\"\n7;\"abc # spare\"\n255;x\n", "# Schl\xFCssel\n7,abc # M\xFCnchen\n255,x\n");
    CAPTURE(text);
    std::string read;
    for (const Key& key : parse_key_lines(decode_text(text)))
        read += std::to_string(key.id) + "=" + key.secret + " ";
    CHECK(read == "7=abc 255=x ");
}

TEST_CASE("a key keeps the characters that OB-UDPST's format allows in it") {
    for (const std::string secret : {"a;b", "a\"b", "\"ab", "a|b", "\"a\"b"})
        CHECK(parse_key_lines("1," + secret).at(0).secret == secret);
    CHECK(parse_key_lines("1,\"a\"\"b\"").at(0).secret == "a\"b");
}

TEST_CASE("a line that may be a mistyped key is not taken for a title") {
    for (const char* text :
         {"hunter2\n", "1 hunter2\n2,b\n", "l,hunter2\n2,b\n", "l:hunter2\n2,b\n", "n/a,hunter\n2,b\n",
          ",hunter\n2,b\n", "\"no. 1\",\"hunter\"\n2,b\n", "hunter2,1\n2,b\n", "hunter2\n2,b\n",
          "1000,hunter2\n2,b\n", "1;hunter2;x\n", "1,hunter2\xFC\n"})
        CHECK_THROWS_WITH(parse_key_lines(decode_text(text)), Contains("line 1") && !Contains("hunter2"));
}

TEST_CASE("a client signs with the newest key that is valid, and refuses a tie") {
    KeyTable table;
    table.add({.id = 1, .secret = "a", .send = {parse_time("2026-01-01")}});
    table.add({.id = 2, .secret = "b", .send = {parse_time("2026-06-01")}});
    CHECK(table.for_sending({}, parse_time("2026-03-01")).id == 1);
    CHECK(table.for_sending({}, parse_time("2026-06-01T00:00Z")).id == 2);
    CHECK_THROWS_AS(table.for_sending({}, parse_time("2025-01-01")), UsageError);
    CHECK_THROWS_AS(table.add({.id = 2, .secret = "c"}), UsageError);
    table.add({.id = 3, .secret = "c", .send = {parse_time("2026-06-01")}});
    CHECK_THROWS_AS(table.for_sending({}, parse_time("2026-07-01")), UsageError);
}

}  // namespace loadline::testing
