// The program's entry: runs a verb, and turns what goes wrong into one message and an exit status.
#include <algorithm>

#include <fmt/core.h>

#include "config/config_file.hpp"
#include "config/test_order.hpp"
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/service_start.hpp"
#include "control/cli/verbs.hpp"
#include "control/report/formats.hpp"

namespace loadline {
namespace {

// A program that asked for JSON gets JSON even if the rest of its command line cannot be read.
Format format_among(std::span<char*> words) {
    std::string line;
    for (const char* word : words)
        line += lower_case(word) + (std::string_view{word} == "--format" ? "=" : " ");
    if (line.find(" --format=json ") != std::string::npos) return Format::json;
    if (line.find(" --format=junit ") != std::string::npos) return Format::junit;
    return line.find(" --format=tr181 ") != std::string::npos ? Format::tr181 : Format::text;
}

int report_failure(Fault fault, Format format, int status) {
    fault.message = without_url_passwords(std::move(fault.message));
    for (const std::string_view line : split(fault.message, '\n'))
        show("loadline: " + std::string{line} + "\n");
    if (fault.code == Code::device_failed)
        show("loadline: `loadline doctor`, with the same --device, checks the port and its host\n");
    if (format != Format::text && format != Format::csv && fault.code != Code::output_failed) {
        CapacityResult result;
        result.fail(fault);
        static_cast<void>(std::fputs(render(result, format).c_str(), stdout));
    }
    return status;
}

// One configuration file may serve several verbs, so settings that only a capacity test uses draw a warning,
// not an error.
void name_unused_settings(const Settings& settings) {
    std::vector<std::string> keys;
    for (const Setting& setting : setting_table()) {
        if (setting.section == "test" && !setting.is_used_by(settings.procedure) &&
            setting.spell(settings) != setting.spell({}))
            keys.push_back("test." + setting.key);
    }
    if (!keys.empty())
        show(fmt::format("loadline: only the verb test uses {} of {}\n", joined(keys, ", "),
                         printable(settings.config)));
}

int run(std::span<char*> words) {
    Format format = format_among(words);
    try {
        const Arguments arguments = parse_arguments(static_cast<int>(words.size()), words.data());
        hide_secrets(arguments, words);
        if (arguments.verb.empty()) return exit_status::done;
        Settings settings = load_settings(arguments.config_file, arguments.assignments);
        format = settings.output.format;
        const Verb& verb = *std::ranges::find(verbs(), arguments.verb, &Verb::name);
        if (verb.procedure) {
            settings.procedure = *verb.procedure;
            refuse_idle_settings(settings, arguments.assignments);
            name_unused_settings(settings);
        } else {
            settings = with_service_store(std::move(settings), arguments);
        }
        return verb.run(settings, arguments);
    } catch (const UsageError& error) {
        return report_failure({Code::usage, error.what()}, format, exit_status::bad_usage);
    } catch (const RunError& error) {
        return report_failure(error.fault(), format, exit_status::could_not_run);
    } catch (const std::bad_alloc&) {
        return report_failure(
            {Code::out_of_memory, "memory ran out; free some, or ask for fewer connections"}, format,
            exit_status::could_not_run);
    } catch (const std::exception& error) {
        return report_failure({Code::internal, std::string{"internal error: "} + error.what()}, format,
                              exit_status::could_not_run);
    }
}

}  // namespace
}  // namespace loadline

int main(int argc, char** argv) {
    return loadline::run({argv, static_cast<std::size_t>(argc)});
}
