"""Reads the deployment files."""

import json

import yaml

from tests.support.data import ROOT

DEPLOY = ROOT / "deploy"
MANUAL = ROOT / "docs/deploying.md"
SECRET = {
    "database_url": "postgresql://skyrank@db.example.org/skyrank",
    "gcn__client_id": "made-up-id",
    "gcn__client_secret": "made-up-secret",
    "output__kafka__sasl_password": "made-up-password",
    "slack__token": "xoxb-made-up",
    "web__token": "made-up-token-for-the-page",
}
"""What the example overlay expects in its Secret."""


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def write_folder(folder, files):
    """As Kubernetes mounts a ConfigMap or a Secret: links into a hidden folder."""
    (folder / "..data").mkdir(parents=True)
    for name, text in files.items():
        (folder / "..data" / name).write_text(text)
        (folder / name).symlink_to(f"..data/{name}")
    return folder


def rules():
    groups = read_yaml(DEPLOY / "monitoring/rules.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]


def dashboard_queries():
    panels = json.loads((DEPLOY / "monitoring/dashboard.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]
