#include "config/config_file.hpp"

#include <fmt/core.h>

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

TEST_CASE("a legacy code page is harmless in a comment, and refused in a value") {
    CHECK(
        read_configuration(decode_text("# M\xFCnchen\ntest: {dscp: 1} # \x93x\x94\n"), "a.yaml").test.dscp ==
        1);
    CHECK_THROWS_WITH(read_configuration(decode_text("test:\n  note: \"# M\xFCnchen\"\n"), "a.yaml"),
                      Contains("a.yaml:2") && Contains("save the file as UTF-8"));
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

TEST_CASE("a slip that would hide the rest of a file is refused, with its line") {
    const auto [text, place] = GENERATE(table<const char*, const char*>({
        {" test: {dscp: 1}\nserver: {max_down: 1G}\n", "a.yaml:2: "},
        {"# edge\n  test:\n    dscp: 1\nserver:\n  max_down: 1G\n", "a.yaml:4: "},
        {"{test: {dscp: 1}}\nserver: {max_down: 1G}\n", "a.yaml:2: "},
        {"test: {dscp: 1}\n...\nserver: {max_down: 1G}\n", "a.yaml:3: "},
        {"test:\n  note: \"open\nserver:\n  max_down: 1G\n", "a.yaml:2: "},
        {"test:\n  note: 'it''s open\nserver:\n  max_down: 1G", "a.yaml:2: "},
        {"test:\n  note: \"open\\\"\n  dscp: 1\n", "a.yaml:2: "},
        {"test:\n  note: \"open\n  dscp: 1 # 19\"\n", "a.yaml:2: "},
        {"keys:\n  - key: 'hunter2\n    id: 1\n  - key: 'other'\n    id: 2\n", "a.yaml:2: "},
        {",", "a.yaml:1: "},
        {"test:\n  note: &a # it's\n    \"open\nserver:\n  max_down: 1G\n", "a.yaml:2: "},
        {"x-a:\n  one: &one {dscp: 1}\n  server: {max_down: 1G}\ntest: *one\n", "a.yaml:1: "},
    }));
    CAPTURE(text);
    CHECK_THROWS_WITH(read_configuration(text, "a.yaml"), StartsWith(place) && !Contains("hunter2"));
}

TEST_CASE("quotes and markers that are sound YAML are read") {
    CHECK(read_configuration("test:\n  note: !!str it's\n", "a.yaml").test.note == "it's");
    for (const char* text : {"---\ntest: {note: \"a b\"}\n...\n", "test:\n  note: \"a\n    b\"\n---\n",
                             "test:\n  note:\n    'a\n    b'\n", " test:\n   note: a b\n server: {}\n",
                             "test:\n  note: >-\n    a\n    b\n  dscp: 1 # it's \"\n"}) {
        CAPTURE(text);
        CHECK(read_configuration(text, "a.yaml").test.note == "a b");
    }
}

// The merge key of YAML 1.1: a mapping's own keys win, and then those of the earlier merged mapping.
TEST_CASE("merge keys are merged") {
    const Settings settings = read_configuration(R"(
defaults: &defaults {every: 1h, duration: 5s, dscp: 1}
x-short: &short {<<: *defaults, duration: 2s}
test: &marked {dscp: 7}
schedules:
  - {duration: 9s, <<: *defaults, name: a}
  - name: b
    <<: [*marked, *short]
)",
                                                 "a.yaml");
    REQUIRE(settings.schedules.size() == 2);
    CHECK(settings.schedules[0].every == 1h);
    CHECK(settings.schedules[0].order == TestOrder{{"duration", {"9s"}}, {"dscp", {"1"}}});
    CHECK(settings.schedules[1].order == TestOrder{{"dscp", {"7"}}, {"duration", {"2s"}}});
    CHECK_THROWS_WITH(read_configuration("defaults: {dscp: 1}", "a.yaml"), Contains("no alias refers to it"));
    CHECK_THROWS_WITH(read_configuration("test: {<<: 5}", "a.yaml"),
                      Contains("a.yaml:1") && Contains("*NAME"));
}

TEST_CASE("aliases add at most 1 MiB, and none holds itself") {
    std::string text = "x-0: &a0 {dscp: 1}\n";
    for (int level = 1; level < 40; ++level)
        text += fmt::format("x-{0}: &a{0} {{<<: [*a{1}, *a{1}]}}\n", level, level - 1);
    CHECK_THROWS_WITH(read_configuration(text + "test: *a39", "a.yaml"), Contains("aliases add over 1 MiB"));
    CHECK_THROWS_WITH(read_configuration("test: &a {<<: *a}", "a.yaml"), Contains("a.yaml:1"));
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
