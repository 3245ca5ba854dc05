global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - recording.yml
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard expect this job name.
  - job_name: streamcore
    static_configs:
      - targets: ["streamcore:8470"]
    # For a daemon with a token:
    # authorization:
    #   credentials_file: /etc/prometheus/streamcore-read-token
