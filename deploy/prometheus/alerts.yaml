# Alerting rules for Prometheus. Only WatermarkdDown depends on the name of the scrape job.
# In a cluster a stream's series move to its new owner, and the old owner's rates linger for the 5 minutes of their
# range. So a rule on a rate must hold for longer than that.
groups:
  - name: watermarkd
    rules:
      - alert: WatermarkdDown
        expr: up{job="watermarkd"} == 0 or absent(up{job="watermarkd"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: watermarkd cannot be scraped
          description: Read its log. If it runs, check the scrape job's token and scheme.

      - alert: WatermarkdNotReady
        expr: watermarkd_ready == 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} runs but takes no calls"
          description: It is still recovering its state, or is a member that cannot use NATS. /readyz says which.

      # "unless" also catches a stream that has never had a watermark, and so has no such series.
      # "(other)" is left out: it has the least watermark of many streams, which one quiet stream holds still.
      - alert: WatermarkdWatermarkStalled
        expr: |
          sum without (fate) (rate(watermarkd_events_total{fate=~"accepted|late", stream!="(other)"}[5m])) > 0
          unless changes(watermarkd_watermark_timestamp_seconds[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Events reach {{ $labels.stream }}, but its watermark stands still
          description: No window fires. `watermarkctl explain {{ $labels.stream }}` names what holds it back.

      - alert: WatermarkdWatermarkLagging
        expr: watermarkd_watermark_lag_seconds > 3600
        for: 15m
        labels:
          severity: info
        annotations:
          summary: The watermark of {{ $labels.stream }} is over an hour behind the clock
          description: Its sources are quiet or behind, or this is a backfill.

      - alert: WatermarkdManyLateEvents
        expr: |
          sum without (fate) (rate(watermarkd_events_total{fate="late"}[5m]))
          / sum without (fate) (rate(watermarkd_events_total{fate=~"accepted|late"}[5m])) > 0.05
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the events of {{ $labels.stream }} are late"
          description: They miss their windows. `watermarkctl explain` advises on the bound.

      - alert: WatermarkdManyRejectedEvents
        expr: |
          sum without (fate) (rate(watermarkd_events_total{fate="rejected"}[5m]))
          / sum without (fate) (rate(watermarkd_events_total{fate!="duplicate"}[5m])) > 0.01
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the events of {{ $labels.stream }} are rejected"
          description: "`watermarkctl tail` shows each with its cause, which is most often a bad timestamp."

      - alert: WatermarkdBacklogHigh
        expr: watermarkd_backlog_bytes / ignoring (stream) group_left watermarkd_backlog_limit_bytes > 0.75
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The unread outputs of {{ $labels.stream }} are at {{ $value | humanizePercentage }} of --max-backlog
          description: At the limit the stream refuses events. Restart its reader, or delete the subscription.

      - alert: WatermarkdStateHigh
        expr: sum without (stream) (watermarkd_state_bytes) / watermarkd_state_limit_bytes > 0.75
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The state of {{ $labels.instance }} is at {{ $value | humanizePercentage }} of --max-state-size
          description: At the limit the largest streams refuse events. Look for a stalled watermark, or raise the limit.

      - alert: WatermarkdDiskLow
        expr: watermarkd_disk_free_bytes - watermarkd_disk_min_free_bytes < 2 ^ 30
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is within 1 GiB of --min-free-disk"
          description: Grow the volume, or look for a backlog that nobody reads.

      - alert: WatermarkdDiskFull
        expr: watermarkd_disk_free_bytes < watermarkd_disk_min_free_bytes
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} refuses events for lack of disk"
          description: Grow the volume, acknowledge outputs, or delete streams.
