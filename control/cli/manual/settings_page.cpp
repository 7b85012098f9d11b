// docs/settings.md.
#include <fmt/core.h>

#include "config/test_order.hpp"
#include "config/text.hpp"
#include "control/cli/manual/manual.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {
namespace {

constexpr const char* introduction = R"(# Settings

<!-- scripts/manual writes this page from the table of settings. -->

A heading of one word is a section of the [configuration file](configuration.md), and each row is one of its keys. Where Default
is empty, the setting is unset until you give it, or Meaning has its default. A list takes its items with commas between
them. `--no-NAME` turns a switch off, as in `--no-jumbo`. The last column names the verbs that have the flag, and "API"
marks what [a test's body or a schedule](appliance.md#http) may give. "A stream" marks what each of
[several streams](streams.md) may have for itself.
)";

std::string as_code(const std::string& text) {
    return text.empty() ? "" : "`" + text + "`";
}

std::string values_cell(const Setting& setting) {
    std::vector<std::string> words;
    for (const std::string_view word : split(setting.form, '|')) words.emplace_back(word);
    return (setting.kind == Setting::Kind::list ? "A list: " : "") + joined(words, ", ");
}

std::string row_for(const Setting& setting) {
    std::vector<std::string> takers = verbs_that_take(setting);
    if (is_orderable(setting)) takers.emplace_back("API");
    if (setting.is_per_stream) takers.emplace_back("a stream");
    const std::vector<std::string> flags = setting.flags();
    std::string fallback = setting.spell(Settings{});
    for (std::size_t at = fallback.find(','); at != std::string::npos; at = fallback.find(',', at + 1))
        fallback.insert(at + 1, " ");
    return fmt::format("| `{}` | {} | {} | {} | {} | {} |\n", setting.key,
                       flags.empty() ? "" : as_code(flags[0]), values_cell(setting), as_code(fallback),
                       setting.help, joined(takers, ", "));
}

}  // namespace

std::string settings_page() {
    std::string page = introduction;
    for (const std::string& section : section_names()) {
        std::string heading = section;
        if (section.empty()) heading = "In a test's body or a schedule alone";
        if (section == "stream") heading = "In a stream alone";
        if (section == "service") heading = "In a service";
        page += "\n## " + heading + "\n\n";
        page += "| Key | Flag | Values | Default | Meaning | Taken by |\n|---|---|---|---|---|---|\n";
        for (const Setting& setting : setting_table()) {
            if (setting.section == section) page += row_for(setting);
        }
    }
    return page;
}

}  // namespace loadline
