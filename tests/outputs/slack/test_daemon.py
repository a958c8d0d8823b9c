"""From Kafka to Slack, through `skyrank run`."""

import pytest

from tests.outputs.slack.fake_slack import TOKEN, hang
from tests.support.alerts import lvk, small_reference
from tests.support.daemon import Deployment
from tests.support.data import DATA, needs_data
from tests.support.waiting import wait_for

pytestmark = pytest.mark.kafka


@needs_data
def test_real_alerts_make_one_card_for_each_event(tmp_path, database_url, broker, slack):
    config = {"slack": slack.bot, **small_reference(tmp_path)}
    with Deployment(tmp_path, database_url, broker, **config) as deployment:

        def announce(payload, pictures=False):
            count = len(deployment.received(0))
            deployment.send(payload)
            deployment.received(count + 1)
            lane = "" if pictures else "WHERE lane = 'cards'"
            wait_for(lambda: not deployment.query(f"SELECT id FROM slack_queue {lane}"), 240)

        deployment.start().ready()
        for kind in ("preliminary", "initial", "update"):
            announce((DATA / f"lvk/S230518h-{kind}.json").read_bytes(), pictures=True)
        [card] = slack.cards
        assert "neutron star–black hole merger (86%)" in card.text
        assert (card.edits, len(card.replies)) == (2, 2)
        # The update repeats the initial alert's map.
        assert list(card.pictures) == ["S230518h, revision 1", "S230518h, revision 2"]

        announce(lvk("S230518h", "RETRACTION"))
        assert card.text.startswith("RETRACTED")
        assert card.replies[-1].broadcast

        for kind in ("Flt_Pos_71", "Gnd_Pos_40", "Fin_Pos_14"):
            announce((DATA / f"fermi/voevent/545675570_GBM_{kind}.xml").read_bytes())
        _, card = slack.cards
        assert card.text.startswith("GBM545675570")
        assert "GBM final position" in card.body


def test_slacks_troubles_are_shown_and_touch_nothing_else(tmp_path, database_url, broker, slack):
    config = {**slack.bot, "timeout_seconds": 600, "pictures": False}
    with Deployment(tmp_path, database_url, broker, slack=config) as deployment:
        slack.token = "another"
        replica = deployment.start().ready()
        deployment.send(lvk())
        wait_for(lambda: "skyrank_slack_failing 1" in replica.get("/metrics")[1])
        wait_for(lambda: "invalid_auth" in str(deployment.query("SELECT report FROM replicas")))
        assert "Bot User OAuth Token" in deployment.command("status").stdout
        assert "Bot User OAuth Token" in replica.log
        assert TOKEN not in replica.log

        slack.faults["chat.postMessage"].append(hang)
        deployment.query("UPDATE slack_queue SET run_at = now()")
        wait_for(lambda: not slack.faults["chat.postMessage"])
        deployment.send(lvk(kind="UPDATE", seconds=60), lvk("S300101b"))
        assert len(deployment.received(3)) == 3
        assert replica.get("/readyz")[0] == 200

        replica.kill()
        slack.token = TOKEN
        deployment.start()
        wait_for(lambda: not deployment.query("SELECT id FROM slack_queue"), 120)
        assert sorted(card.text[:8] for card in slack.cards) == ["S300101a", "S300101b"]
