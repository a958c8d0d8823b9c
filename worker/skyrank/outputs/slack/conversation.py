"""Brings the channel up to date with one event.

No transaction is open during a call to Slack, so nothing that a ranking needs is ever locked.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlalchemy import Connection, Engine

from skyrank.config.slack import Slack
from skyrank.config.web import Web
from skyrank.db import slack as store
from skyrank.db.events import StoredResult, stored_result
from skyrank.db.history import region_of
from skyrank.db.skymaps import fetch_skymap
from skyrank.db.slack import Card, Task
from skyrank.events.assembly.changes import Previous, changes_since
from skyrank.events.notices import awaited_result
from skyrank.message import Result
from skyrank.outputs.slack.card import build_card, build_reply
from skyrank.outputs.slack.client import SlackClient
from skyrank.outputs.slack.failures import NO_CARD, NO_CHANNEL, NO_THREAD, SlackError
from skyrank.outputs.slack.filters import deserves_card, deserves_mention
from skyrank.outputs.slack.markup import EVERYONE
from skyrank.outputs.slack.news import News, Weight, compare, has_new_map
from skyrank.ranking.stored_map import StoredMap


def is_lost(card: Card, error: SlackError, slack: Slack) -> bool:
    """Whether the card is deleted, locked, or in a channel that we have since moved from."""
    return error.code in NO_CARD or (error.code in NO_CHANNEL and card.channel != slack.channel)


@dataclass(frozen=True)
class Conversation:
    engine: Engine
    slack: Slack
    client: SlackClient
    web: Web

    def catch_up(self, task: Task) -> None:
        """Send the event's current state, however many revisions were missed."""
        event_pk = task.event_pk
        with self.engine.connect() as connection:
            current = stored_result(connection, event_pk)
            result = current.result if current else awaited_result(connection, event_pk)
            card = store.find_card(connection, event_pk)
            if result is None or (card and card.revision == result.revision):
                return
            is_announced = current is None or store.was_announced(connection, event_pk)
            if card is None and not (is_announced and deserves_card(result, self.slack)):
                return
            if current and current.basis.is_private:
                return
            known = news = None
            if card and card.revision:
                known = stored_result(connection, event_pk, card.revision)
            if known and current:
                news = compare(known.result, result, _overlap(connection, known, current))
            elif card and card.revision == 0 and (awaited := awaited_result(connection, event_pk)):
                news = compare(awaited, result, None)

        updated = self._tell(result, card, news) if card else self._introduce(event_pk, result)
        if updated == card:
            return
        is_new_thread = card is None or card.ts != updated.ts
        with self.engine.begin() as connection:
            still_stored = store.update_card(connection, event_pk, updated)
            if is_new_thread or known is None or has_new_map(known.result, result):
                wanted = still_stored and self.slack.pictures and bool(updated.ts and result.skymap)
                store.replace_picture(connection, event_pk, wanted=wanted)

    def _introduce(self, event_pk: int, result: Result) -> Card:
        # Noted beforehand: if the post arrives and its answer does not, the channel must still
        # hear of a retraction or a downgrade.
        with self.engine.begin() as connection:
            store.add_card(connection, event_pk)
        try:
            return self._tell(result, Card(), None)
        except SlackError as error:
            if not error.maybe_done:
                with self.engine.begin() as connection:
                    store.remove_card(connection, event_pk)
            raise

    def _tell(self, result: Result, card: Card, news: News | None) -> Card:
        """Returns what the channel knows afterwards."""
        weight = news.weight if news else Weight.MAJOR
        lines = news.lines if news else []
        if card.mentioned:  # whoever was woken for the event is told to go back to sleep
            wakes = result.status == "retracted" and weight is Weight.MAJOR
        else:
            wakes = deserves_mention(result, self.slack)
        wake = self.slack.mention if wakes else ()
        page = self.web.event_url(result.event_id, result.is_test)
        told = replace(card, revision=result.revision, mentioned=card.mentioned or wakes)

        def post_card() -> Card:
            channel_id, ts = self.client.post(build_card(result, lines, wake, page))
            return replace(told, channel=self.slack.channel, channel_id=channel_id, ts=ts)

        if self.slack.webhook_url:
            # Small changes add up, because the next is compared with the last post.
            return card if weight is Weight.MINOR and not wakes else post_card()
        if not (card.channel_id and card.ts):
            return post_card()
        channel_id, ts, reply = card.channel_id, card.ts, build_reply(result, lines, wake)
        is_loud, is_retraction = weight is Weight.MAJOR or wakes, result.status == "retracted"

        def in_thread() -> Card:
            self.client.reply(channel_id, ts, reply, broadcast=is_loud)
            return told

        def in_channel() -> Card:
            self.client.post(reply)
            return told

        try:
            self.client.edit(channel_id, ts, build_card(result, page=page))
        except SlackError as error:
            if is_retraction and not error.passing and error.code not in NO_CHANNEL:
                return _by_any_way(post_card, in_thread)
            if not is_lost(card, error, self.slack):
                raise
            return post_card()
        if EVERYONE.intersection(wake):  # Slack ignores these in a thread
            return _by_any_way(in_channel, in_thread)
        if is_retraction:
            return _by_any_way(in_thread, in_channel)
        try:
            return in_thread()
        except SlackError as error:
            if error.code not in NO_THREAD:
                raise
            return in_channel() if is_loud else told


def _by_any_way(first: Callable[[], Card], second: Callable[[], Card]) -> Card:
    """The first way's outcome, or the second's if Slack has closed the first."""
    try:
        return first()
    except SlackError as error:
        if error.passing:
            raise
        return second()


def _overlap(connection: Connection, known: StoredResult, current: StoredResult) -> float | None:
    """How much of the current map lies in the 90% region that the channel knows."""
    changes = current.result.changes
    if changes and changes.previous_revision == known.result.revision:
        return changes.probability_in_previous_90
    if known.result.skymap is None or current.skymap_id is None:
        return None
    if (skymap := fetch_skymap(connection, current.skymap_id)) is None:
        return None
    previous = Previous(known.result, region_of(connection, known))
    stored = StoredMap(current.skymap_id, skymap)
    return changes_since(connection, previous, current.result, stored).probability_in_previous_90
