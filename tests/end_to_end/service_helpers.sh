# shellcheck shell=bash
# What the steps of scripts/service-test share.

api() { curl -sf "http://127.0.0.1:9946/api/v1/$1" "${@:2}"; }
property() { systemctl show --value -p "$1" loadline; }
within() {
  local deadline=$((SECONDS + $1))
  until "${@:2}" >/dev/null; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}
configure() { install -D -m 644 /dev/stdin /etc/loadline/loadline.yaml; }
has_results() { [[ $(api results | jq '.results | length') == "$1" ]]; }
has_logged() { journalctl -b -u loadline | grep -F -- "$1" >/dev/null; }
# CAP_NET_ADMIN, CAP_NET_RAW and CAP_IPC_LOCK, in each thread.
has_only_network_capabilities() {
  [[ $(grep -h CapPrm "/proc/$(property MainPID)"/task/*/status | sort -u) == $'CapPrm:\t0000000000007000' ]]
}
