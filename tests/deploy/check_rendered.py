"""What Compose and Kustomize make of the files. `make check-deploy` runs it, with their tools."""

import os
import subprocess

import pytest
import yaml
from gcn_kafka.core import get_config

from skyrank.config import load_settings
from skyrank.daemon.intake.gcn import consumer_options
from tests.deploy.files import DEPLOY, SECRET, dashboard_queries, write_folder
from tests.support.data import ROOT


def run(*command, **options):
    return subprocess.check_output(command, cwd=ROOT, text=True, **options)


def compose_services(tmp_path, lines=""):
    dotenv = tmp_path / ".env"
    dotenv.write_text((ROOT / ".env.example").read_text() + lines)
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
    rendered = run("docker-compose", "--env-file", dotenv, "config", env=environment)
    return yaml.safe_load(rendered)["services"]


def worker_settings(services, name="worker"):
    worker = services[name]
    (mount,) = (volume for volume in worker["volumes"] if volume["type"] == "bind")
    config = worker["environment"]["SKYRANK_CONFIG"].replace(mount["target"], mount["source"])
    return load_settings(None, os.environ | worker["environment"] | {"SKYRANK_CONFIG": config})


def input_options(settings):
    """What librdkafka would be given. Nothing connects."""
    return get_config("consumer", consumer_options(settings.gcn))


def test_compose_needs_no_account_and_listens_only_on_loopback(tmp_path):
    services = compose_services(tmp_path)
    settings = worker_settings(services)
    options = input_options(settings)
    assert options["bootstrap.servers"] == "kafka:19092"
    assert options["security.protocol"] == "plaintext"
    assert not settings.slack.enabled
    password = services["postgres"]["environment"]["POSTGRES_PASSWORD"]
    assert f":{password}@postgres/" in settings.database_url.get_secret_value()
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port.get("host_ip") for port in ports} == {"127.0.0.1"}


@pytest.mark.parametrize("domain", ["", "test.gcn.nasa.gov"])
def test_credentials_switch_only_the_input_to_gcn(tmp_path, domain):
    lines = "SKYRANK_GCN__CLIENT_ID=made-up\nSKYRANK_GCN__CLIENT_SECRET=made-up-secret\n"
    settings = worker_settings(compose_services(tmp_path, f"{lines}SKYRANK_GCN__DOMAIN={domain}\n"))
    options = input_options(settings)
    assert options["bootstrap.servers"] == f"kafka.{domain or 'gcn.nasa.gov'}"
    assert options["security.protocol"] == "sasl_ssl"
    assert options["sasl.oauthbearer.client.secret"] == "made-up-secret"
    assert settings.output.kafka["bootstrap.servers"] == "kafka:19092"


def test_composes_page_listens_where_it_is_published_and_has_only_its_own_secret(tmp_path):
    services = compose_services(
        tmp_path, "SKYRANK_WEB__TOKEN=made-up\nSKYRANK_GCN__CLIENT_SECRET=x\n"
    )
    settings, (port,) = worker_settings(services, "web"), services["web"]["ports"]
    assert (settings.web.host, settings.web.port) == ("0.0.0.0", port["target"])
    assert settings.database_url == worker_settings(services).database_url
    assert set(settings.secrets()) == {"made-up", "local-only"}


@pytest.fixture(scope="module")
def manifests():
    rendered = yaml.safe_load_all(run("kubectl", "kustomize", DEPLOY / "example"))
    found = {}
    for manifest in rendered:
        is_web = manifest["metadata"]["name"] == "skyrank-web"
        found["web " * is_web + manifest["kind"]] = manifest
    return found | {"Job": found["CronJob"]["spec"]["jobTemplate"]}


def pod_settings(manifests, kind, root):
    """Lays out the pod's volumes under `root`, and reads them as its container would."""
    pod = manifests[kind]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    config_maps = {manifests["ConfigMap"]["metadata"]["name"]: manifests["ConfigMap"]["data"]}
    for volume in pod["volumes"]:
        folder = root / mounts[volume["name"]].lstrip("/")
        if "configMap" in volume:
            write_folder(folder, config_maps[volume["configMap"]["name"]])
        elif "projected" in volume:
            items = [each["secret"].get("items") for each in volume["projected"]["sources"]]
            chosen = all(items) and {item["path"]: SECRET[item["key"]] for (item,) in items}
            write_folder(folder, chosen or SECRET)
    variables = {variable["name"]: variable["value"] for variable in container["env"]}
    paths = {name: f"{root}{value}" for name, value in variables.items() if value.startswith("/")}
    return load_settings(None, variables | paths)


@pytest.mark.parametrize("kind", ["Deployment", "Job"])
def test_pod_finds_its_configuration_and_is_restricted(manifests, kind, tmp_path):
    settings = pod_settings(manifests, kind, tmp_path)
    assert settings.catalogs
    assert settings.database_url
    assert set(settings.secrets()) >= {SECRET["gcn__client_secret"], SECRET["slack__token"]}
    pod = manifests[kind]["spec"]["template"]["spec"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert pod["containers"][0]["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "capabilities": {"drop": ["ALL"]},
        "readOnlyRootFilesystem": True,
    }


def test_the_page_has_only_its_own_secret_and_is_behind_its_service(manifests, tmp_path):
    settings = pod_settings(manifests, "web Deployment", tmp_path)
    assert settings.database_url
    assert list(settings.secrets()) == [SECRET["web__token"]]
    deployment, service = (manifests[f"web {kind}"]["spec"] for kind in ("Deployment", "Service"))
    assert (deployment["replicas"], settings.web.host) == (1, "0.0.0.0")
    assert service["selector"] == deployment["template"]["metadata"]["labels"]
    port = {"name": service["ports"][0]["targetPort"], "containerPort": settings.web.port}
    assert deployment["template"]["spec"]["containers"][0]["ports"] == [port]


def test_probes_and_policy_use_the_configured_ports(manifests, tmp_path):
    settings = pod_settings(manifests, "Deployment", tmp_path)
    (container,) = manifests["Deployment"]["spec"]["template"]["spec"]["containers"]
    assert settings.http.host == "0.0.0.0"
    assert container["ports"] == [{"name": "http", "containerPort": settings.http.port}]
    egress = manifests["NetworkPolicy"]["spec"]["egress"]
    broker_port = int(settings.output.kafka["bootstrap.servers"].rpartition(":")[2])
    assert broker_port in {port["port"] for rule in egress for port in rule["ports"]}


def test_service_and_budget_select_the_workers_but_not_the_job(manifests):
    worker, job = (
        manifests[kind]["spec"]["template"]["metadata"]["labels"] for kind in ("Deployment", "Job")
    )
    budget = manifests["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"]
    for selector in (manifests["Service"]["spec"]["selector"], budget):
        assert selector.items() <= worker.items()
        assert not selector.items() <= job.items()


def test_dashboard_queries_are_valid_promql(tmp_path):
    rules = [{"record": f"q{n}", "expr": query} for n, query in enumerate(dashboard_queries())]
    file = tmp_path / "queries.yml"
    file.write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    run("promtool", "check", "rules", file)
