import signal
import subprocess
import sys
import time

import httpx
import pytest

from skyrank.config import Settings
from skyrank.config.web import Web
from skyrank.errors import ConfigError
from skyrank.web import access, serving


def test_another_address_needs_a_token_or_public():
    with (
        pytest.raises(ConfigError, match=r"web\.token"),
        serving(Settings(web={"host": "0.0.0.0"})),
    ):
        pass


def test_a_token_guards_all_but_signing_in(serve):
    client = serve(token="sésame")
    for path in ("/api/events", "/api/events/S1a/exports/plan", "/openapi.json"):
        assert client.get(path).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer other"}).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer sésame".encode()}).is_success
    for path in ("/", "/events/S1a", "/events/S1a/sky.png", "/static", "/nowhere"):
        assert client.get(path).headers["location"].startswith("/sign-in?")
    for path in ("/sign-in", "/healthz", "/static/page.css"):
        assert client.get(path).status_code == 200


def test_signing_in_leads_back_and_lasts_a_month(serve, monkeypatch):
    client = serve(token="sesame")
    form = client.get("/events/a%2Frevisions%2F1?revision=1").headers["location"]
    assert client.post(form, data={"token": "other"}).status_code == 403
    assert not client.cookies
    answer = client.post(form, data={"token": "sesame"})
    assert answer.headers["location"] == "/events/a%2Frevisions%2F1?revision=1"
    assert "HttpOnly" in answer.headers["set-cookie"]
    assert "sesame" not in answer.headers["set-cookie"]
    cookie = {"Cookie": f"skyrank={client.cookies['skyrank']}"}
    assert client.get("/api/events", headers=cookie).status_code == 200
    assert serve(token="changed").get("/api/events", headers=cookie).status_code == 401
    later = time.time() + 31 * 86400
    monkeypatch.setattr(access, "time", type("Clock", (), {"time": lambda: later}))
    assert client.get("/api/events", headers=cookie).status_code == 401


@pytest.mark.parametrize("elsewhere", ["//x.invalid", "/\\x.invalid", "/\t/x.invalid", "http://x"])
def test_signing_in_leads_nowhere_else(client, elsewhere):
    location = client.get("/sign-in", params={"next": elsewhere}).headers["location"]
    assert location[0] == "/"
    assert location[1] not in "/\\\t"


def test_with_no_token_only_its_own_names_are_served(client, serve):
    foreign = {"Host": "sky.invalid"}
    assert client.get("/api/events", headers=foreign).status_code == 421
    for web in ({"public": True}, {"public_url": "https://sky.invalid"}):
        assert serve(**web).get("/api/events", headers=foreign).status_code == 200


def test_behind_a_proxys_path(serve):
    address = "https://sky.invalid/alerts/"
    assert Web(public_url=address).event_url("a/b", True) == f"{address}events/a%2Fb?test=true"
    client = serve(public_url=address)
    for path in ("/", "/alerts", "/alerts/"):
        assert 'href="/alerts/events/S1a"' in client.get(path).text


def test_every_answer_has_the_policy_and_bodies_are_bounded(client):
    too_long = client.post("/events/S1a/candidates", data={"candidates": "1 2\n" * 20_000})
    answers = [client.get("/"), client.get("/nowhere"), client.delete("/api/events/S1a"), too_long]
    assert [answer.status_code for answer in answers] == [200, 404, 405, 413]
    for answer in answers:
        assert answer.headers["content-security-policy"].startswith("default-src 'none'")


def test_the_command_serves_the_embedded_database_until_stopped(monkeypatch):
    monkeypatch.setenv("SKYRANK_WEB__PORT", "0")
    command = [sys.executable, "-m", "skyrank", "serve"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = server.stderr.readline().removeprefix("Serving ").strip()
            answer = httpx.get(f"{address}/api/events", timeout=60)
            assert answer.json() == {"events": [], "next": None}
        finally:
            server.send_signal(signal.SIGTERM)
        assert server.wait() == 0
