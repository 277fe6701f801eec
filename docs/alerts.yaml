# Sample Prometheus alert rules. docs/runbook.md covers the in-doubt states and a failed log.
groups:
  - name: handfast
    rules:
      # Every other rule falls silent when the process is gone. These two need no particular job name.
      - alert: HandfastInstanceDown
        expr: up == 0 and on (job, instance) last_over_time(handfast_log_healthy[1d])
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} is down, or refuses Prometheus's token."}
      - alert: HandfastAbsent
        expr: absent(handfast_log_healthy)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No instance of Handfast reports any metrics."}
      - alert: HandfastNeedsAnOperator
        expr: handfast_in_doubt{state=~"blocked|damaged"} > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $value }} transactions are {{ $labels.state }}. See /ops/in-doubt."}
      - alert: HandfastLogFailed
        expr: handfast_log_healthy == 0
        for: 15s
        labels: {severity: page}
        annotations: {summary: "Nothing can commit across databases."}
      - alert: HandfastDatabaseDown
        expr: handfast_database_up == 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Database {{ $labels.database }} is unavailable."}
      - alert: HandfastShardRefusesWrites
        expr: handfast_ledger_write_failing > 0
        for: 30s
        labels: {severity: page}
        annotations: {summary: "Shard {{ $labels.database }} refuses writes, as with a full disk. See /actuator/health."}
      - alert: HandfastClockWrong
        expr: handfast_ledger_clock_error_seconds != 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "The clock of shard {{ $labels.database }} is off by {{ $value }} s."}
      - alert: HandfastBrokerNodeDown
        expr: handfast_broker_up == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.node }} is away, and receipts are kept until it is back or written off."}
      - alert: HandfastRangesDiffer
        expr: handfast_ledger_range_differences > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "The settings differ from the stored map, so some ids may answer 503. See /ops/ranges."}
      - alert: HandfastInDoubtTooLong
        expr: handfast_in_doubt_oldest_seconds > 120
        labels: {severity: warning}
        annotations: {summary: "A prepared transaction holds its rows, and holds back VACUUM."}
      - alert: HandfastPreparedSlotsLow
        expr: handfast_prepared_slots_used / (handfast_prepared_slots_max > 0) > 0.8
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "Database {{ $labels.database }} is running out of prepared transactions."}
      - alert: HandfastUnknownOutcomes
        expr: increase(handfast_transactions_total{outcome="unknown"}[5m]) > 0
        labels: {severity: warning}
        annotations: {summary: "Clients were told to retry or look up their transfers."}
      - alert: HandfastSlowLog
        expr: histogram_quantile(0.99, rate(handfast_log_force_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Forced writes take over 100 ms."}
      - alert: HandfastPoolExhausted
        expr: handfast_pool_waiting > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Threads wait for connections to {{ $labels.database }}."}
      - alert: HandfastMoveWaits
        expr: handfast_ledger_moves_waiting > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A move stands still. GET /ops/moves says why."}
