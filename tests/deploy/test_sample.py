from typer.testing import CliRunner

from skyrank.cli import app
from skyrank.config import Settings
from skyrank.daemon.intake.replay import topic_of
from skyrank.notices.missions import subscribed_topics
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.localization import localize

SETTINGS = Settings()


def test_it_prints_a_mock_alert_with_a_map():
    notice = parse_notice(CliRunner().invoke(app, ["sample"]).stdout_bytes, SETTINGS.limits)
    assert notice.is_test
    assert localize(notice, SETTINGS).origin == "embedded"


def test_it_writes_test_notices_that_the_daemon_reads_and_fetches_nothing_for(tmp_path):
    folder = tmp_path / "new" / "folder"
    listed = CliRunner().invoke(app, ["sample", str(folder)]).stdout.splitlines()
    files = sorted(folder.iterdir())
    assert listed == list(map(str, files))
    notices = [parse_notice(file.read_bytes(), SETTINGS.limits) for file in files]
    assert [n.type for n in notices] == ["PRELIMINARY", "UPDATE", "RETRACTION", "GBM_GND_POS"]
    assert len({notice.event_id for notice in notices[:3]}) == 1
    assert notices[0].time < notices[1].time < notices[2].time
    assert all(notice.is_test and not notice.links_map for notice in notices)
    topics = subscribed_topics(SETTINGS.gcn)
    assert all(topic_of(file.read_bytes(), SETTINGS) in topics for file in files)
