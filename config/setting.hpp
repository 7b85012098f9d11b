// One declared setting. Its flag, YAML key, API field, range check and entry in a result all come from this.
#pragma once

#include <functional>
#include <variant>

#include "config/settings.hpp"

namespace loadline {

// A value as results and the API show it. Rates are in Mbit/s and times in seconds.
using Shown =
    std::variant<std::monostate, bool, std::uint64_t, double, std::string, std::vector<std::string>>;

struct Setting {
    enum class Kind : std::uint8_t { value, on_off, list, map };  // the values of a map are NAME=TEXT

    std::string section;  // of the configuration file; empty for a setting that only a TestOrder can give
    std::string key;      // in that section
    std::string flag;     // without its dashes
    std::string unit;     // what a result adds to the key: "_s", "_mbps" or nothing
    std::string form;     // the type and range, for help
    std::string help;
    std::vector<std::string> words;  // that it can be, if it is one of a few
    Kind kind = Kind::value;
    bool secret = false;
    std::function<void(Settings&, const std::vector<std::string>&)> read;
    std::function<Shown(const Settings&)> show;
    std::function<Shown(const Settings&)> show_up;  // of one that can be DOWN/UP; empty where both are alike
    std::function<std::string(const Settings&)> spell;  // as a user would write it; empty if unset

    [[nodiscard]] bool takes_several() const { return kind == Kind::list || kind == Kind::map; }
    // With their dashes: its own, and any that turns it off. The servers are arguments, and have none.
    [[nodiscard]] std::vector<std::string> flags() const;
};

const std::vector<Setting>& setting_table();

// Letter case, and dashes for underscores, make no difference to `key`. Throws UsageError with the nearest
// name.
const Setting& find_setting(std::string_view section, std::string_view key);
std::string canonical_key(std::string_view key);

struct Assignment {
    const Setting* setting = nullptr;
    std::vector<std::string> values;
    std::string origin;  // what an error calls it: "--rate", or "edge.yaml:12: test.rate"
};

// For one door, such as a command line or a request. Throws UsageError for a setting that has two
// assignments.
void refuse_repeats(const std::vector<Assignment>& assignments);

// A profile goes first, so that single settings override it. Later assignments override earlier ones.
// Throws one UsageError with a line for each bad value.
void assign(Settings& settings, const std::vector<Assignment>& assignments);

}  // namespace loadline
