http:
  listen: 127.0.0.1:8470
storage:
  data_dir: /var/lib/streamcore
kafka:
  servers: localhost:9092
  topic: edges
