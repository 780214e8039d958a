# promtool test rules: each alert is quiet at 19 minutes, before its fault, and fires at 45.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'matcher_ready{instance="a"}', values: 0x60}
      - {series: 'matcher_ready{instance="b"}', values: 1x19 0x40}
    alert_rule_test:
      - {alertname: MatcherNoNodeReady, eval_time: 19m}
      - alertname: MatcherNoNodeReady
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No node is ready, so no arrival is being decided.

  - interval: 1m
    input_series:
      - {series: 'up{job="matcher", instance="a"}', values: 1x19 0x40}
      - {series: 'up{job="other"}', values: 0x60}
    alert_rule_test:
      - {alertname: MatcherNodeDown, eval_time: 19m}
      - alertname: MatcherNodeDown
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, job: matcher, instance: a}
            exp_annotations:
              summary: Node a cannot be scraped.

  - interval: 1m
    input_series:
      - {series: 'matcher_ready{instance="a"}', values: 1x15 0x2 1 0x40}
    alert_rule_test:
      - {alertname: MatcherNodeNotReady, eval_time: 19m}
      - alertname: MatcherNodeNotReady
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Node a has not been ready for 5 minutes.

  - interval: 1m
    input_series:
      - {series: 'matcher_stalled_seconds{partition="3"}', values: 0x15 20 80 0x1 30+60x40}
      - {series: 'matcher_stalled_seconds{partition="4"}', values: 0x60}
    alert_rule_test:
      - {alertname: MatcherPartitionStalled, eval_time: 19m}
      - alertname: MatcherPartitionStalled
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "3"}
            exp_annotations:
              summary: Partition 3 makes no progress, so its markets are not served.

  - interval: 1m
    input_series:
      - {series: 'matcher_lag_offsets{partition="3"}', values: 500x19 20000x40}
    alert_rule_test:
      - {alertname: MatcherFallingBehind, eval_time: 19m}
      - alertname: MatcherFallingBehind
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, partition: "3"}
            exp_annotations:
              summary: Partition 3 is 20k offsets behind.

  - interval: 1m
    input_series:
      - {series: 'matcher_latency_seconds_bucket{le="5.0"}', values: 0+100x19 1950+50x40}
      - {series: 'matcher_latency_seconds_bucket{le="10.0"}', values: 0+100x60}
      - {series: 'matcher_latency_seconds_bucket{le="+Inf"}', values: 0+100x60}
    alert_rule_test:
      - {alertname: MatcherSlow, eval_time: 19m}
      - alertname: MatcherSlow
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: One event in a hundred waits over 5 s for its outcome.

  - interval: 1m
    input_series:
      - {series: 'matcher_dead_letters_total{error="not_json"}', values: 0x2 1x16 2+1x40}
    alert_rule_test:
      - {alertname: MatcherDeadLetters, eval_time: 19m}
      - alertname: MatcherDeadLetters
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, error: not_json}
            exp_annotations:
              summary: Events keep being refused as not_json.

  - interval: 1m
    input_series:
      - {series: 'matcher_market_set_aside{market="m"}', values: 0x20 1x40}
    alert_rule_test:
      - {alertname: MatcherMarketSetAside, eval_time: 19m}
      - alertname: MatcherMarketSetAside
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, market: m}
            exp_annotations:
              summary: Market m is set aside, and its events are dead letters.

  - interval: 1m
    input_series:
      - {series: 'matcher_missed_offsets_total{instance="a"}', values: _x25 70x100}
      - {series: 'matcher_missed_offsets_total{instance="b"}', values: 0x125}
    alert_rule_test:
      - {alertname: MatcherInputMissed, eval_time: 19m}
      - {alertname: MatcherInputMissed, eval_time: 100m}
      - alertname: MatcherInputMissed
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: Events were deleted before node a read them.

  - interval: 1m
    input_series:
      - {series: 'matcher_plans_refused_total{instance="a"}', values: 0x25 1x100}
    alert_rule_test:
      - {alertname: MatcherPlanRefused, eval_time: 19m}
      - {alertname: MatcherPlanRefused, eval_time: 100m}
      - alertname: MatcherPlanRefused
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Node a could not use a plan.

  - interval: 1m
    input_series:
      - {series: 'matcher_rebalances_total{instance="a"}', values: 0x9 4x9 5+1x40}
      - {series: 'matcher_recoveries_total{instance="a"}', values: 0x19 1+1x40}
    alert_rule_test:
      - {alertname: MatcherUnstable, eval_time: 19m}
      - alertname: MatcherUnstable
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Node a keeps rebalancing or restoring partitions.

  - interval: 1m
    input_series:
      - {series: 'matcher_actual_arrivals{market="m"}', values: 1x19 300x40}
      - {series: 'matcher_forecast_arrivals{market="m"}', values: 0+2x19 1000+2x40}
      - {series: 'matcher_actual_arrivals{market="no window"}', values: 5x60}
      - {series: 'matcher_forecast_arrivals{market="no window"}', values: 1000x60}
    alert_rule_test:
      - {alertname: MatcherForecastOff, eval_time: 19m}
      - alertname: MatcherForecastOff
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: info, market: m}
            exp_annotations:
              summary: Arrivals in m are under half or over twice the forecast.

  - interval: 1m
    input_series:
      - {series: 'matcher_ignored_fields_total{market="m"}', values: 0x19 1+5x40}
    alert_rule_test:
      - {alertname: MatcherFieldsIgnored, eval_time: 19m}
      - alertname: MatcherFieldsIgnored
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: info, market: m}
            exp_annotations:
              summary: Market m has edition 1, and ignores fields that its events have.
