# Replicas each see every event, so nothing here sums across instances.
groups:
  - name: streamcore-recording
    rules:
      - record: instance_outcome:streamcore_events:rate5m
        expr: rate(streamcore_events_total[5m])

      # Core numbers that rose or fell, per second.
      - record: instance:streamcore_churn:rate5m
        expr: >
          sum without (kind) (
            rate(streamcore_promotions_total{kind="core"}[5m]) + rate(streamcore_demotions_total{kind="core"}[5m])
          )

      # Communities born, ended, merged and split, per second.
      - record: instance_kind_event_band:streamcore_hierarchy_events:rate5m
        expr: rate(streamcore_hierarchy_events_total[5m])

      - record: instance_kind_band:streamcore_hierarchy_events:rate5m
        expr: sum without (event) (instance_kind_event_band:streamcore_hierarchy_events:rate5m)

      # The same for each community that there is. An empty band counts as one community.
      - record: instance_kind_band:streamcore_hierarchy_turnover:rate5m
        expr: instance_kind_band:streamcore_hierarchy_events:rate5m / clamp_min(streamcore_communities, 1)

      # The share of the time that goes to each stage of a batch. Lag grows once one nears 1.
      - record: instance_stage:streamcore_stage_seconds:rate5m
        expr: rate(streamcore_stage_seconds_sum[5m])

      - record: instance_route:streamcore_http_request_seconds:p99_5m
        expr: histogram_quantile(0.99, rate(streamcore_http_request_seconds_bucket[5m]))
