#!/usr/bin/env bash
# What scripts/service-test does at each boot of its guest. The server has the card in slot 4, and a client reaches
# it from the one in slot 5. Each boot checks the port that the last one configured, and configures the next.
set -Eeuo pipefail
trap 'echo "guest: line $LINENO failed"; journalctl -b -u loadline -n 30 --no-pager' ERR
# shellcheck source=tests/end_to_end/service_helpers.sh
. /service_helpers.sh

use_port() { configure <<<"auth: {key: first}
server: {allow_fixed_rate: true}
port: {device: '$1', address: 198.18.0.1/24}"; }
is_bound_to() { [[ $(readlink /sys/bus/pci/devices/0000:00:04.0/driver) == */$1 ]]; }
serves_and_stores() {
  within 300 systemctl is-active loadline
  ip netns exec client loadline test 198.18.0.1 --key first --direction down --rate 1M --duration 2s --timeout 10s \
    --format json | jq -e '.phases[0].totals | .received == .sent and .sent >= 100'
  within 60 has_results "$1"
}

ip netns add client
ip link set enp0s5 netns client
ip -n client address add 198.18.0.2/24 dev enp0s5
ip -n client link set enp0s5 up

case $(</proc/cmdline) in
  *step=1*)
    echo "The service binds a card behind an IOMMU."
    rm -f /var/lib/loadline/*
    use_port 0000:00:04.0
    systemctl restart loadline
    serves_and_stores 1
    ;;
  *step=2*)
    echo "After a reboot it is back, with no capability beyond a socket's."
    serves_and_stores 2
    is_bound_to vfio-pci
    has_only_network_capabilities
    ;;
  *step=3*)
    echo "With no IOMMU it leaves the card alone, until someone has chosen otherwise."
    within 300 has_logged 'bind --no-iommu'
    is_bound_to e1000
    /usr/share/loadline/scripts/host-setup bind --no-iommu 0000:00:04.0
    serves_and_stores 3
    ;;
  *step=4*)
    echo "That choice outlives a reboot."
    serves_and_stores 4
    is_bound_to uio_pci_generic
    use_port xdp:late
    ;;
  *step=5*)
    echo "It waits for an interface that comes late, and opens it with af_xdp."
    within 300 has_logged 'waiting for the host'
    ip link add late type veth peer name far netns client
    ip -n client address flush dev enp0s5
    ip -n client address add 198.18.0.2/24 dev far
    ip -n client link set far up
    ip link set late up
    serves_and_stores 5
    ;;
esac
echo "guest: passed"
