# A server at the IP edge, for a fleet of CPEs:  loadline serve --config edge-server.yaml
port:
  device: xdp:eth1            # or a PCI address, once scripts/host-setup has bound it
  address: [198.18.0.1/24, "2001:2::1/64"]
  gateway: [198.18.0.254, "2001:2::fe"]

host:
  test_ports: 49152-65535     # open these in the firewall, beside UDP 24601 and 25000

# loadline refuses these two keys. `loadline keygen --key-file FILE` makes others. Keep this file from other users.
keys:
  - id: 1
    name: fleet
    key: replace-this-key
  - id: 200
    name: operations
    key: replace-this-key-too
    operator: true            # may run fixed rates, and is free of the limits on consumers
    send_from: 2026-01-01     # the newest key signs this server's own tests

server:
  max_connections: 4096
  tests_per_path: 1           # raise it where a carrier NAT puts many CPEs behind one address
  max_duration: 30s
  search: fast                # standard clients reach 10 Gbit/s in 2 s, not 10

history:
  store: /var/lib/loadline/results.db
  # subscribers: /etc/loadline/subscribers.csv
  # fleet_store: postgresql://loadline@db.example.org/fleet?sslmode=verify-full    # its password is in ~loadline/.pgpass

http:
  listen: 127.0.0.1:9946      # any other address needs token_file and TLS

schedules:
  - name: core-router
    every: 15min
    timing: poisson
    servers: 198.19.0.1
    key_id: 200
    max_rate: 10G
