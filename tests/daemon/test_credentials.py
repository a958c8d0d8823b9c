import base64
import json
from contextlib import closing

import pytest

from skyrank.config.kafka import Gcn
from skyrank.daemon.health.problems import Problems
from skyrank.daemon.intake.notices import NoticeIntake
from tests.support.waiting import free_port, wait_for

SECRET, PASSWORD = "a-wrong-client-secret", "a-database-password"


def test_credentials_reach_the_token_server_and_a_wrong_one_is_reported(deploy, web, database_url):
    sent = []

    def token_server(handler):
        sent.append(base64.b64decode(handler.headers["Authorization"].split()[1]).decode())
        handler.reply(json.dumps({"error": "invalid_client", "echo": SECRET}).encode(), 401)

    web.routes["/oauth2/token"] = token_server
    kafka = {
        "security.protocol": "sasl_plaintext",
        "sasl.oauthbearer.token.endpoint.url": f"{web.url}/oauth2/token",
    }
    deployment = deploy()
    environment = {
        f"SKYRANK_GCN__KAFKA__{k.replace('.', '_')}".upper(): v for k, v in kafka.items()
    }
    replica = deployment.start(
        SKYRANK_GCN__CLIENT_ID="observatory",
        SKYRANK_GCN__CLIENT_SECRET=SECRET,
        SKYRANK_DATABASE_URL=database_url.replace("@", f":{PASSWORD}@"),
        SKYRANK_LOG__LEVEL="debug",
        **environment,
    )
    wait_for(lambda: "input broker: the credentials were rejected" in replica.get("/readyz")[1])
    assert sent[0] == f"observatory:{SECRET}"
    assert (replica.get("/readyz")[0], replica.get("/healthz")[0]) == (503, 200)
    wait_for(lambda: "rejected" in str(deployment.query("SELECT report FROM replicas")))
    status = deployment.command("status").stdout
    assert "NOT READY" in status
    assert "the credentials were rejected" in status
    assert len(replica.logged("problem")) == 1
    shown = status + replica.get("/readyz")[1] + replica.log
    assert SECRET not in shown
    assert PASSWORD not in shown


@pytest.mark.parametrize("answer", [None, b"<html>Sign in to use this network</html>"])
def test_a_token_server_out_of_reach_is_not_blamed_on_the_credentials(web, answer):
    web.routes["/token"] = lambda handler: handler.reply(answer, 200)
    nowhere = f"127.0.0.1:{free_port()}"
    kafka = {
        "bootstrap.servers": nowhere,
        "security.protocol": "sasl_plaintext",
        "sasl.oauthbearer.token.endpoint.url": (web.url if answer else f"http://{nowhere}")
        + "/token",
    }
    problems, gcn = Problems(), Gcn(client_id="observatory", client_secret=SECRET, kafka=kafka)
    with closing(NoticeIntake(None, gcn, problems)) as intake:
        wait_for(lambda: intake.step() or problems.vital()["input broker"] != "connecting")
    assert problems.vital()["input broker"].startswith("the token server is out of reach")
