#include "control/cli/arguments.hpp"

#include <list>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>

#include "config/error.hpp"
#include "config/text.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {
namespace {

struct Flag {
    const Setting* setting;
    CLI::Option* option = nullptr;
    std::vector<std::string> values{};
};

void declare(CLI::App& command, Flag& flag) {
    const Setting& setting = *flag.setting;
    const std::string fallback = setting.spell(Settings{});
    if (setting.flags().empty()) {
        flag.option = command.add_option("servers", flag.values, setting.help);
    } else if (setting.kind == Setting::Kind::on_off) {
        const std::string names = joined(setting.flags(), ",!");
        flag.option =
            command.add_flag(names)->description(setting.help + (fallback == "true" ? " [on]" : ""));
    } else {
        flag.option = command.add_option("--" + setting.flag, flag.values,
                                         setting.help + (fallback.empty() ? "" : " [" + fallback + "]"));
        flag.option->allow_extra_args(false);
    }
    if (setting.kind != Setting::Kind::on_off) flag.option->type_name(setting.form);
    if (!setting.flags().empty()) flag.option->group("Settings under " + setting.section);
}

void declare_files(CLI::App& command, const Verb& verb, Arguments& arguments) {
    command.add_option(verb.config_flag, arguments.config_file, "A YAML file of settings; flags override it")
        ->type_name("FILE");
    if (verb.files != nullptr) command.add_option("files", arguments.files, verb.files);
}

// What follows an unknown flag may be a key, so only the flag is quoted.
[[noreturn]] void refuse_extra(const std::string& word, const std::string& verb,
                               const std::vector<std::string>& known) {
    const std::string name = word.substr(0, word.find('='));
    const std::string nearest = nearest_name(name, known);
    const std::string help = verb.empty() ? "loadline --help" : "loadline " + verb + " --help";
    const char* stray_word = verb.empty() ? "unknown verb" : "unexpected argument";
    throw UsageError(fmt::format("{} '{}'; {}", name.starts_with('-') ? "unknown flag" : stray_word,
                                 printable(name),
                                 nearest.empty() ? "see " + help : "did you mean " + nearest + "?"));
}

// An empty shell variable makes the next flag this flag's value. That flag's own value, perhaps a password,
// would then be taken for a server's name.
void require_values(const Assignment& assignment, const std::vector<std::string>& known) {
    const auto flag = std::ranges::find_first_of(assignment.values, known);
    if (flag != assignment.values.end())
        throw UsageError(fmt::format("--{} has no value, since {} follows it; give it one",
                                     assignment.setting->flag, *flag));
}

// An empty shell variable would otherwise select everyone.
void require_one_name(const Setting& setting, const std::vector<std::string>& given) {
    const bool selects = setting.key == "subscriber" || setting.key == "group" || setting.key == "appliance";
    if (setting.section == "report" && selects && (given.size() != 1 || given[0].empty()))
        throw UsageError(fmt::format("--{} takes exactly one name; run this once for each", setting.flag));
}

}  // namespace

Arguments parse_arguments(int argc, const char* const* argv) {
    Arguments arguments;
    CLI::App app{"Measures the Maximum IP-Layer Capacity of a network path (RFC 9097, TR-471).", "loadline"};
    app.set_version_flag("--version", "loadline " LOADLINE_VERSION);
    app.allow_extras();
    app.require_subcommand(0, 1);
    app.get_formatter()->column_width(44);
    std::map<std::string, std::list<Flag>> flags;
    std::vector<std::string> verb_names;
    for (const Verb& verb : verbs()) {
        CLI::App& command = *app.add_subcommand(verb_names.emplace_back(verb.name), verb.help);
        declare_files(command, verb, arguments);
        for (const Setting& setting : setting_table()) {
            if (verb.takes(setting)) declare(command, flags[verb.name].emplace_back(Flag{&setting}));
        }
    }
    try {
        app.parse(argc, argv);
    } catch (const CLI::Success& done) {
        app.exit(done);
        return {};
    } catch (const CLI::ParseError& error) {
        throw UsageError(printable(error.what()) + "; see --help");
    }

    if (!app.remaining().empty()) refuse_extra(app.remaining().front(), "", verb_names);
    if (app.get_subcommands().empty())
        throw UsageError("no verb is given; use one of " + joined(verb_names, ", "));
    const CLI::App& command = *app.get_subcommands().front();
    arguments.verb = command.get_name();
    std::vector<std::string> known;
    for (const auto& [setting, option, values] : flags[arguments.verb]) {
        known.push_back("--" + setting->flag);
        if (option->count() == 0) continue;
        std::vector<std::string> given = option->results();
        require_one_name(*setting, given);
        // A switch that is only repeated has no value to drop.
        if (setting->kind == Setting::Kind::on_off)
            given.erase(std::unique(given.begin(), given.end()), given.end());
        if (!setting->takes_several() && given.size() > 1) {
            throw UsageError(
                fmt::format("--{} is given twice; keep one{}", setting->flag,
                            setting->show_up ? ", or give each direction its own as DOWN/UP" : ""));
        }
        arguments.assignments.push_back({setting, given, setting->flags().empty() ? "server" : known.back()});
    }
    for (const Assignment& assignment : arguments.assignments) require_values(assignment, known);
    if (!command.remaining().empty()) refuse_extra(command.remaining().front(), arguments.verb, known);
    return arguments;
}

void hide_secrets(const Arguments& arguments, std::span<char*> words) {
    for (const Assignment& assignment : arguments.assignments) {
        const std::string& value = assignment.values.front();
        if (!assignment.setting->secret && without_device_secrets(value) == value) continue;
        for (char* word : words.subspan(1)) {
            const std::string_view text{word};
            if (text == value || text == assignment.origin + "=" + value)
                std::fill_n(word + text.size() - value.size(), value.size(), '*');
        }
    }
}

}  // namespace loadline
