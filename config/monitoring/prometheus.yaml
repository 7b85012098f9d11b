# Prometheus as the aggregator of a fleet of appliances. List each one as a target.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yaml

scrape_configs:
  - job_name: loadline
    # For appliances on other hosts:
    # scheme: https
    # authorization: {credentials_file: /etc/prometheus/loadline-token}
    static_configs:
      - targets: [127.0.0.1:9946]
