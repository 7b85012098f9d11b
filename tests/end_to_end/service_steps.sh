#!/usr/bin/env bash
# What scripts/service-test does in its container, where /earlier.deb is installed.
set -Eeuo pipefail
trap 'echo "service: line $LINENO failed" >&2; journalctl -u loadline -n 30 --no-pager >&2' ERR

api() { curl -sf "http://127.0.0.1:9946/api/v1/$1" "${@:2}"; }
property() { systemctl show --value -p "$1" loadline; }
within() {
  for _ in $(seq $(($1 * 5))); do
    "${@:2}" >/dev/null && return
    sleep 0.2
  done
  return 1
}
has_results() { [[ $(api results | jq '.results | length') == "$1" ]]; }
# A process that is still dying is active, and then has the ID 0, so the ID is read first.
runs_anew() { [[ $(property MainPID) != @(0|"$1") && $(property ActiveState) == active ]]; }
configure() { install -D -m 640 -g loadline /dev/stdin /etc/loadline/loadline.yaml; }
run_test() { loadline test 127.0.0.1 --key "$1" --direction down --max-rate 20M --duration 2s >/dev/null 2>&1; }
stored='history: {store: /var/lib/loadline/results.db}'

echo "The earlier release stores two results."
configure <<<"host: {link: rate=20M}
$stored"
systemctl start loadline
within 20 has_results 0
for count in 1 2; do
  api tests -H 'Content-Type: application/json' -d '{"duration": "2s", "direction": "down"}' >/dev/null
  within 20 has_results $count
  api results/$count >/run/before-$count
done

echo "The upgrade restarts the service, and every value of them is still there."
before=$(property MainPID)
rm -f /usr/sbin/policy-rc.d
apt-get install -qq -y --no-install-recommends --reinstall /present.deb dpdk >/dev/null
within 20 runs_anew "$before"
[[ $(property Type) == notify ]]
for count in 1 2; do
  api results/$count | jq -e --slurpfile old /run/before-$count \
    '. as $new | $old[0] | all(paths(type != "object" and type != "array") as $at | getpath($at) == ($new | getpath($at)); .)' >/dev/null
done
[[ $(loadline report --store /var/lib/loadline/results.db) == "2 results"* ]]

echo "With all of DPDK's drivers installed, it serves a test as soon as systemd says that it has started."
configure <<<"auth: {key: first}
$stored"
systemctl restart loadline
run_test first
within 10 has_results 3

echo "A reload takes a new key, in the same process."
before=$(property MainPID)
configure <<<"auth: {key: second}
$stored"
systemctl reload loadline
within 10 bash -c 'journalctl -u loadline | grep reloaded'
if run_test first; then false; fi
run_test second
within 10 has_results 4
[[ $(property MainPID) == "$before" ]]

echo "It comes back after a kill."
kill -KILL "$before"
within 20 runs_anew "$before"
has_results 4

echo "It outlasts its watchdog, which ends it once it hangs."
before=$(property MainPID)
sleep 35
[[ $(property MainPID) == "$before" ]]
kill -STOP "$before"
within 150 runs_anew "$before"
journalctl -u loadline | grep 'Watchdog timeout' >/dev/null
run_test second

echo "A bad configuration is not tried again."
configure <<<"auth: {kye: third}"
if systemctl restart loadline 2>/dev/null; then false; fi
sleep 3
[[ $(property ActiveState) == failed && $(property ExecMainStatus) == 2 ]]
