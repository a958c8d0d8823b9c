"""Downloads from a loopback server that breaks off, changes its file, or misbehaves."""

import pytest

from skyrank.errors import UnavailableError
from skyrank.reference import downloads
from tests.reference.serving import Served

URL = "https://catalogues.invalid/big.txt"
CONTENT = bytes(range(256)) * 40


@pytest.fixture
def fetch(web, tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "_PAUSE_SECONDS", 0)
    downloader = downloads.SourceDownloader(tmp_path, {"https://catalogues.invalid": web.url}, 5)
    return lambda version=None: downloader.fetch(URL, version, lambda _: None).read_bytes()


def test_resumes_and_caches(web, fetch):
    served = web.routes["/big.txt"] = Served(CONTENT, cuts=[3000, 3000])
    assert fetch() == fetch() == CONTENT
    assert served.starts == [0, 2999, 5998]


@pytest.mark.parametrize("later", [CONTENT, CONTENT[::-1], b"short"], ids=["same", "new", "short"])
def test_a_later_load_resumes_only_the_same_file(later, web, fetch):
    web.routes["/big.txt"] = Served(CONTENT, cuts=[3000, 0, 0, 0])
    with pytest.raises(UnavailableError, match="the next load will resume it"):
        fetch()
    served = web.routes["/big.txt"] = Served(later)
    assert fetch() == later
    assert served.starts == ([2999] if later == CONTENT else [2999, 0])


def test_a_mirror_stands_in_for_whole_folders(web, tmp_path):
    web.routes["/big.txt"] = Served(CONTENT)
    mirrors = {f"{web.url}/big": f"{web.url}/elsewhere"}
    downloader = downloads.SourceDownloader(tmp_path, mirrors, 5)
    assert downloader.fetch(f"{web.url}/big.txt", None, lambda _: None).read_bytes() == CONTENT


def test_a_server_with_no_ranges_starts_again(web, fetch):
    web.routes["/big.txt"] = Served(CONTENT, cuts=[3000], ranges=False)
    assert fetch() == CONTENT


def test_another_version_replaces_the_cached_one(web, fetch):
    web.routes["/big.txt"] = Served(CONTENT)
    fetch()
    web.routes["/big.txt"] = Served(b"new")
    assert fetch("another") == b"new"


def test_a_web_page_is_not_cached(web, fetch):
    web.routes["/big.txt"] = lambda asked: asked.reply(
        b"Closed", headers={"Content-Type": "text/html"}
    )
    with pytest.raises(UnavailableError, match="web page"):
        fetch()
    web.routes["/big.txt"] = CONTENT
    assert fetch() == CONTENT


def test_an_error_shows_no_secret(web, tmp_path):
    url = web.url.replace("://", "://me:hunter2@") + "/gone?token=hunter2"
    with pytest.raises(UnavailableError, match="/gone: HTTP 404 Not Found") as refusal:
        downloads.SourceDownloader(tmp_path, {}, 5).fetch(url, None, lambda _: None)
    assert "hunter2" not in f"{refusal.value} {list(tmp_path.iterdir())}"
