"""What the channel sees as an event changes."""

import pytest

from skyrank.notices.notice import Circle
from skyrank.skymaps.circle import circle_skymap
from tests.outputs.slack.fake_slack import after, error
from tests.outputs.slack.results import grb, merger, pairing, retraction

NOISE = {"classification": {"BNS": 0.2, "Terrestrial": 0.8}, "significant": False}


def test_revisions_edit_one_card_and_reply_in_its_thread(bench, slack):
    update = merger(notice={"type": "UPDATE"}, skymap={"sha256": "b", "area_90_deg2": 150})
    assert bench.announce(merger(), merger(notice={"type": "INITIAL"}), update) is None

    [card] = slack.cards
    assert card.edits == 2
    assert "150 deg² (90%)" in card.body
    assert "Initial alert." in card.replies[0].body
    assert "90% area 310 → 150 deg²" in card.replies[1].body
    assert not any(reply.broadcast for reply in card.replies)
    assert bench.delivery.calls == {"sent": 5, "retried": 0, "failed": 0}


def test_a_retraction_marks_the_card_and_is_broadcast(bench, slack):
    bench.announce(merger(), retraction())
    [card] = slack.cards
    assert card.body.startswith("RETRACTED: S260314a")
    assert "ztf" not in card.body
    [reply] = card.replies
    assert reply.broadcast
    assert reply.text.startswith("S260314a: RETRACTED")


def test_an_event_gets_its_card_when_it_passes_and_keeps_it_when_it_fails(bench, slack):
    bench.announce(merger(notice=NOISE))
    assert not slack.requests
    bench.announce(merger(), merger(notice=NOISE))
    [card] = slack.cards
    assert "Low significance" in card.body
    assert [reply.broadcast for reply in card.replies] == [True]
    assert "Now detector noise (80%)" in card.replies[0].body


def test_a_gbm_sequence_makes_one_card(bench, slack):
    final = {"type": "GBM_FIN_POS"}
    downloaded = grb(notice=final, skymap={"sha256": "b", "origin": "downloaded"})
    bench.announce(grb(notice={"type": "GBM_FLT_POS"}), grb(), grb(notice=final), downloaded)
    [card] = slack.cards
    assert len(card.replies) == 3
    assert "map replaces the error circle" in card.replies[2].body


def test_nothing_is_said_of_a_lone_retraction_a_test_or_the_backlog(bench, slack):
    bench.announce(retraction(), merger(event_id="MS260314a", is_test=True))
    bench.announce(grb(), announced=False)
    assert not slack.requests
    assert bench.waiting() == 0


def test_missed_revisions_become_one_update(bench, slack):
    bench.announce(merger())
    for area in (250, 200, 120):
        bench.store(merger(skymap={"sha256": str(area), "area_90_deg2": area}))
    bench.store(merger(event_id="S260314z"))
    bench.store(retraction(event_id="S260314z"))
    assert bench.waiting() == 2
    bench.run()
    [card] = slack.cards
    [reply] = card.replies
    assert "310 → 120 deg²" in reply.body


@pytest.mark.parametrize(("last_ra", "moved"), [(10, False), (100, True)])
def test_a_move_is_judged_against_the_map_that_the_channel_knows(bench, slack, last_ra, moved):
    for number, ra in enumerate([10, 100, last_ra]):
        skymap = circle_skymap(Circle(ra=ra, dec=0, radius_deg=5, containment=0.68))
        bench.store(grb(skymap={"sha256": str(number)}), skymap)
        if number != 1:
            bench.run()
    [reply] = slack.cards[0].replies
    assert reply.broadcast == moved
    assert f"{'&lt;1%' if moved else '90%'} of the new map" in reply.body


def test_a_revision_stored_during_a_call_is_not_lost(bench, slack):
    slack.faults["chat.postMessage"].append(after(lambda: bench.store(retraction())))
    bench.announce(merger())
    assert slack.cards[0].text.startswith("RETRACTED")


def test_a_mention_comes_once_and_again_with_the_retraction(bench, slack):
    bench.restart(mention=["U0OBSERVER", "S0NIGHTCREW"])
    dark = merger(notice={"properties": {"HasNS": 0.4}})
    bench.announce(dark, merger(notice={"properties": {"HasNS": 0.5}}), merger(), retraction())
    [card] = slack.cards
    both = "<@U0OBSERVER> <!subteam^S0NIGHTCREW>"
    assert [both in reply.body for reply in card.replies] == [True, False, True]
    assert card.replies[0].broadcast


def test_only_the_stricter_filter_brings_a_mention(bench, slack):
    bench.restart(mention=["channel"])
    bench.announce(merger(), grb())
    assert ["<!channel>" in card.body for card in slack.cards] == [True, False]


def test_the_channel_is_mentioned_outside_the_thread(bench, slack):
    bench.restart(mention=["channel"])
    bench.announce(merger(), retraction())
    card, notice = slack.cards
    assert (card.edits, card.replies) == (1, [])
    assert notice.text.startswith("<!channel> S260314a: RETRACTED")


@pytest.mark.parametrize("latest", [merger(notice={"type": "UPDATE"}), retraction()])
def test_a_deleted_card_is_posted_again(bench, slack, latest):
    bench.announce(merger())
    slack.cards.clear()
    bench.announce(latest, latest)
    [card] = slack.cards
    assert card.edits == 1
    assert bench.delivery.problem is None


@pytest.mark.parametrize(
    "code", ["cannot_reply_to_message", "restricted_action_non_threadable_channel", "unheard_of"]
)
def test_a_retraction_reaches_the_channel_though_the_thread_is_closed(bench, slack, code):
    bench.announce(merger())
    slack.faults["chat.postMessage"].append(error(code))
    bench.announce(retraction())
    assert all("RETRACTED" in post.text for post in slack.cards)
    assert len(slack.cards) == 2


@pytest.mark.parametrize("code", ["is_inactive", "posting_to_channel_denied", "unheard_of"])
def test_a_retraction_is_posted_afresh_if_its_card_cannot_be_edited(bench, slack, code):
    bench.announce(merger())
    slack.faults["chat.update"].append(error(code))
    bench.announce(retraction())
    assert ["RETRACTED" in post.text for post in slack.cards] == [False, True]
    assert bench.waiting() == 0


def test_a_retraction_goes_to_the_thread_if_nothing_else_is_open(bench, slack):
    bench.announce(merger())
    slack.faults["chat.update"].append(error("edit_window_closed"))
    slack.faults["chat.postMessage"].append(error("restricted_action_thread_only_channel"))
    bench.announce(retraction())
    [card] = slack.cards
    assert "RETRACTED" in card.replies[0].text


@pytest.mark.parametrize(
    ("code", "cure"),
    [("storage_limit_reached", "delete files"), ("posting_to_channel_denied", "ask an admin")],
)
def test_a_refusal_names_its_cure(bench, slack, code, cure):
    slack.faults["chat.postMessage"].append(error(code))
    bench.announce(merger())
    assert cure in bench.delivery.problem


def test_cards_follow_a_move_to_another_channel_once_the_old_one_is_gone(bench, slack):
    bench.announce(merger())
    slack.channels["#new"] = "C0NEW"
    bench.restart(channel="#new")
    bench.announce(merger())
    assert [card.edits for card in slack.cards] == [1]
    slack.channels = {"#new": "C0NEW"}
    bench.announce(retraction())
    assert slack.cards[1].channel == "C0NEW"


def test_a_webhook_gets_a_whole_post_for_each_revision_that_matters(bench, slack):
    bench.restart(webhook=True)
    shrinking = [merger(skymap={"sha256": str(a), "area_90_deg2": a}) for a in (310, 250, 200)]
    paired = shrinking[-1].model_validate({**dict(shrinking[-1]), "coincidences": pairing()})
    bench.announce(*shrinking, paired, paired, retraction())

    first, smaller, coincident, last = slack.cards
    assert "310 → 200 deg²" in smaller.body  # two small steps add up
    assert "GBM795147316" in coincident.body
    assert all("*ztf:*" in post.body for post in (first, smaller, coincident))
    assert last.text.startswith("RETRACTED")
