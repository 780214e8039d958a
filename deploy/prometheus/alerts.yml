# The remedy for each alert is in docs/monitoring.md.
groups:
  - name: gig-matcher
    rules:
      - alert: MatcherNoNodeReady
        expr: absent(matcher_ready == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No node is ready, so no arrival is being decided.

      - alert: MatcherNodeDown
        expr: up{job="matcher"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.instance }} cannot be scraped.

      - alert: MatcherNodeNotReady
        expr: matcher_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.instance }} has not been ready for 5 minutes.

      - alert: MatcherPartitionStalled
        expr: max by (partition) (matcher_stalled_seconds) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} makes no progress, so its markets are not served.

      - alert: MatcherFallingBehind
        expr: max by (partition) (matcher_lag_offsets) > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Partition {{ $labels.partition }} is {{ $value | humanize }} offsets behind.

      - alert: MatcherSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(matcher_latency_seconds_bucket[5m]))) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One event in a hundred waits over 5 s for its outcome.

      - alert: MatcherDeadLetters
        expr: sum by (error) (rate(matcher_dead_letters_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events keep being refused as {{ $labels.error }}.

      - alert: MatcherMarketSetAside
        expr: matcher_market_set_aside > 0
        labels: {severity: critical}
        annotations:
          summary: Market {{ $labels.market }} is set aside, and its events are dead letters.

      - alert: MatcherFieldsIgnored
        expr: sum by (market) (rate(matcher_ignored_fields_total[5m])) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: Market {{ $labels.market }} has edition 1, and ignores fields that its events have.

      # This and the next often happen before a node's first scrape, which increase() would miss.
      - alert: MatcherInputMissed
        expr: >-
          matcher_missed_offsets_total > 0
          unless matcher_missed_offsets_total == matcher_missed_offsets_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: Events were deleted before node {{ $labels.instance }} read them.

      - alert: MatcherPlanRefused
        expr: >-
          matcher_plans_refused_total > 0
          unless matcher_plans_refused_total == matcher_plans_refused_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.instance }} could not use a plan.

      - alert: MatcherUnstable
        expr: increase(matcher_rebalances_total[15m]) + increase(matcher_recoveries_total[15m]) > 20
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.instance }} keeps rebalancing or restoring partitions.

      # The 50 keeps small counts from firing it by chance. Only a window makes the forecast move.
      - alert: MatcherForecastOff
        expr: >-
          abs(log2((matcher_actual_arrivals + 50) / (matcher_forecast_arrivals + 50))) > 1
          and delta(matcher_forecast_arrivals[10m]) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: Arrivals in {{ $labels.market }} are under half or over twice the forecast.
