# Run with: promtool test rules src/test/alerts/alerts-test.yaml
rule_files: [../../../docs/alerts.yaml]
tests:
  - name: one of two instances dies, and so does a target that is not Handfast
    interval: 1m
    input_series:
      - {series: 'up{job="bank", instance="one"}', values: 1 1 0+0x60}
      - {series: 'handfast_log_healthy{job="bank", instance="one"}', values: 1 1 stale}
      - {series: 'up{job="bank", instance="two"}', values: 1+0x62}
      - {series: 'handfast_log_healthy{job="bank", instance="two"}', values: 1+0x62}
      - {series: 'up{job="other", instance="three"}', values: 1 1 0+0x60}
    alert_rule_test:
      - {alertname: HandfastInstanceDown, eval_time: 1m}
      - {alertname: HandfastAbsent, eval_time: 60m}
      - alertname: HandfastInstanceDown
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: page, job: bank, instance: one}
            exp_annotations: {summary: "one is down, or refuses Prometheus's token."}
  - name: the only instance dies, and service discovery forgets it
    interval: 1m
    input_series:
      - {series: 'up{job="bank", instance="one"}', values: 1 1 stale}
      - {series: 'handfast_log_healthy{job="bank", instance="one"}', values: 1 1 stale}
    alert_rule_test:
      - {alertname: HandfastAbsent, eval_time: 1m}
      - alertname: HandfastAbsent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "No instance of Handfast reports any metrics."}
  - name: the clock of shard b is behind, and its disk is full
    interval: 1m
    input_series:
      - {series: 'handfast_ledger_clock_error_seconds{database="a"}', values: 0+0x5}
      - {series: 'handfast_ledger_clock_error_seconds{database="b"}', values: -90+0x5}
      - {series: 'handfast_ledger_write_failing{database="a"}', values: 0+0x5}
      - {series: 'handfast_ledger_write_failing{database="b"}', values: 1+0x5}
    alert_rule_test:
      - alertname: HandfastClockWrong
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, database: b}
            exp_annotations: {summary: "The clock of shard b is off by -90 s."}
      - alertname: HandfastShardRefusesWrites
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: page, database: b}
            exp_annotations: {summary: "Shard b refuses writes, as with a full disk. See /actuator/health."}
