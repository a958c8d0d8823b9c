"""Prometheus metrics. Gauges of shared state read the same on every replica."""

from itertools import product

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 1, 2.5, 5, 15, 60, 300)

STAGE_SECONDS = Histogram(
    "skyrank_stage_seconds", "Time in each stage of a ranking", ["stage"], buckets=_SECONDS
)
END_TO_END_SECONDS = Histogram(
    "skyrank_end_to_end_seconds",
    "From a notice's timestamp on the input broker to the output broker's acknowledgement",
    ["lane"],
    buckets=_SECONDS,
)
NOTICES = Counter("skyrank_notices", "Messages handled", ["source", "outcome"])
DOWNLOADS = Counter("skyrank_downloads", "Attempts to download a map", ["outcome"])
PUBLISHED = Counter("skyrank_published", "Messages acknowledged by the output broker", ["lane"])
SLACK_CALLS = Counter("skyrank_slack_calls", "Calls to Slack", ["outcome"])

READY = Gauge("skyrank_ready", "1 if this replica is ready")
BACKLOG = Gauge("skyrank_backlog_jobs", "Jobs waiting", ["kind"])
BACKLOG_AGE = Gauge("skyrank_backlog_age_seconds", "Age of the oldest waiting job", ["kind"])
OUTBOX = Gauge("skyrank_outbox_messages", "Messages not yet sent", ["lane"])
OUTBOX_AGE = Gauge("skyrank_outbox_age_seconds", "Age of the oldest unsent message", ["lane"])
HEARTBEAT_AGE = Gauge(
    "skyrank_heartbeat_age_seconds",
    "Since any replica saw gcn.heartbeat, or since the start; NaN if it is not subscribed to",
)
TOPIC_STATE = Gauge("skyrank_topic_state", "1 for the state that a topic is in", ["topic", "state"])
TOPIC_AGE = Gauge(
    "skyrank_topic_age_seconds",
    "Since a topic's last message or, if it has had none, since it was first read",
    ["topic"],
)
SLACK_FAILING = Gauge("skyrank_slack_failing", "1 while Slack has a lasting problem")

# A counter that appears only with its first increase would hide that increase from alert rules.
NOTICES.labels("unknown", "rejected")
for source, outcome in product(("lvk", "fermi-gbm", "fermi-lat"), ("ranked", "retracted")):
    NOTICES.labels(source, outcome)
for outcome in ("fetched", "failed", "refused", "given-up"):
    DOWNLOADS.labels(outcome)
for outcome in ("sent", "retried", "failed"):
    SLACK_CALLS.labels(outcome)
for lane in ("results", "test"):
    PUBLISHED.labels(lane)
    END_TO_END_SECONDS.labels(lane)
