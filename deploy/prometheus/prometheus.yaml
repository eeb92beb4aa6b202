# A whole Prometheus configuration for a daemon on the same machine, to run as it is or to copy from.
global:
  scrape_interval: 15s
  evaluation_interval: 1m
rule_files:
  - alerts.yaml
scrape_configs:
  - job_name: watermarkd
    static_configs:
      - targets: ["127.0.0.1:9464"]
