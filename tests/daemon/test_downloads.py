import httpx
import pytest

from skyrank.config import Settings
from skyrank.config.settings import Download
from skyrank.errors import BadInputError, UnavailableError
from skyrank.fetch import fetch_for_notice, permitted
from tests.support.alerts import blob, common, gbm
from tests.support.data import DATA, needs_data
from tests.support.web import WebServer
from tests.support.ztf import GWGC, expected_rankings

HEASARC = "https://heasarc.gsfc.nasa.gov"
FOLDER = "/FTP/fermi/data/gbm/triggers/2030/bn300101292"
QUICKLOOK = f"{FOLDER}/quicklook/glg_healpix_all_bn300101292.fit"
CURRENT = f"{FOLDER}/current/glg_healpix_all_bn300101292_v00.fit"
FIRST_MAP, SECOND_MAP = blob(152, 27, 6, None), blob(140, 20, 4, None)


@pytest.fixture
def flow(start, web):
    return start(download={"mirrors": {HEASARC: web.url}, "timeout_seconds": 0.5})


def places(results):
    return [(result.skymap.origin, round(result.skymap.peak.ra)) for result in results]


def waiting(flow):
    return flow.query("SELECT count(*) FROM jobs")[0][0]


def test_a_circle_is_replaced_when_its_map_appears(flow, web):
    (circle,) = flow.feed(gbm())
    assert circle.skymap.url == HEASARC + QUICKLOOK
    assert flow.download() == []
    assert web.requests == [QUICKLOOK, CURRENT]
    web.routes[CURRENT] = FIRST_MAP
    (result,) = flow.download()
    assert (result.revision, result.skymap.url) == (2, HEASARC + CURRENT)
    assert places([result]) == [("downloaded", 152)]
    assert waiting(flow) == 0


def test_waits_double_up_to_a_limit_and_end(start, web):
    flow = start(download={"mirrors": {HEASARC: web.url}, "first_retry_seconds": 50})
    flow.feed(gbm())
    for seconds in (50, 100, 120):
        flow.download()
        assert flow.query("SELECT run_at - now() FROM jobs")[0][0].seconds == pytest.approx(
            seconds, abs=9
        )
    flow.query("UPDATE jobs SET created_at = now() - interval '13 hours'")
    flow.download()
    assert waiting(flow) == 0


def test_a_map_yields_to_a_later_final_only_if_that_moves_the_position(flow, web):
    web.routes[QUICKLOOK] = FIRST_MAP
    flow.feed(gbm())
    flow.download()
    assert places(flow.feed(gbm("ground", (10, 10, 1), 900))) == []
    assert places(flow.feed(gbm(position=(150, 25, 1), seconds=600))) == [("downloaded", 152)]
    assert places(flow.feed(gbm(position=(141, 20, 1), seconds=700))) == [("error-circle", 141)]
    assert flow.download() == []  # the same file is not the new position's map
    web.routes[QUICKLOOK] = SECOND_MAP
    assert places(flow.download()) == [("downloaded", 140)]
    assert waiting(flow) == 0


def test_the_first_file_seen_after_two_finals_may_still_be_replaced(flow, web):
    flow.feed(gbm(), gbm(position=(141, 20, 1), seconds=700))
    for content, ra in ((FIRST_MAP, 152), (SECOND_MAP, 140)):
        web.routes[QUICKLOOK] = content
        assert places(flow.download()) == [("downloaded", ra)]
    assert waiting(flow) == 0


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("link", [f"{HEASARC}/gone", "https://elsewhere.example/map"])
@pytest.mark.parametrize("first_place", [{}, {"ra": None}], ids=["circle", "link only"])
def test_a_good_map_outlasts_a_later_notices_broken_link(flow, web, first_place, link, order):
    web.routes["/map"] = FIRST_MAP
    first = common(healpix_url=f"{HEASARC}/map", **first_place)
    results = []
    for notice in [first, common(record_number=2, ra=151, healpix_url=link)][::order]:
        results += flow.feed(notice) + flow.download()
    assert places(results)[-1] == ("downloaded", 152)
    assert results[-1].notice.record_number == 2
    assert "an earlier notice's" in results[-1].warnings[0]


def test_a_far_finer_position_does_not_wait_for_its_link(flow, web):
    web.routes["/map"] = FIRST_MAP
    flow.feed(common(healpix_url=f"{HEASARC}/map"))
    flow.download()
    finer = common(record_number=2, ra=151, ra_dec_error=0.05, healpix_url=f"{HEASARC}/gone")
    assert places(flow.feed(finer)) == [("error-circle", 151)]


def test_no_map_is_published_after_a_retraction(flow, web):
    def retract_meanwhile(handler):
        flow.feed(common(alert_type="retraction"))
        handler.reply(FIRST_MAP)

    flow.settings = flow.settings.model_copy(
        update={"download": Download(mirrors={HEASARC: web.url})}
    )
    web.routes["/map"] = retract_meanwhile
    flow.feed(common(healpix_url=f"{HEASARC}/map"))
    assert flow.download() == []
    assert flow.query("SELECT status FROM results ORDER BY id") == [("ranked",), ("retracted",)]


def test_a_notice_with_only_a_link_waits_for_it(flow, web):
    web.routes["/map"] = FIRST_MAP
    assert flow.feed(common(ra=None, healpix_url="http://heasarc.gsfc.nasa.gov/map")) == []
    assert flow.outcomes() == ["awaiting-map"]
    assert places(flow.download()) == [("downloaded", 152)]
    assert flow.outcomes() == ["ranked"]


def drip(first):
    def route(handler):
        handler.wfile.write(first)
        while not handler.server.closing.wait(0.05):
            handler.wfile.write(b"x")

    return route


BAD_ANSWERS = {
    "hangs": lambda handler: handler.server.closing.wait(),
    "drips its headers": drip(b"HTTP/1.1 200 OK\r\nSlow: "),
    "drips its body": drip(b"HTTP/1.1 200 OK\r\n\r\n"),
    "HTML": b"<html>Down for maintenance</html>",
    "a cut-off file": FIRST_MAP[:50_000],
    "a cut-off answer": lambda h: h.reply(FIRST_MAP[:50_000], headers={"Content-Length": 10**6}),
    "a loop": lambda handler: handler.reply(b"", 302, {"Location": QUICKLOOK}),
    "a local file": lambda handler: handler.reply(b"", 302, {"Location": "file:///nowhere"}),
}


@pytest.mark.parametrize("answer", BAD_ANSWERS)
def test_a_bad_answer_replaces_nothing_and_is_asked_again(flow, web, answer):
    web.routes[QUICKLOOK] = BAD_ANSWERS[answer]
    flow.feed(gbm())
    assert flow.download() == []
    web.routes[QUICKLOOK] = FIRST_MAP
    assert places(flow.download()) == [("downloaded", 152)]


def test_each_redirect_is_checked(web):
    settings = Settings(download=Download(mirrors={HEASARC: web.url}, allowed_hosts=()))
    with WebServer() as elsewhere:
        web.routes = {
            "/map": b"found",
            "/near": lambda h: h.reply(b"", 302, {"Location": "/map"}),
            "/far": lambda h: h.reply(b"", 302, {"Location": f"{elsewhere.url}/map"}),
        }
        assert fetch_for_notice(f"{HEASARC}/near", settings) == b"found"
        with pytest.raises(UnavailableError, match="allowed_hosts"):
            fetch_for_notice(f"{HEASARC}/far", settings)
        assert elsewhere.requests == []


def test_the_size_limit_holds(web):
    web.routes["/map"] = bytes(2000)
    config = {"download": {"mirrors": {HEASARC: web.url}}, "limits": {"download_bytes": 1000}}
    with pytest.raises(UnavailableError, match="download_bytes"):
        fetch_for_notice(f"{HEASARC}/map", Settings.model_validate(config))


POLICY = Download(
    allowed_hosts=["a.example"], mirrors={"https://b.example/maps": "http://m.example/b"}
)


@pytest.mark.parametrize(
    ("url", "target"),
    [
        ("http://A.example/x?y=1", "https://a.example/x?y=1"),
        ("http://b.example/maps/x,1", "http://m.example/b/x,1"),
    ],
)
def test_links_are_upgraded_and_then_mirrored(url, target):
    assert permitted(url, POLICY) == httpx.URL(target)


@pytest.mark.parametrize(
    "url",
    [
        "data/map.fits",
        "/map.fits",
        "file:///map.fits",
        "ftp://a.example/x",
        "https://a.example:8443/x",
        "https://a.example.c.example/x",
        "https://a.example@c.example/x",
        "https://b.example/mapsake",
        "https://b.example/maps?x",
        "https://b.example/maps/../x",
        "https://b.example/maps/%2e%2e/x",
        "https://xn--/x",
        "https://[/x",
    ],
)
def test_a_notice_cannot_lead_elsewhere(url):
    with pytest.raises(BadInputError):
        permitted(url, POLICY)


@needs_data
@pytest.mark.parametrize("order", [1, -1])
def test_a_real_trigger_ends_on_its_map_in_either_order(start, web, order):
    name = "glg_healpix_all_bn180417689.fit"
    flow = start(download={"mirrors": {HEASARC: web.url}}, telescopes={}, catalogs={"gwgc": GWGC})
    kinds = ["Alert_52", "Flt_Pos_71", "Gnd_Pos_40", "Fin_Pos_14"][::order]
    circles = flow.feed(
        *((DATA / f"fermi/voevent/545675570_GBM_{k}.xml").read_bytes() for k in kinds)
    )
    assert {result.skymap.origin for result in circles} == {"error-circle"}
    assert flow.download() == flow.download() == []
    web.routes[web.requests[0]] = (DATA / "skymaps" / name).read_bytes()
    (result,) = flow.download()
    expected = expected_rankings()[name]
    assert (result.notice.type, result.notice.classification["GRB"]) == ("GBM_FIN_POS", 0.96)
    assert result.skymap.area_90_deg2 == pytest.approx(expected["area_90_deg2"], rel=1e-3)
    assert result.catalogs["gwgc"].count == expected["gwgc_area"]["count"]
