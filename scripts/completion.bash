# shellcheck shell=bash
# Bash completion for loadline. Verbs, flags and their words come from the program's own help.

_loadline() {
  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]} choices
  if ((COMP_CWORD == 1)); then
    choices=$("$1" --help | sed -n '/^Subcommands:/,$s/^  \([a-z]*\) .*/\1/p')
  elif [[ $word == -* ]]; then
    choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | grep -oE '^  -[^ ]*' | grep -oE -- '--[a-z-]+')
  elif [[ $before == --device || $before == --far-device ]]; then
    choices=$(ls /sys/class/net)
  elif [[ $before =~ ^--[a-z-]+$ ]]; then
    choices=$("$1" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n "s/^  $before \([a-zA-Z0-9_-]*|[a-zA-Z0-9_|-]*\).*/\1/p" | tr '|' ' ')
  fi
  mapfile -t COMPREPLY < <(compgen -W "${choices:-}" -- "$word")
}
complete -o default -F _loadline loadline
