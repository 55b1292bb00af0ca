# Run with: promtool test rules deploy/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: a healthy service raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="haversack", instance="a"}', values: 1x90}
      - {series: 'up{job="another", instance="z"}', values: 0x90}
      - {series: 'haversack_redis_up{instance="a"}', values: 1x90}
      - {series: 'haversack_campaigns_truncated{instance="a"}', values: 0x90}
      - {series: 'haversack_http_errors_total{instance="a", status="422"}', values: 0+100x90}
      - {series: 'haversack_http_errors_total{instance="a", status="503"}', values: 0+1x90}
      - {series: 'haversack_request_seconds_count{instance="a", route="/decide"}', values: 0+1000x90}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="0.05"}', values: 0+995x90}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="0.1"}', values: 0+1000x90}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="+Inf"}', values: 0+1000x90}
      - {series: 'haversack_feedback_total{instance="a", status="applied"}', values: 0+990x90}
      - {series: 'haversack_feedback_total{instance="a", status="error"}', values: 0+10x90}
      - {series: 'haversack_campaign_overdraft{instance="a", campaign="sale", resource="usd"}', values: 0x90}
      - {series: 'haversack_campaign_pending{instance="a", campaign="sale"}', values: 5x90}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[90m])", eval_time: 90m, exp_samples: []}

  - name: an archive that is behind or nearly full alerts once for all instances
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_archive_lag_seconds{instance="a", campaign="sale"}', values: 0+60x70}
      - {series: 'haversack_campaign_archive_lag_seconds{instance="b", campaign="sale"}', values: 0+60x70}
      - {series: 'haversack_campaign_archive_lag_seconds{instance="a", campaign="well"}', values: 1x70}
      - {series: 'haversack_archive_bytes{instance="a"}', values: 85+1x70}
      - {series: 'haversack_archive_limit_bytes{instance="a"}', values: 100x70}
    alert_rule_test:
      - {alertname: HaversackArchiveBehind, eval_time: 7m}
      - {alertname: HaversackArchiveFull, eval_time: 65m}
      - alertname: HaversackArchiveBehind
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, campaign: sale}
            exp_annotations: {summary: "The archive is behind for sale. Its decisions stop once a million wait."}
      - alertname: HaversackArchiveFull
        eval_time: 66m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: "The archive is near --archive-gib. Past that its oldest days go, and take no more feedback."

  - name: outages alert once they last
    interval: 1m
    input_series:
      - {series: 'up{job="haversack", instance="a"}', values: 1 0 1 0 0 0}
      - {series: 'haversack_redis_up{instance="b"}', values: 1 0 1 1 0 0}
    alert_rule_test:
      - {alertname: HaversackDown, eval_time: 1m}
      - {alertname: HaversackRedisAway, eval_time: 1m}
      - alertname: HaversackDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: haversack, instance: a}
            exp_annotations: {summary: "a cannot be scraped: it is down, or it refuses the scrape's key."}
      - alertname: HaversackRedisAway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: b}
            exp_annotations: {summary: "b cannot use Redis, so it makes no decisions."}

  - name: bad traffic alerts
    interval: 1m
    input_series:
      - {series: 'haversack_http_errors_total{instance="a", status="503"}', values: 0+100x20}
      - {series: 'haversack_request_seconds_count{instance="a", route="/decide"}', values: 0+1000x20}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="0.05"}', values: 0+900x20}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="0.1"}', values: 0+1000x20}
      - {series: 'haversack_request_seconds_bucket{instance="a", route="/decide", le="+Inf"}', values: 0+1000x20}
      - {series: 'haversack_feedback_total{instance="a", status="applied"}', values: 0+750x20}
      - {series: 'haversack_feedback_total{instance="a", status="error"}', values: 0+250x20}
    alert_rule_test:
      - alertname: HaversackFailingRequests
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: a fails 10% of its requests.}
      - alertname: HaversackSlowDecisions
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "On a, over 1% of decisions take more than 50 ms."}
      - alertname: HaversackRefusedFeedback
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: 25% of feedback is refused. The answers to the callers say why.}

  - name: an overdraft alerts at once, and once for all instances
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_overdraft{instance="a", campaign="sale", resource="usd"}', values: 0 2.5}
      - {series: 'haversack_campaign_overdraft{instance="b", campaign="sale", resource="usd"}', values: 0 2.5}
    alert_rule_test:
      - alertname: HaversackOverdrawn
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, campaign: sale, resource: usd}
            exp_annotations: {summary: sale is over its budget of usd by 2.5.}

  - name: missing feedback alerts while decisions are at stake
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_warning{instance="a", campaign="sale", code="feedback_missing"}', values: 1x40}
      - {series: 'haversack_campaign_pending{instance="a", campaign="sale"}', values: 30x10 0x30}
    alert_rule_test:
      - alertname: HaversackFeedbackMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, campaign: sale}
            exp_annotations: {summary: sale plays arms but gets no feedback.}
      - {alertname: HaversackFeedbackMissing, eval_time: 40m}

  - name: slow troubles alert once they last
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_warning{instance="a", campaign="clicks", code="holds_throttling"}', values: 1x60}
      - {series: 'haversack_campaign_warning{instance="a", campaign="rich", code="underspending"}', values: 1x60}
      - {series: 'haversack_campaigns_truncated{instance="a"}', values: 1x60}
    alert_rule_test:
      - {alertname: HaversackHoldsThrottling, eval_time: 14m}
      - {alertname: HaversackUnderspending, eval_time: 59m}
      - alertname: HaversackHoldsThrottling
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: clicks}
            exp_annotations: {summary: "Holds keep clicks from playing. Report consumption sooner, or tighten caps."}
      - alertname: HaversackUnderspending
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: rich}
            exp_annotations: {summary: rich will leave over a tenth of every budget unspent.}
      - alertname: HaversackCampaignsUnwatched
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Some campaigns have no series, and so no alerts. Delete finished ones, or watch /status.

  - name: budgets that will be missed alert once that lasts
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_warning{instance="a", campaign="lean", code="running_out"}', values: 1x60}
      - {series: 'haversack_campaign_warning{instance="a", campaign="owing", code="minimum_at_risk"}', values: 1x60}
    alert_rule_test:
      - {alertname: HaversackRunningOut, eval_time: 29m}
      - {alertname: HaversackMinimumAtRisk, eval_time: 59m}
      - alertname: HaversackRunningOut
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: lean}
            exp_annotations: {summary: lean will run out of money early. Its status says when.}
      - alertname: HaversackMinimumAtRisk
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: owing}
            exp_annotations: {summary: owing will not deliver its minimum.}

  - name: odd data alerts, and unknown accounts only while they keep coming
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_warning{instance="a", campaign="sale", code="wild_values"}', values: 1x40}
      - {series: 'haversack_campaign_warning{instance="a", campaign="sale", code="arm_changed"}', values: 1x40}
      - {series: 'haversack_campaign_warning{instance="a", campaign="sale", code="behind_baseline"}', values: 1x60}
      - {series: 'haversack_campaign_unknown_accounts{instance="a", campaign="sale"}', values: 0+5x20 100x20}
    alert_rule_test:
      - alertname: HaversackArmChanged
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: info, campaign: sale}
            exp_annotations: {summary: An arm's results changed sharply in sale.}
      - alertname: HaversackBehindBaseline
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: sale}
            exp_annotations: {summary: sale earns less than its baseline.}
      - alertname: HaversackSuspectData
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: sale, code: wild_values}
            exp_annotations: {summary: sale warns of wild_values. Check what its callers send.}
      - alertname: HaversackUnknownAccounts
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: sale}
            exp_annotations: {summary: "Calls to sale name accounts that do not exist, so those arms are left out."}
      - {alertname: HaversackUnknownAccounts, eval_time: 40m}

  - name: accounts at risk alert once that lasts, and a missed minimum only while it is news
    interval: 1m
    input_series:
      - {series: 'haversack_campaign_account_warnings{instance="a", campaign="ads", code="underspending"}', values: 3x200}
      - {series: 'haversack_campaign_account_warnings{instance="a", campaign="ads", code="overdrawn"}', values: 0x200}
      - {series: 'haversack_campaign_account_warnings{instance="a", campaign="ads", code="minimum_missed"}', values: 4x19 5x180}
      - {series: 'haversack_campaign_warning{instance="a", campaign="over", code="minimum_missed"}', values: _x100 1x100}
    alert_rule_test:
      - {alertname: HaversackAccountsAtRisk, eval_time: 59m}
      - alertname: HaversackAccountsAtRisk
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: ads, code: underspending}
            exp_annotations: {summary: 3 of the accounts in ads warn of underspending.}
      - {alertname: HaversackMinimumMissed, eval_time: 15m}
      - alertname: HaversackMinimumMissed
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: ads}
            exp_annotations: {summary: "ads, or one of its accounts, has ended short of its minimum."}
      - alertname: HaversackMinimumMissed
        eval_time: 110m
        exp_alerts:
          - exp_labels: {severity: warning, campaign: over}
            exp_annotations: {summary: "over, or one of its accounts, has ended short of its minimum."}
      - {alertname: HaversackMinimumMissed, eval_time: 180m}
