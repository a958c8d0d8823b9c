"""What Slack delivery keeps: the events that wait for it, and the cards that it has posted."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import timedelta
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, exists, func, select, update
from sqlalchemy.dialects.postgresql import insert

from skyrank.db.tables.events import events, results
from skyrank.db.tables.queues import slack_cards as cards
from skyrank.db.tables.queues import slack_pauses as pauses
from skyrank.db.tables.queues import slack_queue as queue
from skyrank.db.wake import Worker, wake

_now = func.clock_timestamp()


class SlackLane(StrEnum):
    CARDS = "cards"
    PICTURES = "pictures"


@dataclass(frozen=True)
class Task:
    """All that one event has waiting in one lane."""

    event_pk: int
    rows: Sequence[int]
    failures: int


@dataclass(frozen=True)
class Card:
    """What the channel knows of an event."""

    revision: int | None = None
    """The last that it was told of. None if a post was sent and Slack never answered."""
    mentioned: bool = False
    channel: str | None = None
    """As configured at the time. This and the next two are None with a webhook."""
    channel_id: str | None = None
    ts: str | None = None


def enqueue(connection: Connection, event_pk: int) -> None:
    """Have Slack catch up with an event, once the caller's transaction commits."""
    connection.execute(insert(queue).values(lane=SlackLane.CARDS, event_pk=event_pk))
    wake(connection, Worker.SLACK_DELIVERY)


def backlog(connection: Connection) -> tuple[int, float]:
    """How many events wait for their card or its update, and the longest wait in seconds."""
    query = select(func.count(queue.c.event_pk.distinct()), _now - func.min(queue.c.created_at))
    count, age = connection.execute(query.where(queue.c.lane == SlackLane.CARDS)).one()
    return count, age.total_seconds() if age else 0.0


def current_problem(connection: Connection) -> str | None:
    query = select(queue.c.problem).where(queue.c.problem.is_not(None))
    problem: str | None = connection.scalar(query.order_by(queue.c.lane, queue.c.id).limit(1))
    return problem


def _due_at(lane: SlackLane) -> ColumnElement[Any]:
    pause = select(pauses.c.until).where(pauses.c.lane == lane).scalar_subquery()
    return func.greatest(queue.c.run_at, pause)


def seconds_until_due(connection: Connection, lane: SlackLane) -> float | None:
    """None if the lane is empty."""
    wait = connection.scalar(select(func.min(_due_at(lane)) - _now).where(queue.c.lane == lane))
    return None if wait is None else max(0.0, wait.total_seconds())


def next_task(connection: Connection, lane: SlackLane) -> Task | None:
    """Real events go before tests, and one that keeps failing cannot hold up the others."""
    query = (
        select(queue.c.event_pk, func.array_agg(queue.c.id), func.max(queue.c.failures))
        .join_from(queue, events)
        .where(queue.c.lane == lane)
        .group_by(queue.c.event_pk, events.c.is_test)
        .having(func.min(_due_at(lane)) <= _now)
        .order_by(events.c.is_test, func.min(queue.c.failures), func.min(queue.c.id))
    )
    row = connection.execute(query.limit(1)).first()
    return Task(*row) if row else None


def finish(connection: Connection, task: Task) -> None:
    """Rows that were added meanwhile stay, because their revision may not have been seen."""
    connection.execute(delete(queue).where(queue.c.id.in_(task.rows)))


def postpone(connection: Connection, task: Task, seconds: float, problem: str | None) -> None:
    values = {
        "run_at": _now + timedelta(seconds=seconds),
        "failures": task.failures + 1,
        "problem": problem,
    }
    connection.execute(update(queue).where(queue.c.id.in_(task.rows)).values(values))


def pause(connection: Connection, lane: SlackLane, seconds: float) -> None:
    values = {"until": _now + timedelta(seconds=seconds)}
    statement = insert(pauses).values(lane=lane, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["lane"], set_=values))


def replace_picture(connection: Connection, event_pk: int, *, wanted: bool) -> None:
    """Cancel the event's unsent picture, which is out of date, and perhaps ask for a new one."""
    unsent = (queue.c.lane == SlackLane.PICTURES) & (queue.c.event_pk == event_pk)
    connection.execute(delete(queue).where(unsent))
    if wanted:
        connection.execute(insert(queue).values(lane=SlackLane.PICTURES, event_pk=event_pk))


def kept_picture(connection: Connection, task: Task) -> bytes | None:
    png: bytes | None = connection.scalar(select(queue.c.png).where(queue.c.id.in_(task.rows)))
    return png


def keep_picture(connection: Connection, task: Task, png: bytes) -> bool:
    """False if the picture was cancelled while it was being drawn."""
    statement = update(queue).where(queue.c.id.in_(task.rows)).values(png=png)
    return connection.execute(statement).rowcount > 0


def was_announced(connection: Connection, event_pk: int) -> bool:
    announced = exists().where(results.c.event_pk == event_pk, results.c.announced)
    return bool(connection.scalar(select(announced)))


def find_card(connection: Connection, event_pk: int) -> Card | None:
    columns = (column for column in cards.c if column is not cards.c.event_pk)
    row = connection.execute(select(*columns).where(cards.c.event_pk == event_pk)).first()
    return Card(**row._mapping) if row else None


def add_card(connection: Connection, event_pk: int) -> None:
    connection.execute(insert(cards).values(event_pk=event_pk, **asdict(Card())))


def update_card(connection: Connection, event_pk: int, card: Card) -> bool:
    """False if the event has been pruned meanwhile."""
    statement = update(cards).where(cards.c.event_pk == event_pk).values(asdict(card))
    return connection.execute(statement).rowcount > 0


def remove_card(connection: Connection, event_pk: int) -> None:
    connection.execute(delete(cards).where(cards.c.event_pk == event_pk))
