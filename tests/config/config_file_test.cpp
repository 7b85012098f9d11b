#include "config/config_file.hpp"

#include "config/text.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("a file reads alike with a byte-order mark, in UTF-16, with CRLF and in any case") {
    const std::string text =
        "Server:\r\n  Max-Down: 10 Gbps\r\nkeys:\r\n  - {ID: 4, key: Secret, operator: Yes}\r\n";
    std::string wide = "\xFF\xFE";
    for (const char letter : text) wide += {letter, '\0'};
    for (const std::string& bytes : {text, "\xEF\xBB\xBF" + text, wide}) {
        const Settings settings = read_configuration(decode_text(bytes), "edge.yaml");
        CHECK(settings.server.max_down == Rate::gbps(10));
        CHECK(settings.auth.keys.at(0).secret == "Secret");
        CHECK(settings.auth.keys[0].is_operator);
    }
}

TEST_CASE("every fault of a file is reported, with its line, key and remedy") {
    CHECK_THROWS_WITH(
        read_configuration("test:\n  dscp: 64\n  duraton: 5s\n  dscp: 1\n  rate:\nsever: {}\ndevice: eth0\n",
                           "a.yaml"),
        Contains("a.yaml:2: test.dscp: 64 is out of range; use 0 to 63") &&
            Contains("a.yaml:3: test.duraton") && Contains("did you mean duration?") &&
            Contains("a.yaml:4: test.dscp: it is given twice") &&
            Contains("a.yaml:5: test.rate: it has no value") && Contains("did you mean server?"));
    CHECK_THROWS_WITH(read_configuration("test: [", "a.yaml"), Contains("a.yaml:1: this is not YAML"));
    CHECK_THROWS_WITH(read_configuration("test: {}\n---\ntest: {}\n", "a.yaml"), Contains("more than one"));
    for (const char* text :
         {"keys:\n  - {id: 1, hunter2}", "keys:\n  - {id: hunter2, key: a}", "auth:\n  key: [hunter2, x]",
          "auth:\n  key: *hunter2", "auth: {key_id: hunter2}"}) {
        CHECK_THROWS_WITH(read_configuration(text, "a.yaml"), Contains("a.yaml:") && !Contains("hunter2"));
    }
}

TEST_CASE("a schedule's faults have their lines") {
    CHECK_THROWS_WITH(read_configuration(
                          "schedules:\n  - name: a\n    every: 1h\n    duraton: 5s\n  - name: b\n", "a.yaml"),
                      Contains("a.yaml:4") && Contains("did you mean duration?") && Contains("a.yaml:5"));
}

TEST_CASE("flags override the file, and single settings a profile") {
    const Settings settings = read_configuration(
        "test: {timeout: 7s, dscp: 1}", "a.yaml",
        {{&find_setting("test", "dscp"), {"2"}, ""}, {&find_setting("test", "profile"), {"tr471-1"}, ""}});
    CHECK(settings.test.dscp == 2);
    CHECK(settings.test.timeout == 7s);
    CHECK(std::tuple{settings.test.search.sequence_errors, settings.test.search.bad_reports,
                     settings.test.preamble} == std::tuple{0U, 2U, Duration{2s}});
}

TEST_CASE("a password that YAML would lose or misread is refused, and not quoted") {
    for (const char* line :
         {"pppoe_password: !hunter2", "pppoe_password hunter2: x", "pppoe_password:hunter2: x",
          "pppoe_pasword:hunter2: x", "{pppoe_password: ab,hunter2}"})
        CHECK_THROWS_WITH(read_configuration(std::string{"port:\n  "} + line + "\n", "f"),
                          !Contains("hunter2"));
}

}  // namespace loadline::testing
