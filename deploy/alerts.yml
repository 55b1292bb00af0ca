# Prometheus alert rules for Haversack. They expect the scrape job to be named "haversack".
# Every instance reports every campaign, so rules on campaigns merge the instances.
groups:
  - name: haversack-service
    rules:
      - alert: HaversackDown
        expr: up{job="haversack"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped: it is down, or it refuses the scrape's key."

      - alert: HaversackRedisAway
        expr: haversack_redis_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot use Redis, so it makes no decisions."

      - alert: HaversackFailingRequests
        expr: >
          sum by (instance) (rate(haversack_http_errors_total{status=~"5.."}[5m]))
          / sum by (instance) (rate(haversack_request_seconds_count[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails {{ $value | humanizePercentage }} of its requests."

      - alert: HaversackSlowDecisions
        expr: >
          histogram_quantile(0.99, sum by (instance, le) (rate(haversack_request_seconds_bucket{route="/decide"}[5m])))
          > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "On {{ $labels.instance }}, over 1% of decisions take more than 50 ms."

      # A batch answers 200 even when all its items are refused.
      - alert: HaversackRefusedFeedback
        expr: sum(rate(haversack_feedback_total{status="error"}[5m])) / sum(rate(haversack_feedback_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of feedback is refused. The answers to the callers say why."

      - alert: HaversackArchiveBehind
        expr: max by (campaign) (haversack_campaign_archive_lag_seconds) > 120
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The archive is behind for {{ $labels.campaign }}. Its decisions stop once a million wait."

      - alert: HaversackArchiveFull
        expr: max(haversack_archive_bytes / haversack_archive_limit_bytes) > 0.9
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The archive is near --archive-gib. Past that its oldest days go, and take no more feedback."

      - alert: HaversackCampaignsUnwatched
        expr: max(haversack_campaigns_truncated) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "Some campaigns have no series, and so no alerts. Delete finished ones, or watch /status."

  - name: haversack-campaigns
    rules:
      - alert: HaversackOverdrawn
        expr: max by (campaign, resource) (haversack_campaign_overdraft) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} is over its budget of {{ $labels.resource }} by {{ $value }}."

      # With nothing pending, nothing more is at stake; a campaign that ended in silence would otherwise alert for ever.
      - alert: HaversackFeedbackMissing
        expr: >
          max by (campaign) (haversack_campaign_warning{code="feedback_missing"})
          and max by (campaign) (max_over_time(haversack_campaign_pending[15m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} plays arms but gets no feedback."

      - alert: HaversackHoldsThrottling
        expr: max by (campaign) (haversack_campaign_warning{code="holds_throttling"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Holds keep {{ $labels.campaign }} from playing. Report consumption sooner, or tighten caps."

      - alert: HaversackUnderspending
        expr: max by (campaign) (haversack_campaign_warning{code="underspending"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} will leave over a tenth of every budget unspent."

      - alert: HaversackBehindBaseline
        expr: max by (campaign) (haversack_campaign_warning{code="behind_baseline"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} earns less than its baseline."

      - alert: HaversackRunningOut
        expr: max by (campaign) (haversack_campaign_warning{code="running_out"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} will run out of money early. Its status says when."

      - alert: HaversackMinimumAtRisk
        expr: max by (campaign) (haversack_campaign_warning{code="minimum_at_risk"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} will not deliver its minimum."

      - alert: HaversackAccountsAtRisk
        expr: max by (campaign, code) (haversack_campaign_account_warnings{code!="minimum_missed"}) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} of the accounts in {{ $labels.campaign }} warn of {{ $labels.code }}."

      # A missed minimum stays missed, so these alert only for an hour after the number rises.
      - alert: HaversackMinimumMissed
        expr: >
          max by (campaign) (delta(haversack_campaign_account_warnings{code="minimum_missed"}[1h])) > 0
          or max by (campaign) (haversack_campaign_warning{code="minimum_missed"})
          unless max by (campaign) (haversack_campaign_warning{code="minimum_missed"} offset 1h)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }}, or one of its accounts, has ended short of its minimum."

      - alert: HaversackSuspectData
        expr: >
          max by (campaign, code) (haversack_campaign_warning{
          code=~"rewards_constant|rewards_negative|wild_values|arm_cancelled|arms_indistinguishable"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} warns of {{ $labels.code }}. Check what its callers send."

      - alert: HaversackArmChanged
        expr: max by (campaign) (haversack_campaign_warning{code="arm_changed"})
        labels: {severity: info}
        annotations:
          summary: "An arm's results changed sharply in {{ $labels.campaign }}."

      - alert: HaversackUnknownAccounts
        expr: max by (campaign) (delta(haversack_campaign_unknown_accounts[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Calls to {{ $labels.campaign }} name accounts that do not exist, so those arms are left out."
