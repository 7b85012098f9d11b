#!/usr/bin/env bash
# What scripts/service-test does in its container, where /earlier.deb is installed.
set -Eeuo pipefail
trap 'echo "service: line $LINENO failed" >&2; journalctl -u loadline -n 30 --no-pager >&2' ERR

# shellcheck source=tests/end_to_end/service_helpers.sh
. /service_helpers.sh

# A process that is still dying is active, and then has the ID 0, so the ID is read first.
runs_anew() { [[ $(property MainPID) != @(0|"$1") && $(property ActiveState) == active ]]; }
as_other_user() { setpriv --reuid nobody --regid nogroup --clear-groups "$@"; }
run_test() { loadline test "${2:-127.0.0.1}" --key "$1" --direction down --max-rate 20M --duration 2s >/dev/null 2>&1; }

echo "The earlier release stores two results."
configure <<<"host: {link: rate=20M}
history: {store: /var/lib/loadline/results.db}"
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
[[ $(loadline report --store /var/lib/loadline/results.db-version-*) == "2 results"* ]]

echo "With all of DPDK's drivers and no store named, it serves and stores as soon as systemd says that it has started."
configure <<<"auth: {key: first}"
systemctl restart loadline
run_test first
within 10 has_results 3
has_only_network_capabilities
loadline backup --config /etc/loadline/loadline.yaml --output /var/lib/loadline/backup.db
[[ $(runuser -u loadline -- loadline report --store /var/lib/loadline/backup.db) == "3 results"* ]]

echo "Another user can read no file of it, and only two routes."
while read -r file; do
  if as_other_user test -r "$file"; then echo "$file" && false; fi
done < <(find /etc/loadline /var/lib/loadline /run/loadline)
for route in healthz metrics; do as_other_user curl -sf "http://127.0.0.1:9946/$route" >/dev/null; done
[[ $(as_other_user curl -s -o /dev/null -w '%{http_code}' http://127.0.0.1:9946/api/v1/results) == 403 ]]
usermod -aG loadline nobody
as_other_user curl -sf http://127.0.0.1:9946/api/v1/results >/dev/null

echo "A reload takes a new key, in the same process."
before=$(property MainPID)
configure <<<"auth: {key: second}"
systemctl reload loadline
if run_test first; then false; fi
run_test second
within 10 has_results 4
[[ $(property MainPID) == "$before" ]]

echo "A reload of a bad file fails, and the server goes on."
configure <<<"auth: {kye: third}"
if systemctl reload loadline 2>/dev/null; then false; fi
within 10 has_logged kye
[[ $(property MainPID) == "$before" && $(property ActiveState) == active ]]
configure <<<"auth: {key: second}"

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
has_logged 'Watchdog timeout'
run_test second

echo "It waits for an address that comes late."
configure <<<"auth: {key: second}
port: {address: 198.18.0.1/24}"
systemctl restart --no-block loadline
within 20 has_logged 'waiting for the host'
ip link add late up type veth peer name far
ip link set far up
ip address add 198.18.0.1/24 dev late
within 20 systemctl is-active loadline
run_test second 198.18.0.1
within 10 has_results 6

echo "A new install is enabled, and finds the results."
apt-get purge -qq -y loadline >/dev/null
apt-get install -qq -y --no-install-recommends /present.deb >/dev/null
[[ $(property UnitFileState) == enabled ]]
systemctl start loadline
has_results 6

echo "A bad configuration is not tried again."
configure <<<"auth: {kye: third}"
if systemctl restart loadline 2>/dev/null; then false; fi
sleep 3
[[ $(property ActiveState) == failed && $(property ExecMainStatus) == 2 ]]
