"""Stores a user's notice, map or position as an event, and ranks it with no daemon."""

import hashlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection, insert, select

from skyrank.config import Settings
from skyrank.db.events import find_event, is_called
from skyrank.db.tables.events import downloads, events, notices
from skyrank.db.tables.queues import jobs
from skyrank.errors import BadInputError, ConfigError, SkyrankError
from skyrank.events.arrivals.handling import Handled, handle_notice
from skyrank.events.arrivals.inbox import Arrival, admit
from skyrank.events.files import linked_map, notice_for_map
from skyrank.events.queues.jobs import Job, Kind, finish
from skyrank.events.revisions import require_daemons_parts
from skyrank.notices import added
from skyrank.notices.parse import parse_notice
from skyrank.skymaps.bintable import is_fits
from skyrank.skymaps.fits import read_skymap
from skyrank.skymaps.localization import Downloaded

_MOCK = re.compile(r"[MT]S\d{6}")


@dataclass(frozen=True)
class Adder:
    """Adds within the caller's transaction, which is to be rolled back if anything raises."""

    connection: Connection
    settings: Settings
    publish: bool = False
    event_id: str | None = None
    """Names a map or position, as `time` dates it."""
    time: datetime | None = None

    def file(self, name: str, content: bytes) -> list[Handled]:
        if is_fits(content):
            area = read_skymap(content, self.settings.limits).credible_area_deg2(0.9)
            header = notice_for_map(name, content, self.settings)
            payload = self._message(header.event_id, header.event_time, area_90_deg2=area)
            return self._add(payload, Downloaded("", content))
        if self.event_id or self.time:
            raise SkyrankError("A notice has its own id and time: leave out --event and --time.")
        notice = parse_notice(content, self.settings.limits)
        needs_map = notice.links_map and not notice.has_localization
        return self._add(content, linked_map(notice, self.settings) if needs_map else None)

    def position(self, ra: float, dec: float, radius_deg: float) -> list[Handled]:
        """`radius_deg` holds 90%."""
        assert self.event_id
        return self._add(self._message(self.event_id, position=(ra, dec, radius_deg)))

    def retraction(self, event_id: str) -> list[Handled]:
        topics = select(notices.c.topic).filter_by(event_pk=find_event(self.connection, event_id))
        if {*self.connection.scalars(topics)} - {added.QUIET_TOPIC, added.PUBLISHED_TOPIC}:
            raise SkyrankError(f"{event_id} came from its mission, and only that can retract it.")
        return self._add(self._message(event_id, retract=True))

    def _message(self, name: str, stated: datetime | None = None, **content: Any) -> bytes:
        """`stated` is the event's time by the map's header."""
        event_id = self.event_id or name
        query = select(*events.c["event_id", "is_test", "event_time"]).where(is_called(event_id))
        known = self.connection.execute(query.order_by(events.c.is_test)).first()
        # Kept to oneself, a dated map is planned for its own night, as `rank` plans it.
        now = None if stated and not self.publish else datetime.now(UTC)
        try:
            return added.message(
                event_id=known.event_id if known else event_id,
                is_test=known.is_test if known else bool(_MOCK.match(event_id)),
                time=self.time or now,
                event_time=self.time or stated or (known.event_time if known else None),
                **content,
            )
        except ValidationError as error:
            problem = error.errors()[0]
            raise BadInputError(
                f"The {problem['loc'][0]} is not valid: {problem['msg']}."
            ) from None

    def _add(self, payload: bytes, skymap: Downloaded | None = None) -> list[Handled]:
        """The outcome of each notice in the payload. None if it was added before."""
        connection, settings = self.connection, self.settings
        if self.publish:
            if not (settings.output.kafka or settings.slack.enabled):
                raise ConfigError("There is nowhere to publish: set [output.kafka] or [slack].")
            require_daemons_parts(connection, settings)
        topic = added.PUBLISHED_TOPIC if self.publish else added.QUIET_TOPIC
        # Salted, so that the daemon still takes the same bytes as news when they reach it.
        salt = topic + (sha256 := hashlib.sha256(skymap.content).hexdigest() if skymap else "")
        notice_id = admit(connection, Arrival(payload, topic, salt=salt), announce=self.publish)
        if notice_id and skymap:
            row = {"notice_id": notice_id, "sha256": sha256, **skymap._asdict()}
            connection.execute(insert(downloads), row)
        waiting = select(*jobs.c["id", "kind", "is_test", "notice_id"]).join(notices)
        waiting = waiting.where(jobs.c.kind == Kind.NOTICE, notices.c.topic == topic)
        outcomes = []
        while queued := connection.execute(waiting.order_by(jobs.c.id)).first():
            job = Job(**queued._mapping, announce=self.publish)
            outcomes.append(handle_notice(connection, settings, job))
            finish(connection, job)
            if not self.publish:
                self._refuse_if_real(job)
        return outcomes

    def _refuse_if_real(self, job: Job) -> None:
        """A trial has no say in an event that the daemon has received or that was published."""
        own = select(notices.c.event_pk).filter_by(id=job.notice_id).scalar_subquery()
        real = select(events.c.event_id).join(notices).where(events.c.id == own)
        if event_id := self.connection.scalar(real.where(notices.c.topic != added.QUIET_TOPIC)):
            raise SkyrankError(
                f"{event_id} has been received or announced, so a change to it needs --publish. "
                "To keep this to yourself, use `skyrank rank`, or another --event."
            )
