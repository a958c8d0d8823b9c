# Prometheus rules. docs/deploying.md has a remedy under the name of each alert.
groups:
  - name: skyrank
    rules:
      - alert: SkyrankDown
        expr: max by (namespace, job) (skyrank_ready) == 0 or absent(skyrank_ready)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No skyrank replica is ready.

      - alert: SkyrankReplicaNotReady
        expr: skyrank_ready == 0 and on (namespace, job) skyrank_ready == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready, though another replica is."

      # GCN sends one a second. Two minutes outlast a rebalance or a broker's restart.
      - alert: SkyrankHeartbeatSilent
        expr: min by (namespace, job) (skyrank_heartbeat_age_seconds) > 120
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: GCN's heartbeat has stopped, so alerts are probably not arriving either.

      # The heartbeat goes on while another topic is out. GCN drops idle ones, but never LVK's.
      - alert: SkyrankTopicUnreadable
        expr: |
          min by (namespace, job, topic, state) (
            skyrank_topic_state{state="forbidden"}
              or skyrank_topic_state{topic="igwn.gwalert", state="missing"}
          ) == 1
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The topic {{ $labels.topic }} is {{ $labels.state }}.

      # LVK sends a mock every hour.
      - alert: SkyrankLvkSilent
        expr: min by (namespace, job) (skyrank_topic_age_seconds{topic="igwn.gwalert"}) > 3 * 3600
        labels: { severity: critical }
        annotations:
          summary: Nothing has come from LVK for 3 hours, not even a mock.

      - alert: SkyrankBacklogOld
        expr: max by (namespace, job) (skyrank_backlog_age_seconds{kind="notice"}) > 120
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Notices have arrived and are not being ranked.

      - alert: SkyrankOutboxOld
        expr: max by (namespace, job, lane) (skyrank_outbox_age_seconds{lane="results"}) > 60
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: Results of real events are not reaching the output broker.

      - alert: SkyrankOutboxOld
        expr: max by (namespace, job, lane) (skyrank_outbox_age_seconds{lane=~"test|rejected"}) > 900
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: Messages for the {{ $labels.lane }} topic are not reaching the output broker.

      - alert: SkyrankNoticesRejected
        expr: sum by (namespace, job) (increase(skyrank_notices_total{outcome="rejected"}[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: A notice was rejected in the last hour.

      # Alerts are too rare for a quantile to mean much, so each slow one counts.
      - record: skyrank:slow_rankings:count
        expr: |
          skyrank_stage_seconds_count{stage="total"}
            - ignoring (le) skyrank_stage_seconds_bucket{stage="total", le="5.0"}

      # Not increase(), which would miss a replica's first ranking: that one starts the series.
      - alert: SkyrankRankingSlow
        expr: |
          sum by (namespace, job) (
            skyrank:slow_rankings:count
              > (skyrank:slow_rankings:count offset 1h or 0 * skyrank:slow_rankings:count)
          )
        labels: { severity: warning }
        annotations:
          summary: A ranking took more than 5 seconds in the last hour.

      - alert: SkyrankSlackFailing
        expr: |
          max by (namespace, job) (skyrank_slack_failing) == 1
            or max by (namespace, job) (skyrank_outbox_age_seconds{lane="slack"}) > 300
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Messages are not reaching Slack.
