# Prometheus alert rules. docs/monitoring.md says what to do about each.
groups:
  - name: keyway
    rules:
      - alert: KeywayUnreachable
        expr: up == 0 and on (job, instance) last_over_time(keyway_build_info[1h])
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Keyway at {{ $labels.instance }} does not answer scrapes."

      - alert: KeywayPoolDown
        expr: sum without (server, state) (keyway_server_state{state="up"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No server of pool {{ $labels.pool }} is up."

      # Not "down", so that a server that flaps between down and settling counts too.
      - alert: KeywayServerOut
        expr: |
          sum without (state) (keyway_server_state{state="up"}) == 0
            and keyway_server_former == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} of pool {{ $labels.pool }} serves no reads."

      - alert: KeywayErrors
        expr: |
          sum without (kind) (rate(keyway_errors_total{kind="server"}[5m]))
            / sum without (command) (rate(keyway_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests end in a server error."

      - alert: KeywayServerSlow
        expr: histogram_quantile(0.99, rate(keyway_server_latency_seconds_bucket[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} takes over 50 ms for 1 request in 100."

      # Reads avoid such a server, so it may have too few of them to trip KeywayServerSlow.
      - alert: KeywayServerLagging
        expr: |
          keyway_server_slow == 1
            and ignoring (state) keyway_server_state{state="up"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} is slow beside its peers, so reads avoid it."

      # Under one check a second, a few keys would decide the share.
      - alert: KeywayCopiesMissing
        expr: |
          rate(keyway_server_copies_missing_total[10m])
            / (rate(keyway_server_copies_checked_total[10m]) > 1) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            Server {{ $labels.server }} lacks {{ $value | humanizePercentage }} of the copies that
            it should hold, so a failover to it would miss.

      - alert: KeywayFlushOwed
        expr: |
          keyway_journal_flush_owed == 1
            unless ignoring (state) keyway_server_state{state="down"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} serves no reads, as it could not be cleared."

      - alert: KeywayJournalOverflowed
        expr: increase(keyway_journal_overflows_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Server {{ $labels.server }} missed too many writes, and comes back empty."

      - alert: KeywayClientsRefused
        expr: increase(keyway_clients_refused_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Clients are being turned away."

      - alert: KeywayClientsClosedForMemory
        expr: increase(keyway_clients_closed_for_memory_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Clients are being closed to stay within limits.memory."

      - alert: KeywayReloadFailed
        expr: keyway_config_errors > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The last reload failed, and a restart would fail too."

      - alert: KeywayRestartNeeded
        expr: keyway_config_restart_needed == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "A changed setting waits for a restart."
