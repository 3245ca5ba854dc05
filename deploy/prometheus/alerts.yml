# Each `runbook` names a section of docs/guides/runbook.md.
groups:
  - name: streamcore-service
    rules:
      - alert: StreamcoreDown
        expr: up{job="streamcore"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped"
          runbook: docs/guides/runbook.md#streamcoredown

      - alert: StreamcoreIntakeStopped
        expr: streamcore_intake_stopped == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} answers queries but takes no events"
          runbook: docs/guides/runbook.md#streamcoreintakestopped

      # The second condition warns of a graph that grows too fast for the first to leave time.
      - alert: StreamcoreNearLimit
        expr: >
          streamcore_capacity_ratio > 0.9
          or (
            streamcore_capacity_ratio > 0.7
            and predict_linear(streamcore_capacity_ratio[30m], 4 * 3600) > 1
            and min_over_time(streamcore_ready[30m]) == 1
          )
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The graph on {{ $labels.instance }} is at {{ $value | humanizePercentage }} of limits.edges"
          runbook: docs/guides/runbook.md#streamcorenearlimit

      # A daemon that is not ready yet is expected to be behind, and gets no queries.
      - alert: StreamcoreStale
        expr: streamcore_staleness_seconds > 60 and streamcore_ready == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The answers of {{ $labels.instance }} are {{ $value | humanizeDuration }} old"
          runbook: docs/guides/runbook.md#streamcorestale

      - alert: StreamcoreIncomplete
        expr: streamcore_incomplete == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The graph on {{ $labels.instance }} may lack events"
          runbook: docs/guides/runbook.md#streamcoreincomplete

      - alert: StreamcoreSourceDown
        expr: streamcore_source_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost its {{ $labels.source }} source"
          runbook: docs/guides/runbook.md#streamcoresourcedown

      - alert: StreamcoreSourceStalled
        expr: streamcore_source_stalled == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gets nothing from its {{ $labels.source }} source, which has lag"
          runbook: docs/guides/runbook.md#streamcoresourcestalled

      - alert: StreamcoreBatchSetAside
        expr: streamcore_set_aside_files > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} started without a batch that ran it out of memory"
          runbook: docs/guides/runbook.md#streamcorebatchsetaside

      - alert: StreamcoreSinkDown
        expr: streamcore_sink_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write changes to {{ $labels.sink }}"
          runbook: docs/guides/runbook.md#streamcoresinkdown

      # The age, since a receiver that answers too slowly fails no attempt.
      - alert: StreamcoreAlertsUndelivered
        expr: streamcore_alert_oldest_seconds > 300
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot get its alerts about rings to the {{ $labels.receiver }}"
          runbook: docs/guides/runbook.md#streamcorealertsundelivered

      - alert: StreamcoreRingsStale
        expr: streamcore_ring_age_seconds > 600
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The rings on {{ $labels.instance }} are over 10 minutes behind its graph"
          runbook: docs/guides/runbook.md#streamcoreringsstale

      # A backlog that shrinks is a daemon catching up, and no cause for alarm.
      - alert: StreamcoreLagGrowing
        expr: streamcore_source_lag > 1000 and deriv(streamcore_source_lag[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanize }} messages behind, and falling further"
          runbook: docs/guides/runbook.md#streamcorelaggrowing

      - alert: StreamcoreRejects
        expr: increase(streamcore_events_total{outcome="rejected"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} passed over input that it could not read"
          runbook: docs/guides/runbook.md#streamcorerejects

      # A share, since most streams have a few stragglers.
      - alert: StreamcoreLateEvents
        expr: >-
          rate(streamcore_late_events_total[10m])
            / sum without (outcome) (rate(streamcore_events_total[10m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} ignores {{ $value | humanizePercentage }} of its events as older than the window"
          runbook: docs/guides/runbook.md#streamcorelateevents

      # The age of the oldest change that no snapshot holds: an idle daemon needs no new snapshot.
      - alert: StreamcoreSnapshotStale
        expr: streamcore_unsnapshotted_seconds > 1800
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has changes from over 30 minutes ago that are in no snapshot"
          runbook: docs/guides/runbook.md#streamcoresnapshotstale

  # These describe the graph. Replaying a backlog looks the same, so they wait until the daemon has been ready.
  - name: streamcore-graph
    rules:
      - alert: StreamcoreChurnSpike
        expr: >
          instance:streamcore_churn:rate5m > 10
          and instance:streamcore_churn:rate5m > 5 * avg_over_time(instance:streamcore_churn:rate5m[1h] offset 15m)
          and min_over_time(streamcore_ready[15m]) == 1
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "Core numbers on {{ $labels.instance }} change at over five times their usual rate"
          runbook: docs/guides/runbook.md#streamcorechurnspike

      # Each band against its own past: the many small communities would drown the few dense ones.
      - alert: StreamcoreHierarchyChurn
        expr: >
          instance_kind_band:streamcore_hierarchy_events:rate5m > 0.1
          and instance_kind_band:streamcore_hierarchy_events:rate5m
            > 5 * avg_over_time(instance_kind_band:streamcore_hierarchy_events:rate5m[1h] offset 15m)
          and ignoring (kind, band) min_over_time(streamcore_ready[15m]) == 1
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "On {{ $labels.instance }}, {{ $labels.kind }} communities with k {{ $labels.band }} come and go at over five times their usual rate"
          runbook: docs/guides/runbook.md#streamcorehierarchychurn

      - alert: StreamcoreMaxCoreJump
        expr: >
          max_over_time(streamcore_max_core[5m]) >= 1.25 * max_over_time(streamcore_max_core[1h] offset 10m)
          and max_over_time(streamcore_max_core[5m]) >= 3 + max_over_time(streamcore_max_core[1h] offset 10m)
          and min_over_time(streamcore_ready[15m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "The highest core on {{ $labels.instance }} jumped to {{ $value }}"
          runbook: docs/guides/runbook.md#streamcoremaxcorejump
