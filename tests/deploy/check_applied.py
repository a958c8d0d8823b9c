"""Applies the manifests to a real API server, which admits pods but runs none.

`make check-deploy` runs it, with etcd, kube-apiserver and kubectl on the path.
"""

import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from tests.deploy.files import DEPLOY, MANUAL
from tests.support.waiting import free_port, is_listening, wait_for

pytestmark = pytest.mark.skipif(
    not (shutil.which("kube-apiserver") or os.environ.get("CI")),
    reason="needs conda-forge's kube-apiserver: install micromamba",
)


@pytest.fixture
def kubectl(tmp_path):
    """Runs a command against a new API server on loopback. Any warning is a failure."""
    token, etcd_port, port = secrets.token_hex(), free_port(), free_port()
    etcd, key = f"http://127.0.0.1:{etcd_port}", tmp_path / "accounts.key"
    (tmp_path / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    (tmp_path / "kubeconfig").touch()
    subprocess.run(["openssl", "genrsa", "-out", key], capture_output=True, check=True)
    servers = {
        etcd_port: f"""etcd --data-dir=etcd --listen-peer-urls=http://127.0.0.1:{free_port()}
            --listen-client-urls={etcd} --advertise-client-urls={etcd}""",
        port: f"""kube-apiserver --etcd-servers={etcd} --cert-dir=. --token-auth-file=tokens.csv
            --bind-address=127.0.0.1 --advertise-address=127.0.0.1 --secure-port={port}
            --endpoint-reconciler-type=none --service-cluster-ip-range=10.0.0.0/24
            --service-account-issuer=https://127.0.0.1 --service-account-key-file={key}
            --service-account-signing-key-file={key}""",
    }
    client = f"""kubectl --kubeconfig=kubeconfig --cache-dir=cache --server=https://127.0.0.1:{port}
        --certificate-authority=apiserver.crt --token={token}"""

    def call(arguments):
        command = shlex.split(f"{client} {arguments}")
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    def checked(arguments):
        done = call(arguments)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    with ExitStack() as stack:
        for listening, command in servers.items():
            server = stack.enter_context(subprocess.Popen(command.split(), cwd=tmp_path))
            stack.callback(server.kill)
            wait_for(lambda: is_listening(listening))  # noqa: B023
        wait_for(lambda: call("get --raw /readyz").returncode == 0, 120)
        yield checked


def in_manual(pattern):
    """The arguments of the manual's first kubectl command that matches."""
    return re.search(rf"^ *kubectl (.*{pattern}.*)$", MANUAL.read_text(), re.MULTILINE)[1]


def test_the_manuals_commands_install_and_upgrade_with_a_large_field_list(kubectl, tmp_path):
    shutil.copytree(DEPLOY / "base", tmp_path / "deploy/base")
    overlay = shutil.copytree(DEPLOY / "example", tmp_path / "deploy/mine")
    (overlay / "fields.csv").write_text("".join(f"{n},123.456,-12.345\n" for n in range(30_000)))
    kustomization = overlay / "kustomization.yaml"
    text = kustomization.read_text().replace("[skyrank.toml]", "[skyrank.toml, fields.csv]")
    kubectl(in_manual("namespace.yaml"))

    for tag in ("first", "second"):
        kustomization.write_text(re.sub("newTag: .*", f"newTag: {tag}", text))
        kubectl(in_manual("-k deploy/mine"))
        if tag == "first":  # a load that is still there at the upgrade
            kubectl(in_manual("create job"))
        listed = json.loads(kubectl("-n skyrank get deployments,cronjobs -o json"))["items"]
        specs = [item["spec"].get("jobTemplate", item)["spec"]["template"] for item in listed]
        assert [pod["spec"]["containers"][0]["image"].split(":")[1] for pod in specs] == [tag] * 3

    (config,) = json.loads(kubectl("-n skyrank get configmaps -o json"))["items"]
    assert len(config["data"]["fields.csv"]) > 2 * 256 * 1024
    # Only a pod is refused by the policy. A template merely gets a warning.
    kubectl("-n skyrank create serviceaccount default")
    for number, template in enumerate(specs):
        pod = {"apiVersion": "v1", "kind": "Pod", **template, "metadata": {"name": f"p{number}"}}
        (tmp_path / "pod.json").write_text(json.dumps(pod))
        kubectl("-n skyrank create -f pod.json")
