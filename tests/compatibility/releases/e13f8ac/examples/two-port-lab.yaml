# A router between two ports of this host:  loadline test --config two-port-lab.yaml
# For a bridge or a bare cable, leave out the addresses and gateways.
port:
  device: "0000:3b:00.0"
  address: 198.18.1.1/24
  gateway: 198.18.1.254
  cpus: [2]                   # one worker and queue pair for each CPU; `loadline doctor` names the near ones

far_port:
  device: "0000:3b:00.1"
  address: 198.18.0.1/24
  gateway: 198.18.0.254
  cpus: [3]

test:
  verify: true                # confirm each maximum at a fixed 99.5% of it
  max_loss: 0.1%
  expect: 9.5G                # exit with 1 below this

output:
  html: result.html
  # calibration: tester.json  # from: loadline calibrate --calibration tester.json
