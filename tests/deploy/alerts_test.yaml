# For `promtool test rules`. Each alert has series that must fire it, beside others that must not.
rule_files:
  - ../../deploy/prometheus/alerts.yaml
evaluation_interval: 1m
tests:
  - name: a failing scrape, but not a restart or another job's
    interval: 1m
    input_series:
      - {series: 'up{job="watermarkd", instance="a"}', values: 0x10}
      - {series: 'up{job="watermarkd", instance="restarted"}', values: 1x3 0 0 0 1x3}
      - {series: 'up{job="other", instance="b"}', values: 0x10}
    alert_rule_test:
      - {alertname: WatermarkdDown, eval_time: 4m}
      - alertname: WatermarkdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: watermarkd, instance: a}
            exp_annotations: &down
              summary: watermarkd cannot be scraped
              description: Read its log. If it runs, check the scrape job's token and scheme.

  - name: no target at all, as when the pod cannot be scheduled
    interval: 1m
    alert_rule_test:
      - alertname: WatermarkdDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: watermarkd}
            exp_annotations: *down

  - name: a recovery that does not end
    interval: 1m
    input_series:
      - {series: 'watermarkd_ready{instance="a"}', values: 0x15}
      - {series: 'watermarkd_ready{instance="recovered"}', values: 0x8 1x6}
    alert_rule_test:
      - {alertname: WatermarkdNotReady, eval_time: 8m}
      - alertname: WatermarkdNotReady
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a runs but takes no calls
              description: It is still recovering its state, or is a member that cannot use NATS. /readyz says which.

  - name: a watermark that stands or never came, while events flow
    interval: 1m
    input_series:
      - {series: 'watermarkd_events_total{stream="held", fate="accepted"}', values: 0+60x30}
      - {series: 'watermarkd_watermark_timestamp_seconds{stream="held"}', values: 1000x20 1060+60x9}
      - {series: 'watermarkd_events_total{stream="unborn", fate="accepted"}', values: 0+60x20 1200x9}
      - {series: 'watermarkd_events_total{stream="moving", fate="accepted"}', values: 0+60x30}
      - {series: 'watermarkd_watermark_timestamp_seconds{stream="moving"}', values: 1000+60x30}
      - {series: 'watermarkd_events_total{stream="quiet", fate="accepted"}', values: 500x30}
      - {series: 'watermarkd_events_total{stream="quiet", fate="duplicate"}', values: 0+60x30}
      - {series: 'watermarkd_watermark_timestamp_seconds{stream="quiet"}', values: 1000x30}
      - {series: 'watermarkd_events_total{stream="finished", fate="accepted"}', values: 0+60x5 300x24}
      - {series: 'watermarkd_watermark_timestamp_seconds{stream="finished"}', values: 1000+60x4 stale}
      - {series: 'watermarkd_events_total{stream="(other)", fate="accepted"}', values: 0+60x30}
    alert_rule_test:
      - {alertname: WatermarkdWatermarkStalled, eval_time: 9m}
      - alertname: WatermarkdWatermarkStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, stream: held}
            exp_annotations:
              summary: Events reach held, but its watermark stands still
              description: No window fires. `watermarkctl explain held` names what holds it back.
          - exp_labels: {severity: warning, stream: unborn}
            exp_annotations:
              summary: Events reach unborn, but its watermark stands still
              description: No window fires. `watermarkctl explain unborn` names what holds it back.
      - {alertname: WatermarkdWatermarkStalled, eval_time: 28m}

  - name: streams that move from the member a to b, which goes on from their counts
    interval: 1m
    input_series:
      - {series: 'watermarkd_events_total{instance="a", stream="well", fate="accepted"}', values: 6000+60x14 stale}
      - {series: 'watermarkd_events_total{instance="b", stream="well", fate="accepted"}', values: _x15 6900+60x20}
      - {series: 'watermarkd_events_total{instance="a", stream="well", fate="late"}', values: 900x14 stale}
      - {series: 'watermarkd_events_total{instance="b", stream="well", fate="late"}', values: _x15 900x20}
      - {series: 'watermarkd_watermark_timestamp_seconds{instance="a", stream="well"}', values: 0+60x14 stale}
      - {series: 'watermarkd_watermark_timestamp_seconds{instance="b", stream="well"}', values: _x15 900+60x20}
      - {series: 'watermarkd_events_total{instance="a", stream="held", fate="accepted"}', values: 0+60x14 stale}
      - {series: 'watermarkd_events_total{instance="b", stream="held", fate="accepted"}', values: _x15 900+60x20}
    alert_rule_test:
      - alertname: WatermarkdWatermarkStalled
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, stream: held}
            exp_annotations: &held
              summary: Events reach held, but its watermark stands still
              description: No window fires. `watermarkctl explain held` names what holds it back.
      - alertname: WatermarkdWatermarkStalled
        eval_time: 27m
        exp_alerts:
          - exp_labels: {severity: warning, instance: b, stream: held}
            exp_annotations: *held
      - {alertname: WatermarkdManyLateEvents, eval_time: 16m}
      - {alertname: WatermarkdManyLateEvents, eval_time: 27m}

  - name: a lag that stays over an hour
    interval: 1m
    input_series:
      - {series: 'watermarkd_watermark_lag_seconds{stream="behind"}', values: 3601+60x20}
      - {series: 'watermarkd_watermark_lag_seconds{stream="catching-up"}', values: 6000-300x20}
    alert_rule_test:
      - {alertname: WatermarkdWatermarkLagging, eval_time: 14m}
      - alertname: WatermarkdWatermarkLagging
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: info, stream: behind}
            exp_annotations:
              summary: The watermark of behind is over an hour behind the clock
              description: Its sources are quiet or behind, or this is a backfill.

  - name: the shares of late and of rejected events, which duplicates do not thin
    interval: 1m
    input_series:
      - {series: 'watermarkd_events_total{stream="bad", fate="accepted"}', values: 0+900x20}
      - {series: 'watermarkd_events_total{stream="bad", fate="late"}', values: 0+100x20}
      - {series: 'watermarkd_events_total{stream="bad", fate="rejected"}', values: 0+250x20}
      - {series: 'watermarkd_events_total{stream="bad", fate="duplicate"}', values: 0+90000x20}
      - {series: 'watermarkd_events_total{stream="good", fate="accepted"}', values: 0+960x20}
      - {series: 'watermarkd_events_total{stream="good", fate="late"}', values: 0+40x20}
      - {series: 'watermarkd_events_total{stream="good", fate="rejected"}', values: 0+9x20}
      - {series: 'watermarkd_events_total{stream="quiet", fate="accepted"}', values: 5x20}
      - {series: 'watermarkd_events_total{stream="quiet", fate="late"}', values: 5x20}
      - {series: 'watermarkd_events_total{stream="quiet", fate="rejected"}', values: 5x20}
    alert_rule_test:
      - {alertname: WatermarkdManyLateEvents, eval_time: 9m}
      - alertname: WatermarkdManyLateEvents
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: 10% of the events of bad are late
              description: They miss their windows. `watermarkctl explain` advises on the bound.
      - {alertname: WatermarkdManyRejectedEvents, eval_time: 9m}
      - alertname: WatermarkdManyRejectedEvents
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, stream: bad}
            exp_annotations:
              summary: 20% of the events of bad are rejected
              description: "`watermarkctl tail` shows each with its cause, which is most often a bad timestamp."

  - name: each stream's backlog against its own daemon's limit
    interval: 1m
    input_series:
      - {series: 'watermarkd_backlog_limit_bytes{instance="a"}', values: 1000x10}
      - {series: 'watermarkd_backlog_bytes{instance="a", stream="unread"}', values: 800x10}
      - {series: 'watermarkd_backlog_bytes{instance="a", stream="read"}', values: 750x10}
      - {series: 'watermarkd_backlog_limit_bytes{instance="roomy"}', values: 9000x10}
      - {series: 'watermarkd_backlog_bytes{instance="roomy", stream="unread"}', values: 800x10}
    alert_rule_test:
      - {alertname: WatermarkdBacklogHigh, eval_time: 4m}
      - alertname: WatermarkdBacklogHigh
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, stream: unread}
            exp_annotations:
              summary: The unread outputs of unread are at 80% of --max-backlog
              description: At the limit the stream refuses events. Restart its reader, or delete the subscription.

  - name: the state of all of a daemon's streams together
    interval: 1m
    input_series:
      - {series: 'watermarkd_state_limit_bytes{instance="a"}', values: 1000x10}
      - {series: 'watermarkd_state_bytes{instance="a", stream="one"}', values: 400x10}
      - {series: 'watermarkd_state_bytes{instance="a", stream="(other)"}', values: 400x10}
      - {series: 'watermarkd_state_limit_bytes{instance="roomy"}', values: 1000x10}
      - {series: 'watermarkd_state_bytes{instance="roomy", stream="one"}', values: 750x10}
    alert_rule_test:
      - {alertname: WatermarkdStateHigh, eval_time: 4m}
      - alertname: WatermarkdStateHigh
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: The state of a is at 80% of --max-state-size
              description: At the limit the largest streams refuse events. Look for a stalled watermark, or raise the limit.

  - name: a disk that runs low and then reaches the reserve
    interval: 1m
    input_series:
      - {series: 'watermarkd_disk_min_free_bytes{instance="a"}', values: 250000000x20}
      - {series: 'watermarkd_disk_free_bytes{instance="a"}', values: 1200000000x9 240000000x10}
      - {series: 'watermarkd_disk_min_free_bytes{instance="roomy"}', values: 250000000x20}
      - {series: 'watermarkd_disk_free_bytes{instance="roomy"}', values: 1400000000x20}
    alert_rule_test:
      - {alertname: WatermarkdDiskLow, eval_time: 4m}
      - alertname: WatermarkdDiskLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a is within 1 GiB of --min-free-disk
              description: Grow the volume, or look for a backlog that nobody reads.
      - {alertname: WatermarkdDiskFull, eval_time: 9m}
      - alertname: WatermarkdDiskFull
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a refuses events for lack of disk
              description: Grow the volume, acknowledge outputs, or delete streams.
