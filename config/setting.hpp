// One declared setting. Its flag, YAML key, API field, range check and entry in a result all come from this.
#pragma once

#include <algorithm>
#include <functional>
#include <variant>

#include "config/settings.hpp"

namespace loadline {

// A value as results and the API show it. Rates are in Mbit/s and times in seconds.
using Shown =
    std::variant<std::monostate, bool, std::uint64_t, double, std::string, std::vector<std::string>>;

LOADLINE_SPELT_ENUM(Quantity, text, word, on_off, count, ratio, time, rate);

// What one value of a setting can be.
struct Domain {
    Quantity quantity = Quantity::text;
    Shown least{}, most{};
    std::vector<std::string> words{};  // if it is one of a few
};

struct Setting {
    // The values of a map are NAME=TEXT, and those of `streams` are as in stream_order.hpp.
    enum class Kind : std::uint8_t { value, on_off, list, map, streams };
    // Whether a parameter of a stream goes to a loadline server by its name. If the server ignores one that
    // is for the sender, a downstream test is not the test that was ordered.
    enum class Travel : std::uint8_t { stays, for_the_result, for_the_sender };

    std::string section;  // in the configuration file; empty for a setting that only a TestOrder can give
    std::string key;      // in that section
    std::string flag;     // without its dashes
    std::string unit;     // what a result adds to the key: "_s", "_mbps" or nothing
    std::string form;     // the type and range, for help
    std::string help;
    Domain domain;
    Kind kind = Kind::value;
    std::string entries;  // for Kind::streams, the section of an entry's keys
    bool secret = false;
    std::vector<ProcedureKind> procedures;  // empty for a setting of the host or of another verb
    bool is_per_stream = false;             // each listed stream may have its own
    bool is_for_searches = false;           // no effect at a fixed rate
    Travel travel = Travel::stays;
    std::function<void(Settings& to, const Settings& from)> copy;
    std::function<void(Settings&, const std::vector<std::string>&)> read;
    std::function<Shown(const Settings&)> show;
    std::function<Shown(const Settings&)> show_up;      // the UP of DOWN/UP; empty where both are alike
    std::function<std::string(const Settings&)> spell;  // as a user would write it; empty if unset

    Setting& also_in(std::initializer_list<ProcedureKind> more) {
        procedures.insert(procedures.end(), more);
        return *this;
    }
    // Makes it a list of streams or of services.
    Setting& lists(const std::string& section_of_entries) {
        entries = section_of_entries;
        key = entries + "s";
        return *this;
    }
    Setting& per_stream() {
        is_per_stream = true;
        return *this;
    }
    Setting& for_searches() {
        is_for_searches = true;
        return *this;
    }

    [[nodiscard]] bool is_used_by(ProcedureKind procedure) const {
        return std::ranges::count(procedures, procedure) != 0;
    }
    [[nodiscard]] bool is_in_an_entry() const { return section == "stream" || section == "service"; }
    [[nodiscard]] bool takes_several() const { return kind >= Kind::list; }
    // The setting's flag and any --no- form, with their dashes. The servers are arguments, and have none.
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

// For the assignments of one source, such as a command line or a request. Throws UsageError for a setting
// that has two assignments.
void refuse_repeats(const std::vector<Assignment>& assignments);

// A profile goes first, so that single settings override it. Later assignments override earlier ones.
// Throws one UsageError with a line for each bad value.
void assign(Settings& settings, const std::vector<Assignment>& assignments);

}  // namespace loadline
