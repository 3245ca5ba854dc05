apiVersion: 1
providers:
  - name: streamcore
    type: file
    options:
      path: /etc/grafana/dashboards
