http:
  listen: 0.0.0.0:8470
  allow_unauthenticated: true  # compose.yaml publishes the port on loopback only
  allowed_hosts: [streamcore]  # the name that Prometheus uses
graph:
  truss: true
storage:
  data_dir: /var/lib/streamcore
kafka:
  servers: kafka:9092
  topic: edges
  changes_topic: core-changes
  dead_letter_topic: edges-dead-letters
