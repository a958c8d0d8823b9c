"""Works through Slack's queue: cards on the caller's thread, pictures on another."""

from collections.abc import Callable
from concurrent.futures import Future

import structlog
from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from skyrank.background import in_background
from skyrank.config import Settings
from skyrank.db import slack as store
from skyrank.db.locks import Lock, try_hold
from skyrank.db.slack import SlackLane, Task
from skyrank.errors import UnavailableError, first_line
from skyrank.outputs.slack.client import SlackClient
from skyrank.outputs.slack.conversation import Conversation
from skyrank.outputs.slack.failures import SlackError
from skyrank.outputs.slack.pictures import Pictures
from skyrank.text import printable, redact

log = structlog.get_logger()

_LONGEST_WAIT = 30.0  # between tries, and so the longest that a cure takes to work
_PACE = 1.0  # after a failure; Slack asks for no more than a message a second
_LOOK_AGAIN = 0.25  # while the picture thread or another replica is at work
_LASTING = 3  # failures in a row that make a passing error a problem
_DRAWING_TRIES = 3


class SlackDelivery:
    """Any number of replicas may run one. In each lane, one at a time talks to Slack."""

    def __init__(self, engine: Engine, settings: Settings) -> None:
        client = SlackClient(settings.slack)
        self.calls = client.calls
        """Calls to Slack by outcome: sent, retried (a passing error) or failed."""
        self.problem: str | None = None
        """What holds delivery up, and the cure. Every replica reports the same."""
        self._engine = engine
        self._conversation = Conversation(engine, settings.slack, client, settings.web)
        self._pictures = Pictures(engine, settings.slack, client)
        self._picture: Future[bool] | None = None

    def step(self) -> float | None:
        """Do some due work. Returns the seconds until more is due, or None if there is none."""
        had_turn = self._work(SlackLane.CARDS, self._conversation.catch_up)
        with self._engine.connect() as connection:
            cards, pictures = (store.seconds_until_due(connection, lane) for lane in SlackLane)
            self._report(store.current_problem(connection))
        if cards == 0 and not had_turn:
            cards = _LOOK_AGAIN
        if self._tend_picture(is_due=pictures == 0):
            pictures = _LOOK_AGAIN
        return min((wait for wait in (cards, pictures) if wait is not None), default=None)

    def _tend_picture(self, *, is_due: bool) -> bool:
        """Whether the picture thread is at work."""
        if self._picture and self._picture.done():
            finished, self._picture = self._picture, None
            finished.result()  # a database error there is the caller's to handle too
        if is_due and self._picture is None:
            self._picture = in_background(
                lambda: self._work(SlackLane.PICTURES, self._pictures.send), "slack-picture"
            )
        return self._picture is not None

    def _work(self, lane: SlackLane, perform: Callable[[Task], None]) -> bool:
        """Try the lane's next task. False if another replica has the lane."""
        # This transaction only holds the lane. It writes nothing and reads no table.
        with self._engine.begin() as turn:
            if not try_hold(turn, Lock.SLACK, lane):
                return False
            with self._engine.connect() as connection:
                task = store.next_task(connection, lane)
            if task is None:
                return True
            try:
                perform(task)
            except SlackError as error:
                self._retry(lane, task, error)
            except (SQLAlchemyError, UnavailableError):
                raise
            except Exception as error:
                self._set_back(lane, task, error)
            else:
                self._finish(task)
        return True

    def _finish(self, task: Task) -> None:
        with self._engine.begin() as connection:
            store.finish(connection, task)

    def _retry(self, lane: SlackLane, task: Task, error: SlackError) -> None:
        if error.passing and task.failures == 0:
            log.info("Slack call failed, will retry", lane=lane.value, reason=str(error))
        is_problem = not error.passing or task.failures + 1 >= _LASTING
        is_problem |= (error.retry_after or 0) > _LONGEST_WAIT
        problem = f"{lane.capitalize()} are waiting. {error}" if is_problem else None
        with self._engine.begin() as connection:
            store.postpone(connection, task, error.retry_after or _back_off(task), problem)
            store.pause(connection, lane, error.retry_after or _PACE)

    def _set_back(self, lane: SlackLane, task: Task, error: Exception) -> None:
        """A fault of our own with one event must not stop the others."""
        reason = printable(redact(first_line(error)))
        if lane is SlackLane.PICTURES and task.failures + 1 >= _DRAWING_TRIES:
            log.error("Gave up on a picture for Slack", reason=reason)
            self._finish(task)
            return
        problem = f"One of the {lane} could not be made: {reason}"
        with self._engine.begin() as connection:
            store.postpone(connection, task, _back_off(task), problem)

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.error("Slack delivery is held up", problem=problem)
        elif self.problem and not problem:
            log.info("Slack delivery is no longer held up")
        self.problem = problem


def _back_off(task: Task) -> float:
    return min(2.0 ** min(task.failures, 10), _LONGEST_WAIT)
