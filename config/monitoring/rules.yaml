groups:
  - name: loadline-recording
    rules:
      - record: job:loadline_tests:sum
        expr: sum by (job) (loadline_tests_total)
      - record: job_status:loadline_tests:rate5m
        expr: sum by (job, status) (rate(loadline_tests_total[5m]))
      # Buckets are summed before the quantile is taken, since quantiles cannot be averaged.
      - record: job_direction:loadline_capacity_bits_per_second:median1h
        expr: 8 * histogram_quantile(0.5, sum by (job, direction, le) (rate(loadline_capacity_bytes_per_second_bucket[1h])))
      - record: job_direction:loadline_rtt_seconds:p95_1h
        expr: histogram_quantile(0.95, sum by (job, direction, le) (rate(loadline_rtt_seconds_bucket[1h])))
      - record: job_group_direction:loadline_plan_share:mean1h
        expr: >
          sum by (job, group, direction) (rate(loadline_plan_share_ratio_sum[1h]))
            / sum by (job, group, direction) (rate(loadline_plan_share_ratio_count[1h]))
      - record: instance:loadline_lcore_load:max5m
        expr: max by (job, instance) (rate(loadline_lcore_busy_seconds_total[5m]))

  - name: loadline-alerts
    rules:
      - alert: LoadlineDown
        expr: up{job="loadline"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer scrapes"}
      - alert: LoadlineLinkDown
        expr: loadline_port_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The {{ $labels.port }} port of {{ $labels.instance }} has no link"}
      - alert: LoadlineTesterLimited
        expr: increase(loadline_warnings_total{code="tester_limited"}[30m]) > 3
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is limiting its own tests; run loadline doctor there"}
      - alert: LoadlineTestsFailing
        expr: >
          sum by (instance) (rate(loadline_tests_total{status="failed"}[15m]))
            / sum by (instance) (rate(loadline_tests_total[15m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Over a fifth of the tests at {{ $labels.instance }} fail"}
      - alert: LoadlineStoreBlocked
        expr: increase(loadline_store_failures_total[5m]) > 0 and loadline_store_waiting_results > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot store results; check its disk"}
      - alert: LoadlineResultsDropped
        expr: increase(loadline_store_dropped_results_total[1h]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has lost results that it could not store; check its disk"}
      - alert: LoadlineDiskFull
        expr: increase(loadline_store_deleted_results_total{reason="disk_full"}[1h]) > 0
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} deletes results within their retention, since its disk is full"}
      # Strangers cause the other refusals of keys all the time.
      - alert: LoadlineClientsRefused
        expr: >
          sum by (instance, reason) (increase(loadline_refusals_total{reason=~"clock_skew|expired_key|connections|bandwidth|path_busy|setup_rate"}[15m]))
            > on (instance) group_left () (2 + sum by (instance) (increase(loadline_tests_total{role="server",status="complete"}[15m])) / 5)
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} turns many clients down for {{ $labels.reason }}; see its log"}
      # Whatever the cause: a wrong key, a firewall or a route.
      - alert: LoadlineNoClients
        expr: >
          sum by (instance) (increase(loadline_tests_total{role="server",status="complete"}[25h])) == 0
            and on (instance) (sum by (instance) (increase(loadline_tests_total{role="server",status="complete"}[7d])) > 0
              or on (instance) ALERTS{alertname="LoadlineNoClients"})
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has served no test for a day"}
      - alert: LoadlineFleetBacklog
        expr: loadline_fleet_waiting_results > 1000 or (loadline_fleet_waiting_results > 0 and loadline_fleet_connected == 0)
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $value }} results wait at {{ $labels.instance }} for the fleet's store; see its log"}
      - alert: LoadlineFleetStoreMissing
        expr: (last_over_time(loadline_fleet_connected[7d]) unless loadline_fleet_connected) and on (instance) loadline_store_results_total
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has been started without its --fleet-store"}
      - alert: LoadlineTargetSilent
        expr: loadline_target_capacity_age_seconds > 36 * 3600
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.target }} has given no {{ $labels.direction }} capacity for 36 hours"}
      - alert: LoadlineReloadFailed
        expr: increase(loadline_reload_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused its configuration file; run loadline check on it"}
      - alert: LoadlineSubscribersRefused
        expr: loadline_subscribers_refused == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused its file of subscribers; see its log for the line"}
