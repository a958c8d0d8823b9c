"""The configurations that Compose and the ConfigMaps hold. check_rendered.py adds the variables."""

import pytest

from skyrank.config import load_settings
from skyrank.daemon.intake.gcn import consumer_options
from skyrank.notices.missions import subscribed_topics
from tests.deploy.files import DEPLOY, MANUAL, SECRET, read_yaml, write_folder
from tests.support.data import ROOT


def test_compose_reads_and_writes_its_own_broker_and_creates_every_topic():
    services = read_yaml(ROOT / "docker-compose.yml")["services"]
    settings = load_settings(ROOT / "config/compose.toml")
    broker = consumer_options(settings.gcn)["bootstrap.servers"]
    assert broker == settings.output.kafka["bootstrap.servers"]
    assert f"://{broker}," in services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert sorted(services["topics"]["command"]) == sorted(subscribed_topics(settings.gcn))
    assert services["worker"]["ports"][0].endswith(f":{settings.http.port}")
    assert settings.telescopes


@pytest.mark.parametrize("overlay", ["base", "example"])
def test_config_map_loads_with_the_documented_secret(overlay, tmp_path):
    keys = SECRET if overlay == "example" else list(SECRET)[:3]
    secrets = write_folder(tmp_path / "secrets", {key: SECRET[key] for key in keys})
    (generator,) = read_yaml(DEPLOY / overlay / "kustomization.yaml")["configMapGenerator"]
    file = DEPLOY / overlay / generator["files"][0]
    settings = load_settings(file, {"SKYRANK_SECRETS_DIR": str(secrets)})
    assert consumer_options(settings.gcn)["client_secret"] == SECRET["gcn__client_secret"]
    assert settings.telescopes
    assert settings.slack.enabled == ("sasl.password" in settings.output.kafka)
    assert all(f"`{key}`" in MANUAL.read_text() for key in keys)
