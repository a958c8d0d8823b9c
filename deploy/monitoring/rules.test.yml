# For `promtool test rules`. Series have a sample a minute: `0x9` is ten zeros.
rule_files: [rules.yml]
tests:
  - name: a healthy deployment is quiet, also with no heartbeat topic and an awaited map
    interval: 1m
    input_series:
      - { series: 'skyrank_ready{job="s", instance="a"}', values: 1x90 }
      - { series: 'skyrank_heartbeat_age_seconds{job="s", instance="a"}', values: NaN+0x90 }
      - { series: 'skyrank_backlog_age_seconds{job="s", kind="download"}', values: 0+60x90 }
      - { series: 'skyrank_outbox_age_seconds{job="s", lane="results"}', values: 0x90 }
      - { series: 'skyrank_notices_total{job="s", outcome="ranked"}', values: 0+1x90 }
      - { series: 'skyrank_notices_total{job="s", outcome="rejected"}', values: 0x90 }
      - { series: 'skyrank_stage_seconds_count{job="s", stage="total"}', values: 0+1x90 }
      - { series: 'skyrank_stage_seconds_bucket{job="s", stage="total", le="5.0"}', values: 0+1x90 }
      - { series: 'skyrank_slack_failing{job="s"}', values: 0x90 }
    promql_expr_test:
      - { expr: "count_over_time(ALERTS[90m])", eval_time: 90m, exp_samples: [] }

  - name: one replica fails, then the other, then neither is scraped
    interval: 1m
    input_series:
      - { series: 'skyrank_ready{job="s", instance="a"}', values: 0x39 stale }
      - { series: 'skyrank_ready{job="s", instance="b"}', values: 1x19 0x19 stale }
    alert_rule_test:
      - { alertname: SkyrankReplicaNotReady, eval_time: 14m }
      - alertname: SkyrankReplicaNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: s, instance: a, severity: warning }
            exp_annotations: { summary: "a is not ready, though another replica is." }
      - { alertname: SkyrankReplicaNotReady, eval_time: 39m }
      - { alertname: SkyrankDown, eval_time: 24m }
      - alertname: SkyrankDown
        eval_time: 26m
        exp_alerts:
          - exp_labels: { job: s, severity: critical }
            exp_annotations: &down { summary: No skyrank replica is ready. }
      - alertname: SkyrankDown
        eval_time: 46m
        exp_alerts:
          - { exp_labels: { severity: critical }, exp_annotations: *down }

  - name: the heartbeat is silent only when no replica hears of it
    interval: 1m
    input_series:
      - { series: 'skyrank_heartbeat_age_seconds{job="s", instance="a"}', values: 0+60x20 }
      - { series: 'skyrank_heartbeat_age_seconds{job="s", instance="b"}', values: 1x9 1+60x10 }
    alert_rule_test:
      - { alertname: SkyrankHeartbeatSilent, eval_time: 12m }
      - alertname: SkyrankHeartbeatSilent
        eval_time: 13m
        exp_alerts:
          - exp_labels: { job: s, severity: critical }
            exp_annotations:
              summary: GCN's heartbeat has stopped, so alerts are probably not arriving either.

  - name: notices wait
    interval: 1m
    input_series:
      - { series: 'skyrank_backlog_age_seconds{job="s", kind="notice"}', values: 0+60x10 }
    alert_rule_test:
      - { alertname: SkyrankBacklogOld, eval_time: 7m }
      - alertname: SkyrankBacklogOld
        eval_time: 8m
        exp_alerts:
          - exp_labels: { job: s, severity: critical }
            exp_annotations: { summary: Notices have arrived and are not being ranked. }

  - name: real results page at once and only once, test results warn later
    interval: 1m
    input_series:
      - { series: 'skyrank_outbox_age_seconds{job="s", instance="a", lane="results"}', values: 0+60x5 0x20 }
      - { series: 'skyrank_outbox_age_seconds{job="s", instance="b", lane="results"}', values: 0+60x5 0x20 }
      - { series: 'skyrank_outbox_age_seconds{job="s", instance="a", lane="test"}', values: 0+60x25 }
    alert_rule_test:
      - { alertname: SkyrankOutboxOld, eval_time: 2m }
      - alertname: SkyrankOutboxOld
        eval_time: 3m
        exp_alerts:
          - exp_labels: { job: s, lane: results, severity: critical }
            exp_annotations: { summary: Results of real events are not reaching the output broker. }
      - { alertname: SkyrankOutboxOld, eval_time: 16m }
      - alertname: SkyrankOutboxOld
        eval_time: 17m
        exp_alerts:
          - exp_labels: { job: s, lane: test, severity: warning }
            exp_annotations:
              summary: Messages for the test topic are not reaching the output broker.

  - name: one rejected notice warns for an hour
    interval: 1m
    input_series:
      - { series: 'skyrank_notices_total{job="s", outcome="rejected"}', values: 0x9 1x70 }
    alert_rule_test:
      - { alertname: SkyrankNoticesRejected, eval_time: 9m }
      - alertname: SkyrankNoticesRejected
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: s, severity: warning }
            exp_annotations: { summary: A notice was rejected in the last hour. }
      - { alertname: SkyrankNoticesRejected, eval_time: 71m }

  - name: each slow ranking warns for an hour, even a replica's first
    interval: 1m
    input_series:
      - { series: 'skyrank_stage_seconds_count{job="s", stage="total"}', values: _x10 1x69 2x9 3x9 }
      - { series: 'skyrank_stage_seconds_bucket{job="s", stage="total", le="5.0"}', values: _x10 0x69 1x19 }
    alert_rule_test:
      - { alertname: SkyrankRankingSlow, eval_time: 9m }
      - alertname: SkyrankRankingSlow
        eval_time: 11m
        exp_alerts: &slow
          - exp_labels: { job: s, severity: warning }
            exp_annotations: { summary: A ranking took more than 5 seconds in the last hour. }
      - { alertname: SkyrankRankingSlow, eval_time: 85m }
      - { alertname: SkyrankRankingSlow, eval_time: 91m, exp_alerts: *slow }

  - name: Slack refuses, recovers, and then keeps cards waiting
    interval: 1m
    input_series:
      - { series: 'skyrank_slack_failing{job="s"}', values: 1x4 0x20 }
      - { series: 'skyrank_outbox_age_seconds{job="s", lane="slack"}', values: 0x9 0+60x15 }
    alert_rule_test:
      - { alertname: SkyrankSlackFailing, eval_time: 1m }
      - alertname: SkyrankSlackFailing
        eval_time: 2m
        exp_alerts: &slack
          - exp_labels: { job: s, severity: warning }
            exp_annotations: { summary: Messages are not reaching Slack. }
      - { alertname: SkyrankSlackFailing, eval_time: 17m }
      - { alertname: SkyrankSlackFailing, eval_time: 18m, exp_alerts: *slack }

  - name: a forbidden topic, LVK's gone missing, and an idle one that GCN has dropped
    interval: 1m
    input_series:
      - { series: 'skyrank_topic_state{job="s", topic="gbm", state="forbidden"}', values: 1x15 0x200 }
      - { series: 'skyrank_topic_state{job="s", topic="lat", state="missing"}', values: 1x200 }
      - { series: 'skyrank_topic_state{job="s", topic="igwn.gwalert", state="missing"}', values: 0x20 1x180 }
      - { series: 'skyrank_topic_age_seconds{job="s", topic="lat"}', values: 90000+60x200 }
      - { series: 'skyrank_topic_age_seconds{job="s", topic="igwn.gwalert"}', values: 0+60x200 }
    alert_rule_test:
      - alertname: SkyrankTopicUnreadable
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: s, topic: gbm, state: forbidden, severity: critical }
            exp_annotations: { summary: The topic gbm is forbidden. }
      - { alertname: SkyrankTopicUnreadable, eval_time: 25m }
      - alertname: SkyrankTopicUnreadable
        eval_time: 35m
        exp_alerts:
          - exp_labels: { job: s, topic: igwn.gwalert, state: missing, severity: critical }
            exp_annotations: { summary: The topic igwn.gwalert is missing. }
      - { alertname: SkyrankLvkSilent, eval_time: 179m }
      - alertname: SkyrankLvkSilent
        eval_time: 182m
        exp_alerts:
          - exp_labels: { job: s, severity: critical }
            exp_annotations: { summary: "Nothing has come from LVK for 3 hours, not even a mock." }
