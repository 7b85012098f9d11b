// scripts/completion.bash.
#include <map>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/manual/manual.hpp"
#include "control/cli/verbs.hpp"

namespace loadline {
namespace {

constexpr const char* completion_script = R"bash(# shellcheck shell=bash
# Bash completion for loadline. scripts/manual writes it from the tables of verbs and settings.

_loadline() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} choices=
  if ((COMP_CWORD == 1)); then
    choices="{}"
  elif [[ $word == -* ]]; then
    case ${{COMP_WORDS[1]}} in
{}    esac
  else
    case ${{COMP_WORDS[COMP_CWORD - 1]}} in
      --device | --far-device) choices="udp $(ls /sys/class/net)" ;;
{}    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}}
complete -o default -F _loadline loadline
)bash";

std::string case_line(const std::string& pattern, const std::vector<std::string>& choices) {
    return fmt::format("      {}) choices=\"{}\" ;;\n", pattern, joined(choices, " "));
}

std::vector<std::string> flags_of(const Verb& verb) {
    std::vector<std::string> flags{"--help"};
    if (std::string_view{verb.config_flag}.starts_with("--")) flags.emplace_back(verb.config_flag);
    for (const Setting& setting : setting_table()) {
        if (verb.takes(setting)) std::ranges::copy(setting.flags(), std::back_inserter(flags));
    }
    return flags;
}

}  // namespace

std::string bash_completion() {
    std::vector<std::string> names;
    std::string flag_cases;
    for (const Verb& verb : verbs()) {
        names.emplace_back(verb.name);
        flag_cases += case_line(verb.name, flags_of(verb));
    }
    // Two verbs may each have their own words for one flag.
    std::map<std::string, std::vector<std::string>> words;
    for (const Setting& setting : setting_table()) {
        if (!setting.domain.words.empty() && !setting.flags().empty())
            std::ranges::copy(setting.domain.words, std::back_inserter(words[setting.flags()[0]]));
    }
    std::string word_cases;
    for (const auto& [flag, choices] : words) word_cases += case_line(flag, choices);
    return fmt::format(completion_script, joined(names, " ") + " --help --version", flag_cases, word_cases);
}

}  // namespace loadline
