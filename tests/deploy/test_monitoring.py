"""The rules and the dashboard ask only for what the daemon exports."""

import re

import pytest
from prometheus_client import REGISTRY
from prometheus_client.metrics import MetricWrapperBase

from skyrank.daemon.health import metrics
from skyrank.db.replicas import TopicState
from skyrank.events.queues.jobs import Kind
from skyrank.events.queues.outbox import Lane
from skyrank.notices.missions.lvk import TOPIC
from tests.deploy.files import DEPLOY, MANUAL, dashboard_queries, read_yaml, rules

SELECTOR = re.compile(r"\b((?:skyrank|process)[_:][\w:]+)(?:\{(.*?)\})?")
MATCHER = re.compile(r'(\w+)[=!~]+"(.*?)"')
GROUPING = re.compile(r"\b(?:by|on|ignoring) \((.*?)\)")
FROM_PROMETHEUS = {"namespace", "job", "instance"}
VALUES = {
    "kind": set(Kind),
    "lane": {*Lane, "slack"},
    "le": {str(float(bound)) for bound in metrics._SECONDS},
    "outcome": {"rejected"},
    "stage": {"total"},
    "state": set(TopicState),
    "topic": {TOPIC},
}
SUFFIXES = {"counter": ["_total"], "gauge": [""], "histogram": ["_bucket", "_count", "_sum"]}


def exported_labels():
    """By series. A labelled metric has no samples until it is used, so /metrics would not do."""
    series = {sample.name: set() for family in REGISTRY.collect() for sample in family.samples}
    series["process_resident_memory_bytes"] = set()  # exported on Linux only
    for metric in vars(metrics).values():
        if isinstance(metric, MetricWrapperBase):
            (family,) = metric.describe()
            for suffix in SUFFIXES[family.type]:
                bounds = ["le"] if suffix == "_bucket" else []
                series[family.name + suffix] = {*metric._labelnames, *bounds}
    return series | {rule["record"]: set() for rule in rules() if "record" in rule}


@pytest.mark.parametrize("query", [rule["expr"] for rule in rules()] + dashboard_queries())
def test_query_names_real_metrics_labels_and_values(query):
    exported, labels = exported_labels(), set(FROM_PROMETHEUS)
    assert SELECTOR.search(query)
    for name, matchers in SELECTOR.findall(query):
        labels |= exported[name]
        for label, values in MATCHER.findall(matchers):
            if label not in FROM_PROMETHEUS:
                assert label in exported[name]
                assert set(values.split("|")) <= VALUES[label]
    for grouping in GROUPING.findall(query):
        assert set(grouping.split(", ")) <= labels


def test_every_alert_has_a_remedy_and_a_test_in_which_it_fires():
    alerts = {rule["alert"] for rule in rules() if "alert" in rule}
    assert set(re.findall(r"^### (Skyrank\w+)$", MANUAL.read_text(), re.MULTILINE)) == alerts
    tests = read_yaml(DEPLOY / "monitoring/rules.test.yml")["tests"]
    checks = [check for test in tests for check in test.get("alert_rule_test", [])]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == alerts
