# Each alert fires in one case, and stays quiet in a near one. Run with: npm run test:alerts
rule_files:
  - ../../prometheus/alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: 'up{job="mhd-gateway",instance="a"}'
        values: 0x10
    alert_rule_test:
      - alertname: MhdGatewayDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, instance: a, severity: critical }
            exp_annotations:
              summary: A gateway does not answer scrapes.
  - interval: 1m
    input_series:
      - series: 'up{job="mhd-gateway",instance="a"}'
        values: 1 1 1 1 0 1 1
    alert_rule_test:
      - alertname: MhdGatewayDown
        eval_time: 4m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_database_up{job="mhd-gateway",instance="a"}'
        values: 0x10
    alert_rule_test:
      - alertname: MhdGatewayDatabaseDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, instance: a, severity: critical }
            exp_annotations:
              summary: A gateway cannot read its database.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_database_up{job="mhd-gateway",instance="a"}'
        values: 1 1 1 1 0 1
    alert_rule_test:
      - alertname: MhdGatewayDatabaseDown
        eval_time: 4m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_store_failures_total{job="mhd-gateway",instance="a",store="documents"}'
        values: 0+1x30
    alert_rule_test:
      - alertname: MhdGatewayStoreFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, instance: a, store: documents, severity: critical }
            exp_annotations:
              summary: Calls to a store keep failing.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_store_failures_total{job="mhd-gateway",instance="a",store="documents"}'
        values: 0x14 1x15
    alert_rule_test:
      - alertname: MhdGatewayStoreFailing
        eval_time: 18m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_request_duration_seconds_count{job="mhd-gateway",instance="a",status="200"}'
        values: 0+90x20
      - series: 'mhd_gateway_request_duration_seconds_count{job="mhd-gateway",instance="a",status="503"}'
        values: 0+10x20
    alert_rule_test:
      - alertname: MhdGatewayErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: critical }
            exp_annotations:
              summary: More than 5% of requests fail.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_request_duration_seconds_count{job="mhd-gateway",instance="a",status="200"}'
        values: 0+60x20
      - series: 'mhd_gateway_request_duration_seconds_count{job="mhd-gateway",instance="a",status="422"}'
        values: 0+39x20
      - series: 'mhd_gateway_request_duration_seconds_count{job="mhd-gateway",instance="a",status="503"}'
        values: 0+1x20
    alert_rule_test:
      - alertname: MhdGatewayErrors
        eval_time: 15m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="1"}'
        values: 0+80x30
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="2.5"}'
        values: 0+100x30
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="+Inf"}'
        values: 0+100x30
    alert_rule_test:
      - alertname: MhdGatewayStoreSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, store: database, severity: warning }
            exp_annotations:
              summary: More than 5% of the calls to a store take over a second.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="1"}'
        values: 0+99x30
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="2.5"}'
        values: 0+100x30
      - series: 'mhd_gateway_store_duration_seconds_bucket{job="mhd-gateway",instance="a",store="database",operation="write",le="+Inf"}'
        values: 0+100x30
    alert_rule_test:
      - alertname: MhdGatewayStoreSlow
        eval_time: 20m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_pool_wait_seconds_total{job="mhd-gateway",instance="a"}'
        values: 0+120x30
    alert_rule_test:
      - alertname: MhdGatewayPoolBusy
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, instance: a, severity: warning }
            exp_annotations:
              summary: Statements are queueing for database connections.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_pool_wait_seconds_total{job="mhd-gateway",instance="a"}'
        values: 0+30x30
    alert_rule_test:
      - alertname: MhdGatewayPoolBusy
        eval_time: 20m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="audit"}'
        values: 0+60x30
    alert_rule_test:
      - alertname: MhdGatewayAuditFeedStalled
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: critical }
            exp_annotations:
              summary: An audit record has waited over 15 minutes for the repository.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="audit"}'
        values: 60x30
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="subscriptions"}'
        values: 9000x30
    alert_rule_test:
      - alertname: MhdGatewayAuditFeedStalled
        eval_time: 25m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_parked{job="mhd-gateway",instance="a"}'
        values: 1x10
      - series: 'mhd_gateway_outbox_parked{job="mhd-gateway",instance="b"}'
        values: 1x10
    alert_rule_test:
      - alertname: MhdGatewayAuditRecordsParked
        eval_time: 8m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: warning }
            exp_annotations:
              summary: The audit repository has refused records.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_parked{job="mhd-gateway",instance="a"}'
        values: 0x10
    alert_rule_test:
      - alertname: MhdGatewayAuditRecordsParked
        eval_time: 8m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="subscriptions"}'
        values: 3600+60x20
    alert_rule_test:
      - alertname: MhdGatewaySubscriberBehind
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: warning }
            exp_annotations:
              summary: An event has waited over an hour for a subscriber.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="subscriptions"}'
        values: 600x20
      - series: 'mhd_gateway_outbox_oldest_age_seconds{job="mhd-gateway",instance="a",kind="audit"}'
        values: 9000x20
    alert_rule_test:
      - alertname: MhdGatewaySubscriberBehind
        eval_time: 10m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_open_reviews{job="mhd-gateway",instance="a"}'
        values: 21x130
    alert_rule_test:
      - alertname: MhdGatewayReviewsWaiting
        eval_time: 2h
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: warning }
            exp_annotations:
              summary: More than 20 reviews have been open all day.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_open_reviews{job="mhd-gateway",instance="a"}'
        values: 3x10 50x120
      # A gateway that started later has seen only the high figure.
      - series: 'mhd_gateway_open_reviews{job="mhd-gateway",instance="b"}'
        values: _x20 50x110
    alert_rule_test:
      - alertname: MhdGatewayReviewsWaiting
        eval_time: 2h
        exp_alerts: []
  # A gateway that has stopped never saw the reviews closed.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_open_reviews{job="mhd-gateway",instance="a"}'
        values: 50x70 0x60
      - series: 'mhd_gateway_open_reviews{job="mhd-gateway",instance="b"}'
        values: 50x60
    alert_rule_test:
      - alertname: MhdGatewayReviewsWaiting
        eval_time: 2h
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_log_dropped_lines_total{job="mhd-gateway",instance="a"}'
        values: 0x5 9x5
    alert_rule_test:
      - alertname: MhdGatewayLogDropping
        eval_time: 8m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, instance: a, severity: warning }
            exp_annotations:
              summary: Log lines are being dropped.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_log_dropped_lines_total{job="mhd-gateway",instance="a"}'
        values: 9x10
    alert_rule_test:
      - alertname: MhdGatewayLogDropping
        eval_time: 8m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_terminology_failures_total{job="mhd-gateway",instance="a",reason="timeout"}'
        values: 0+1x30
    alert_rule_test:
      - alertname: MhdGatewayTerminologyFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: warning }
            exp_annotations:
              summary: The terminology server is leaving codes unchecked.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_terminology_failures_total{job="mhd-gateway",instance="a",reason="unknown-value-set"}'
        values: 0+1x30
    alert_rule_test:
      - alertname: MhdGatewayTerminologyFailing
        eval_time: 20m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: 'mhd_gateway_audit_last_seal_timestamp_seconds{job="mhd-gateway",instance="a"}'
        values: 0x250
    alert_rule_test:
      - alertname: MhdGatewayAuditNotSealed
        eval_time: 4h
        exp_alerts:
          - exp_labels: { job: mhd-gateway, severity: warning }
            exp_annotations:
              summary: The audit trail has not been sealed for three hours.
  - interval: 1m
    input_series:
      - series: 'mhd_gateway_audit_last_seal_timestamp_seconds{job="mhd-gateway",instance="a"}'
        values: 0x120 7200x130
      - series: 'up{job="unsealed",instance="b"}'
        values: 1x250
    alert_rule_test:
      - alertname: MhdGatewayAuditNotSealed
        eval_time: 4h
        exp_alerts: []
