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

      # The share of its time that the writer works. Near 1, lag grows.
      - record: instance:streamcore_writer_busy:ratio_rate5m
        expr: sum without (stage) (rate(streamcore_stage_seconds_sum{stage!~"apply_.+"}[5m]))

      - record: instance_route:streamcore_http_request_seconds:p99_5m
        expr: histogram_quantile(0.99, rate(streamcore_http_request_seconds_bucket[5m]))
