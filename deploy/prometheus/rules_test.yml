# promtool test rules rules_test.yml. Instances named `bad` must alert, and the others must not.
rule_files: [recording.yml, alerts.yml]
evaluation_interval: 1m

tests:
  - name: down
    interval: 1m
    input_series:
      - {series: 'up{job="streamcore", instance="bad"}', values: "1 0x5"}
      - {series: 'up{job="streamcore", instance="restarted"}', values: "1 1 1 0 0 1"}
      - {series: 'up{job="other", instance="other"}', values: "0x6"}
    alert_rule_test:
      - eval_time: 4m
        alertname: StreamcoreDown
        exp_alerts:
          - exp_labels: {job: streamcore, instance: bad, severity: critical}
            exp_annotations:
              summary: bad cannot be scraped
              runbook: docs/guides/runbook.md#streamcoredown

  - name: stalled and set aside
    interval: 1m
    input_series:
      - {series: 'streamcore_source_stalled{instance="bad", source="kafka"}', values: "0 1x5"}
      - {series: 'streamcore_source_stalled{instance="blip", source="kafka"}', values: "0x3 1 1"}
      - {series: 'streamcore_set_aside_files{instance="bad"}', values: "0 1x5"}
      - {series: 'streamcore_set_aside_files{instance="good"}', values: "0x6"}
    alert_rule_test:
      - eval_time: 5m
        alertname: StreamcoreSourceStalled
        exp_alerts:
          - exp_labels: {instance: bad, source: kafka, severity: critical}
            exp_annotations:
              summary: bad gets nothing from its kafka source, which has lag
              runbook: docs/guides/runbook.md#streamcoresourcestalled
      - eval_time: 5m
        alertname: StreamcoreBatchSetAside
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad started without a batch that ran it out of memory
              runbook: docs/guides/runbook.md#streamcorebatchsetaside

  - name: intake, source and sink
    interval: 1m
    input_series:
      - {series: 'streamcore_intake_stopped{instance="bad"}', values: "0 1x9"}
      - {series: 'streamcore_intake_stopped{instance="good"}', values: "0x10"}
      - {series: 'streamcore_source_up{instance="bad", source="kafka"}', values: "1 0x9"}
      - {series: 'streamcore_source_up{instance="blip", source="kafka"}', values: "1x5 0 0 1"}
      - {series: 'streamcore_sink_up{instance="bad", sink="kafka"}', values: "1 0x9"}
      - {series: 'streamcore_sink_up{instance="blip", sink="kafka"}', values: "1x5 0 0 1"}
    alert_rule_test:
      - eval_time: 7m
        alertname: StreamcoreIntakeStopped
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations:
              summary: bad answers queries but takes no events
              runbook: docs/guides/runbook.md#streamcoreintakestopped
      - eval_time: 7m
        alertname: StreamcoreSourceDown
        exp_alerts:
          - exp_labels: {instance: bad, source: kafka, severity: critical}
            exp_annotations:
              summary: bad has lost its kafka source
              runbook: docs/guides/runbook.md#streamcoresourcedown
      - eval_time: 7m
        alertname: StreamcoreSinkDown
        exp_alerts:
          - exp_labels: {instance: bad, sink: kafka, severity: warning}
            exp_annotations:
              summary: bad cannot write changes to kafka
              runbook: docs/guides/runbook.md#streamcoresinkdown

  - name: rings and their alerts
    interval: 1m
    input_series:
      - {series: 'streamcore_alert_oldest_seconds{instance="bad", receiver="webhook"}', values: "0+60x13"}
      - {series: 'streamcore_alert_oldest_seconds{instance="bad", receiver="topic"}', values: "0x9 0+60x3"}
      - {series: 'streamcore_ring_age_seconds{instance="bad"}', values: "0+60x13"}
      - {series: 'streamcore_ring_age_seconds{instance="slow"}', values: "90x13"}
    alert_rule_test:
      - eval_time: 13m
        alertname: StreamcoreAlertsUndelivered
        exp_alerts:
          - exp_labels: {instance: bad, receiver: webhook, severity: critical}
            exp_annotations:
              summary: bad cannot get its alerts about rings to the webhook
              runbook: docs/guides/runbook.md#streamcorealertsundelivered
      - eval_time: 13m
        alertname: StreamcoreRingsStale
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The rings on bad are over 10 minutes behind its graph
              runbook: docs/guides/runbook.md#streamcoreringsstale

  - name: lag
    interval: 1m
    input_series:
      - {series: 'streamcore_source_lag{instance="bad"}', values: "0+1000x20"}
      - {series: 'streamcore_source_lag{instance="catching-up"}', values: "900000-1000x20"}
      - {series: 'streamcore_source_lag{instance="slight"}', values: "0+10x20"}
      - {series: 'streamcore_source_lag{instance="burst"}', values: "0x14 5000+5000x5"}
    alert_rule_test:
      - eval_time: 20m
        alertname: StreamcoreLagGrowing
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad is 20k messages behind, and falling further
              runbook: docs/guides/runbook.md#streamcorelaggrowing

  - name: rejects
    interval: 1m
    input_series:
      - {series: 'streamcore_events_total{instance="bad", outcome="rejected"}', values: "0x15 1x5"}
      - {series: 'streamcore_events_total{instance="long-ago", outcome="rejected"}', values: "0 7x20"}
      - {series: 'streamcore_events_total{instance="good", outcome="ignored"}', values: "0+120x20"}
    alert_rule_test:
      - eval_time: 20m
        alertname: StreamcoreRejects
        exp_alerts:
          - exp_labels: {instance: bad, outcome: rejected, severity: warning}
            exp_annotations:
              summary: bad passed over input that it could not read
              runbook: docs/guides/runbook.md#streamcorerejects
    promql_expr_test:
      - eval_time: 20m
        expr: instance_outcome:streamcore_events:rate5m{instance="good"}
        exp_samples:
          - {labels: 'instance_outcome:streamcore_events:rate5m{instance="good", outcome="ignored"}', value: 2}

  - name: late events
    interval: 1m
    input_series:
      - {series: 'streamcore_late_events_total{instance="bad"}', values: "0+250x20"}
      - {series: 'streamcore_events_total{instance="bad", outcome="ignored"}', values: "0+400x20"}
      - {series: 'streamcore_events_total{instance="bad", outcome="applied"}', values: "0+600x20"}
      - {series: 'streamcore_late_events_total{instance="stragglers"}', values: "0+2x20"}
      - {series: 'streamcore_events_total{instance="stragglers", outcome="applied"}', values: "0+1000x20"}
      - {series: 'streamcore_late_events_total{instance="idle"}', values: "9x20"}
      - {series: 'streamcore_events_total{instance="idle", outcome="ignored"}', values: "9x20"}
    alert_rule_test:
      - eval_time: 20m
        alertname: StreamcoreLateEvents
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad ignores 25% of its events as older than the window
              runbook: docs/guides/runbook.md#streamcorelateevents

  - name: snapshots
    interval: 1m
    input_series:
      - {series: 'streamcore_unsnapshotted_seconds{instance="bad"}', values: "0+60x60"}
      - {series: 'streamcore_unsnapshotted_seconds{instance="idle"}', values: "0x60"}
      - {series: 'streamcore_unsnapshotted_seconds{instance="good"}', values: "0x55 60+60x4"}
    alert_rule_test:
      - eval_time: 60m
        alertname: StreamcoreSnapshotStale
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: bad has changes from over 30 minutes ago that are in no snapshot
              runbook: docs/guides/runbook.md#streamcoresnapshotstale

  - name: churn
    interval: 1m
    input_series:
      - {series: 'streamcore_promotions_total{instance="bad", kind="core"}', values: "0+300x79 30000+9000x15"}
      - {series: 'streamcore_demotions_total{instance="bad", kind="core"}', values: "0+300x95"}
      - {series: 'streamcore_ready{instance="bad"}', values: "1x95"}
      - {series: 'streamcore_promotions_total{instance="always-busy", kind="core"}', values: "0+9000x95"}
      - {series: 'streamcore_demotions_total{instance="always-busy", kind="core"}', values: "0+9000x95"}
      - {series: 'streamcore_ready{instance="always-busy"}', values: "1x95"}
      - {series: 'streamcore_promotions_total{instance="replaying", kind="core"}', values: "0+300x79 30000+9000x15"}
      - {series: 'streamcore_demotions_total{instance="replaying", kind="core"}', values: "0+300x95"}
      - {series: 'streamcore_ready{instance="replaying"}', values: "1x79 0x15"}
    alert_rule_test:
      - eval_time: 92m
        alertname: StreamcoreChurnSpike
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations:
              summary: Core numbers on bad change at over five times their usual rate
              runbook: docs/guides/runbook.md#streamcorechurnspike

  - name: churn of the hierarchy
    interval: 1m
    input_series:
      - {series: 'streamcore_hierarchy_events_total{instance="bad", kind="core", event="split", band="10-29"}', values: "0+1x79 100+30x15"}
      - {series: 'streamcore_hierarchy_events_total{instance="bad", kind="core", event="ended", band="10-29"}', values: "0+1x79 100+30x15"}
      - {series: 'streamcore_hierarchy_events_total{instance="bad", kind="core", event="born", band="1-2"}', values: "0+6000x95"}
      - {series: 'streamcore_hierarchy_events_total{instance="bad", kind="core", event="born", band="30+"}', values: "0x79 3+3x15"}
      - {series: 'streamcore_communities{instance="bad", kind="core", band="10-29"}', values: "4x95"}
      - {series: 'streamcore_communities{instance="bad", kind="core", band="1-2"}', values: "0x95"}
      - {series: 'streamcore_ready{instance="bad"}', values: "1x95"}
      - {series: 'streamcore_hierarchy_events_total{instance="replaying", kind="core", event="born", band="3-9"}', values: "0+1x79 100+60x15"}
      - {series: 'streamcore_ready{instance="replaying"}', values: "1x79 0x15"}
    alert_rule_test:
      - eval_time: 92m
        alertname: StreamcoreHierarchyChurn
        exp_alerts:
          - exp_labels: {instance: bad, kind: core, band: 10-29, severity: info}
            exp_annotations:
              summary: On bad, core communities with k 10-29 come and go at over five times their usual rate
              runbook: docs/guides/runbook.md#streamcorehierarchychurn
    promql_expr_test:
      - eval_time: 92m
        expr: instance_kind_band:streamcore_hierarchy_turnover:rate5m
        exp_samples:
          - {labels: 'instance_kind_band:streamcore_hierarchy_turnover:rate5m{instance="bad", kind="core", band="10-29"}', value: 0.25}
          - {labels: 'instance_kind_band:streamcore_hierarchy_turnover:rate5m{instance="bad", kind="core", band="1-2"}', value: 100}

  - name: stale and incomplete
    interval: 1m
    input_series:
      - {series: 'streamcore_staleness_seconds{instance="bad"}', values: "0+60x10"}
      - {series: 'streamcore_ready{instance="bad"}', values: "1x10"}
      - {series: 'streamcore_staleness_seconds{instance="blip"}', values: "1x7 60+60x2"}
      - {series: 'streamcore_ready{instance="blip"}', values: "1x10"}
      - {series: 'streamcore_staleness_seconds{instance="starting"}', values: "0+60x10"}
      - {series: 'streamcore_ready{instance="starting"}', values: "0x10"}
      - {series: 'streamcore_incomplete{instance="bad"}', values: "1x10"}
      - {series: 'streamcore_incomplete{instance="whole-again"}', values: "1x5 0x4"}
    alert_rule_test:
      - eval_time: 10m
        alertname: StreamcoreStale
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The answers of bad are 10m 0s old
              runbook: docs/guides/runbook.md#streamcorestale
      - eval_time: 10m
        alertname: StreamcoreIncomplete
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The graph on bad may lack events
              runbook: docs/guides/runbook.md#streamcoreincomplete

  - name: near the limit
    interval: 1m
    input_series:
      - {series: 'streamcore_capacity_ratio{instance="bad"}', values: "0.95x40"}
      - {series: 'streamcore_capacity_ratio{instance="bad-soon"}', values: "0.6+0.005x40"}
      - {series: 'streamcore_ready{instance="bad-soon"}', values: "1x40"}
      - {series: 'streamcore_capacity_ratio{instance="steady"}', values: "0.8x40"}
      - {series: 'streamcore_ready{instance="steady"}', values: "1x40"}
      - {series: 'streamcore_capacity_ratio{instance="loaded"}', values: "0+0.04x20 0.8x19"}
      - {series: 'streamcore_ready{instance="loaded"}', values: "0x20 1x19"}
    alert_rule_test:
      - eval_time: 40m
        alertname: StreamcoreNearLimit
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The graph on bad is at 95% of limits.edges
              runbook: docs/guides/runbook.md#streamcorenearlimit
          - exp_labels: {instance: bad-soon, severity: warning}
            exp_annotations:
              summary: The graph on bad-soon is at 80% of limits.edges
              runbook: docs/guides/runbook.md#streamcorenearlimit

  - name: highest core
    interval: 1m
    input_series:
      - {series: 'streamcore_max_core{instance="bad"}', values: "12x67 20 12 12"}
      - {series: 'streamcore_ready{instance="bad"}', values: "1x70"}
      - {series: 'streamcore_max_core{instance="creeping"}', values: "100+1x70"}
      - {series: 'streamcore_ready{instance="creeping"}', values: "1x70"}
      - {series: 'streamcore_max_core{instance="tiny"}', values: "2x67 4x2"}
      - {series: 'streamcore_ready{instance="tiny"}', values: "1x70"}
      - {series: 'streamcore_max_core{instance="loading"}', values: "0x67 90x2"}
      - {series: 'streamcore_ready{instance="loading"}', values: "0x67 1x2"}
    alert_rule_test:
      - eval_time: 70m
        alertname: StreamcoreMaxCoreJump
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations:
              summary: The highest core on bad jumped to 20
              runbook: docs/guides/runbook.md#streamcoremaxcorejump
