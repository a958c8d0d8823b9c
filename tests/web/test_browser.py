"""The pages in a real browser."""

import csv
import io
import os

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect
from sqlalchemy import make_url

from skyrank.config import Settings
from skyrank.db.replicas import Report, report_replica
from tests.support.alerts import T0, blob, lvk
from tests.support.proxy import Proxy
from tests.web.browser import CHROMIUM, chromium
from tests.web.observatory import SCRIPT

pytestmark = pytest.mark.skipif(
    not (CHROMIUM or os.environ.get("CI")), reason="Chromium is not installed"
)
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        context.set_default_timeout(120_000)
        yield context.new_page()


def column(table, number):
    return table.locator(f"tbody tr > :nth-child({number})").all_inner_texts()


def test_an_observers_night(page, client, stored):
    errors, requests, home = [], [], str(client.base_url.join("/"))
    page.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))

    page.goto(home)
    expect(page.locator("#daemon")).to_contain_text("not running")
    result, *_ = stored.feed(lvk("S7night", skymap=blob(152, 26, 9), event_time=T0.replace(hour=7)))
    with stored.engine.begin() as connection:
        report_replica(connection, "one", Report(ready=True, problems={}, started_at=T0))
    expect(page.locator("#daemon")).to_have_text("Daemon running")
    page.get_by_role("link", name="S7night").click()
    expect(page.locator("#decision")).to_contain_text("Neutron star merger (94%)")

    galaxies, listed = page.get_by_label("gal galaxies"), result.catalogs["gal"].galaxies
    nearest_first = [each.name for each in sorted(listed, key=lambda each: each.distance_mpc)]
    assert column(galaxies, 1) == [each.name for each in listed] != nearest_first
    galaxies.get_by_role("button", name="Mpc").click()
    assert column(galaxies, 1) == nearest_first
    galaxies.get_by_role("button", name="Mpc").press("Enter")
    assert column(galaxies, 1) == nearest_first[::-1]

    # That galaxy is at the map's peak, so the mark lies on colour, not on empty sky.
    galaxies.get_by_label(SCRIPT).check()
    expect(page.locator("#chosen")).to_have_text(f"gal {SCRIPT}")
    mark, frame = page.locator("#mark").bounding_box(), page.locator("#sky img").bounding_box()
    picture = Image.open(io.BytesIO(client.get("/events/S7night/sky.png").content)).convert("RGB")
    x = (mark["x"] + mark["width"] / 2 - frame["x"]) / frame["width"] * picture.width
    y = (mark["y"] + mark["height"] / 2 - frame["y"]) / frame["height"] * picture.height
    around = picture.crop((x - 25, y - 25, x + 25, y + 25))
    assert np.mean(around) > 2 * np.mean(picture)
    page.keyboard.press("ArrowUp")
    expect(page.locator("#chosen")).not_to_contain_text(SCRIPT)
    assert page.locator("#mark").bounding_box() != mark

    with page.expect_download() as download:
        page.get_by_role("link", name="Download scope schedule").click()
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert [row["id"] for row in rows] == [each.id for each in result.telescopes["scope"].schedule]

    page.locator("textarea").fill("nonsense")
    page.get_by_role("button", name="Locate").click()
    expect(page.locator("#matches .warning")).to_be_visible()
    page.locator("textarea").fill("<i>here</i> 10:08:00 +26:00:00\nfar 20:00:00 -40:00:00")
    page.get_by_role("button", name="Locate").click()
    expect(page.locator("#matches")).to_contain_text("1 of 2 in the 90% region of revision 1")
    assert column(page.locator("#matches"), 1) == ["<i>here</i>", "far"]

    page.evaluate("window.isSameVisit = true")
    stored.feed(lvk("S7night", "UPDATE", 600, blob(170, 10, 9)))
    expect(page.locator("#matches")).to_contain_text("0 of 2 in the 90% region of revision 2")
    expect(page.locator("#revisions")).to_contain_text("The position moved")
    expect(galaxies.locator("[aria-sort=descending]")).to_have_text("Mpc")

    stored.feed(lvk("S7night", "RETRACTION", 900))
    expect(page.locator("#banner .retracted")).to_be_in_viewport()
    expect(page.locator("table")).to_have_count(0)
    assert page.title().startswith("RETRACTED")
    assert page.evaluate("[window.isSameVisit, window.hacked]") == [True, None]
    assert errors == []
    assert [url for url in requests if not url.startswith(home)] == []


def test_a_phone_signs_in_and_outlasts_an_outage(page, serve, stored):
    url = make_url(stored.settings.database_url.get_secret_value())
    with Proxy(f"{url.query['host']}/.s.PGSQL.5432") as proxy:
        address = f"postgresql://{url.username}@{proxy.address}/{url.database}"
        client = serve(Settings(database_url=address), token="sesame")
        page.set_viewport_size({"width": 390, "height": 844})
        page.route("**/*.png*", lambda route: route.abort())  # drawing is slow, and tested above
        with proxy.cut():
            page.goto(str(client.base_url.join("/events/S1a")))
            page.get_by_label("token").fill("sesame")
            page.keyboard.press("Enter")
            expect(page.locator("h1")).to_have_text("The database is not answering.")
        expect(page.locator("h1")).to_have_text("S1a")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        with proxy.cut():
            expect(page.locator("#stale")).to_contain_text("The database is not answering.")
        expect(page.locator("#stale")).to_be_hidden()
