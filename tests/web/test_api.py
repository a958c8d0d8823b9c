import csv
import html
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import make_url

from skyrank.config import Settings
from skyrank.config.web import event_path
from tests.support.alerts import lvk
from tests.support.pipeline import pipeline
from tests.support.postgres import migrated
from tests.support.proxy import Proxy
from tests.web.observatory import ODD_IDS


def published(stored, event_id, is_test=False):
    rows = stored.query(f"""
        SELECT message FROM results JOIN events ON events.id = event_pk
        WHERE event_id = '{event_id}' AND is_test = {is_test} ORDER BY results.revision
    """)
    return [row.message for row in rows]


def test_messages_are_as_published(client, stored):
    first, second = published(stored, "S1a")
    assert client.get("/api/events/S1a").text == second
    assert client.get("/api/events/S1a/revisions/1").text == first
    assert [client.get("/api/events/S1a?test=true").text] == published(stored, "S1a", True)


@pytest.mark.parametrize("event_id", ODD_IDS)
def test_any_id_has_its_addresses(client, event_id):
    for part in ("", "/revisions/1"):
        assert client.get("/api" + event_path(event_id, False, part)).json()["event_id"] == event_id
    path = event_path(event_id, False)
    assert f'href="{html.escape(path)}"' in client.get("/").text
    assert f"<span>{event_id}</span>" in html.unescape(page := client.get(path).text)
    assert "<b>50" not in page


def test_pages_of_events_hold_each_once_newest_first(client, stored):
    listed, query = [], {"limit": 2}
    while True:
        page = client.get("/api/events", params=query).json()
        listed += page["events"]
        if page["next"] is None:
            break
        query["before"] = page["next"]
    expected = stored.query(
        "SELECT event_id, is_test FROM events ORDER BY event_time DESC, id DESC"
    )
    assert [(event["event_id"], event["is_test"]) for event in listed] == expected
    earlier = client.get("/api/events?before=2021-06-01&test=false").json()["events"]
    assert [event["event_id"] for event in earlier] == ODD_IDS[1::-1]


def test_locate(client):
    for position in ("ra=152&dec=26", "ra=10:08:00&dec=%2B26:00:00"):
        matches = client.get(f"/api/locate?{position}").json()["matches"]
        (match,) = [each for each in matches if each["event_id"] == "S1a" and not each["is_test"]]
        assert (match["ra"], match["revision"], match["in_90_region"]) == (152, 2, True)
        assert match["nearest_galaxy_arcsec"] == pytest.approx(0, abs=0.01)
        assert "S2b" not in [each["event_id"] for each in matches]
    assert client.get("/api/locate?ra=0&dec=0").json() == {"matches": []}


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("events/S9", 404, "No event is called S9"),
        ("events/%00", 404, "No event is called"),
        ("events/S2b?test=true", 404, "No test event"),
        (f"events/S1a/revisions/{10**30}", 404, "Its latest is 2"),
        ("events/S1a/revisions/x", 422, "revision: .*integer"),
        ("events?limit=0", 422, "limit: .*greater"),
        ("events?before=yesterday", 422, "before: give"),
        ("locate?ra=1", 422, "dec: .*required"),
        ("locate?ra=nan&dec=0", 422, "not a position|off the sky"),
        ("locate?ra=1&dec=91", 422, "off the sky"),
        ("events/S1a/exports/tea", 422, "no export called tea"),
        ("events/S1a/exports/plan?telescope=x", 422, "no telescope x"),
        ("events/S2b/exports/region", 422, "retracted"),
    ],
)
def test_refusals_name_their_cause(client, path, status, words):
    answer = client.get(f"/api/{path}")
    assert answer.status_code == status
    assert re.search(words, answer.json()["detail"])


@pytest.mark.parametrize("path", ["/api/events", "/api/events/S1a", "/static/page.js"])
def test_etags(client, path):
    tag = client.head(path).headers["etag"]
    assert client.get(path, headers={"If-None-Match": tag}).status_code == 304
    assert client.get("/api/events/S2b", headers={"If-None-Match": tag}).status_code == 200


def test_openapi_uses_the_messages_models(client):
    document = client.get("/openapi.json").json()
    assert {"/api/events", "/api/events/{event_id}", "/api/locate"} <= document["paths"].keys()
    assert {"Result", "Exposure", "Match"} <= document["components"]["schemas"].keys()


def test_a_pruned_event_keeps_its_picture_and_every_download(client, stored):
    result, *_ = stored.feed(lvk("S3c"))
    stored.query("DELETE FROM skymaps WHERE id = skyrank.latest_map('S3c')")
    links = set(re.findall(r'(?:download href|src)="(/[ae][^"]+)"', client.get("/events/S3c").text))
    assert len(links) > 15
    for link in map(html.unescape, links):
        assert client.get(link).raise_for_status().content, link
    rows = csv.DictReader(client.get("/api/events/S3c/exports/schedule").text.splitlines())
    assert [row["id"] for row in rows] == [each.id for each in result.telescopes["scope"].schedule]


@pytest.mark.parametrize(
    ("url", "is_shown"),
    [
        ("https://example.org/a", True),
        ("javascript:alert(1)", False),
        ("http://a.org@b.org", False),
    ],
)
def test_only_web_links_are_shown(client, stored, url, is_shown):
    result, *_ = stored.feed(lvk(f"S{len(url)}link"))
    stored.query(f"UPDATE results SET message = replace(message, '{result.notice.url}', '{url}')")
    page = client.get(f"/events/{result.event_id}").raise_for_status().text
    assert (url in page) == is_shown


def test_fifty_clients_share_four_connections(serve, stored):
    client = serve(stored.settings.model_copy(update={"database_url": _named(stored, "crowd")}))
    paths = ["/", "/events/S1a", "/api/events", "/api/events/S1a", "/api/locate?ra=0&dec=0"] * 10
    with ThreadPoolExecutor(50) as visitors:
        assert {answer.status_code for answer in visitors.map(client.get, paths)} == {200}
    [(count,)] = stored.query(
        "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'crowd'"
    )
    assert 1 <= count <= 4


def _named(stored, name):
    url = stored.settings.database_url
    return type(url)(f"{url.get_secret_value()}&application_name={name}")


def test_a_database_that_is_down_then_bare_then_empty(serve, database_url):
    url = make_url(database_url)
    with Proxy(f"{url.query['host']}/.s.PGSQL.5432") as proxy:
        with proxy.cut():
            address = f"postgresql://{url.username}@{proxy.address}/{url.database}"
            client = serve(Settings(database_url=address))
            for path in ("/", "/api/events"):
                answer = client.get(path)
                assert (answer.status_code, "not answering" in answer.text) == (503, True)
            assert client.get("/healthz").status_code == 200
        assert "not set up" in client.get("/").text
        with migrated(database_url):
            page = client.get("/").text
        assert "No events yet" in page
        assert "Daemon not running" in page


def test_an_event_that_awaits_its_map(serve, database_url):
    alert = json.loads(lvk("S4d"))
    alert["event"]["skymap"] = None
    with pipeline(database_url) as flow:
        flow.feed(json.dumps(alert).encode())
        client = serve(flow.settings)
        assert "Its map has not come yet" in client.get("/").text
        assert "S4d: neutron star merger (94%). It is waiting" in client.get("/events/S4d").text
