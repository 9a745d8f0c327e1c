# Alerts for mhd-gateway. docs/monitoring.md says what to do about each.
# Every gateway reports the same figures about the store, so those are taken once for each job.
groups:
  - name: mhd-gateway
    rules:
      - alert: MhdGatewayDown
        expr: up{job="mhd-gateway"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A gateway does not answer scrapes.

      - alert: MhdGatewayDatabaseDown
        expr: mhd_gateway_database_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A gateway cannot read its database.

      - alert: MhdGatewayStoreFailing
        expr: increase(mhd_gateway_store_failures_total[5m]) > 0
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: Calls to a store keep failing.

      - alert: MhdGatewayErrors
        expr: |
          sum by (job) (rate(mhd_gateway_request_duration_seconds_count{status=~"5.."}[5m]))
            / sum by (job) (rate(mhd_gateway_request_duration_seconds_count[5m])) > 0.05
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: More than 5% of requests fail.

      - alert: MhdGatewayStoreSlow
        expr: histogram_quantile(0.95, sum by (job, store, le) (rate(mhd_gateway_store_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: More than 5% of the calls to a store take over a second.

      - alert: MhdGatewayPoolBusy
        expr: rate(mhd_gateway_pool_wait_seconds_total[5m]) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Statements are queueing for database connections.

      - alert: MhdGatewayAuditFeedStalled
        expr: max by (job) (mhd_gateway_outbox_oldest_age_seconds{kind="audit"}) > 900
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: An audit record has waited over 15 minutes for the repository.

      - alert: MhdGatewayAuditRecordsParked
        expr: max by (job) (mhd_gateway_outbox_parked) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The audit repository has refused records.

      - alert: MhdGatewaySubscriberBehind
        expr: max by (job) (mhd_gateway_outbox_oldest_age_seconds{kind="subscriptions"}) > 3600
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: An event has waited over an hour for a subscriber.

      - alert: MhdGatewayReviewsWaiting
        expr: min by (job) (min_over_time(mhd_gateway_open_reviews[1d])) > 20
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: More than 20 reviews have been open all day.

      - alert: MhdGatewayLogDropping
        expr: increase(mhd_gateway_log_dropped_lines_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: Log lines are being dropped.

      - alert: MhdGatewayTerminologyFailing
        expr: sum by (job) (increase(mhd_gateway_terminology_failures_total{reason!="unknown-value-set"}[10m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: The terminology server is leaving codes unchecked.

      - alert: MhdGatewayAuditNotSealed
        expr: time() - max by (job) (mhd_gateway_audit_last_seal_timestamp_seconds) > 3 * 3600
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The audit trail has not been sealed for three hours.
