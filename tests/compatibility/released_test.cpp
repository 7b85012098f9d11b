// What each release wrote still opens whole, and each name that it had is still there.
#include <regex>

#include <nlohmann/json.hpp>

#include "config/config_file.hpp"
#include "config/text.hpp"
#include "control/history/store.hpp"
#include "control/procedure/request_check.hpp"
#include "control/report/calibration.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> entries_of(const fs::path& folder) {
    std::vector<fs::path> entries{fs::directory_iterator{folder}, {}};
    std::ranges::sort(entries);
    return entries;
}

auto each_release() {
    return Catch::Generators::from_range(entries_of(source("tests/compatibility/releases")));
}

// The places at which `released` has a value that `present` lacks or has changed.
std::string lost_values(const std::string& released, const std::string& present) {
    std::string lost;
    nlohmann::json values = nlohmann::json::parse(released);
    // It was null beside an expectation, and now says what that said.
    if (values.contains("expectation") && !values["expectation"].is_null())
        values["verdict"] = values["expectation"]["met"] == true ? "pass" : "fail";
    // These were the empty keys of the other kind.
    if (values.contains("model")) {
        const bool is_diagnosis = !values["model"].is_null();
        REQUIRE((values[is_diagnosis ? "phases" : "tests"].empty() &&
                 values[is_diagnosis ? "expectation" : "model"].is_null()));
        values.erase(is_diagnosis ? "phases" : "tests");
        values.erase(is_diagnosis ? "expectation" : "model");
    }
    for (const auto& change : nlohmann::json::diff(values, nlohmann::json::parse(present))) {
        if (change.at("op") != "add") lost += change.at("path").get<std::string>() + " ";
    }
    return lost;
}

}  // namespace

TEST_CASE("a release's results of each kind read back with every value") {
    const fs::path release = GENERATE(each_release());
    for (const fs::path& file : entries_of(release / "printed")) {
        CAPTURE(file);
        CHECK_THAT(lost_values(content_of(file), result_json(parse_result(content_of(file)))), Equals(""));
    }
}

TEST_CASE("a release's store holds what that release printed, and reading it changes nothing") {
    const fs::path release = GENERATE(each_release());
    const Store::Access access = GENERATE(Store::Access::read, Store::Access::write);
    const TemporaryFolder folder;
    const std::string original = content_of(release / "results.db");
    const std::string path = folder.write("results.db", original);
    Store store{path, access};

    std::size_t stored = 0;
    for (const fs::path& file : entries_of(release / "printed")) {
        // The name of a result that was stored starts with its ID.
        const std::int64_t id = std::strtol(file.filename().c_str(), nullptr, 10);
        if (id == 0) continue;
        CAPTURE(file);
        CHECK_THAT(lost_values(content_of(file), result_json(store.history().find(id).value())), Equals(""));
        ++stored;
    }
    CHECK(stored >= 8);
    if (access == Store::Access::write) CHECK(store.history().list({}).size() == stored);
    if (access == Store::Access::read) CHECK(content_of(path) == original);
}

TEST_CASE("a release's calibration file reads back with every value") {
    const fs::path file = GENERATE(each_release()) / "calibration.json";
    CHECK_THAT(lost_values(content_of(file), result_json(parse_calibration(content_of(file), file))),
               Equals(""));
}

TEST_CASE("a release's error and warning codes are all known") {
    const std::string codes = content_of(GENERATE(each_release()) / "codes.txt");
    for (const std::string_view code : split(trimmed(codes), '\n')) {
        CAPTURE(code);
        CHECK(value_for<Code>(code));
    }
}

TEST_CASE("a release's example files are valid, once their keys are replaced") {
    const fs::path release = GENERATE(each_release());
    for (const fs::path& file : entries_of(release / "examples")) {
        CAPTURE(file);
        const Settings settings =
            read_configuration(shell("sed s/replace-this/a-new/ " + file.string()), file);
        CHECK_NOTHROW(
            check_own_requests(settings, load_keys(settings.auth), std::chrono::system_clock::now()));
    }
}

TEST_CASE("a release's verbs, flags, keys, columns, exit statuses, routes and metrics are all there",
          "[real-time]") {
    const fs::path release = GENERATE(each_release());
    const std::string present = "\n" + shell("python3 -B " + source("tests/compatibility/list_names.py ") +
                                             program() + " " + release.string());
    const std::string released = content_of(release / "names.txt");
    REQUIRE_FALSE(released.empty());
    const std::regex other_kinds_key{
        R"(json ((result|usage) \.(model|tests)|(diagnosis|plan) \.(phases|expectation)))"};
    std::string missing;
    for (const std::string_view name : split(trimmed(released), '\n')) {
        if (std::regex_match(name.begin(), name.end(), other_kinds_key)) continue;
        if (!contains(present, "\n" + std::string{name} + "\n")) missing += std::string{name} + "\n";
    }
    CHECK_THAT(missing, Equals(""));
}

}  // namespace loadline::testing
