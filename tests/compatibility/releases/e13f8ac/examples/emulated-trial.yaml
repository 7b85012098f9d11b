# The whole appliance with no NIC and no root:  loadline serve --config emulated-trial.yaml
# Then open http://127.0.0.1:9946. Without history.store, the last 1,000 results are kept in memory.
host:
  link: rate=1G,delay=4ms,buffer=10ms,loss=0.01%

test:
  duration: 5s

schedules:
  - name: trial-line
    every: 1min               # from a random start
    direction: down
