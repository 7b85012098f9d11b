#include "config/error.hpp"
#include "config/setting.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {
namespace {

// The first of some values of each type that the setting takes, and that is not its default.
Settings with_another_value(const Setting& setting) {
    std::vector<std::string> values{"true", "false", "3",    "9",  "20",  "1000",     "77%",
                                    "77M",  "77G",   "77ms", "2s", "77d", "2000-3000"};
    values.insert(values.end(), setting.domain.words.begin(), setting.domain.words.end());
    for (const std::string& value : values) {
        try {
            Settings settings;
            setting.read(settings, {value});
            if (setting.show(settings) != setting.show(Settings{})) return settings;
        } catch (const UsageError&) {
            // It is of another type, or out of range.
        }
    }
    return {};
}

}  // namespace

TEST_CASE("every default is in its own range, and reads back as it is spelt") {
    for (const Setting& setting : setting_table()) {
        const std::string spelt = setting.spell(Settings{});
        if (spelt.empty()) continue;
        CAPTURE(setting.flag);
        Settings settings = with_another_value(setting);
        REQUIRE(setting.show(settings) != setting.show(Settings{}));
        setting.read(settings, {spelt});
        CHECK(setting.show(settings) == setting.show(Settings{}));
    }
}

}  // namespace loadline::testing
