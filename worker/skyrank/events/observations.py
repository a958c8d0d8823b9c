"""Records which fields have been observed, and plans around them."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, delete
from sqlalchemy.dialects.postgresql import insert

from skyrank.config import Settings
from skyrank.db.events import find_event, stored_result
from skyrank.db.replicas import configured_parts, read_replicas
from skyrank.db.tables.events import observations
from skyrank.errors import SkyrankError
from skyrank.events.revisions import Reviser, lock_event
from skyrank.message import Result
from skyrank.ranking.reference import current_reference
from skyrank.reference.fields import normalise_field_id


def record_observations(
    connection: Connection,
    settings: Settings,
    event_id: str,
    telescope: str,
    fields: Sequence[str],
    *,
    undo: bool = False,
    at: datetime | None = None,
) -> tuple[Result, bool]:
    """The event's latest result, and whether this call issued it."""
    daemons = {
        part for replica in read_replicas(connection) if replica.is_alive for part in replica.parts
    }
    if lacking := ", ".join(sorted(daemons.difference(configured_parts(settings)))):
        raise SkyrankError(
            f"The new revision would lack {lacking}. Use the daemon's configuration."
        )
    event_pk = find_event(connection, event_id)
    lock_event(connection, event_pk)
    latest = stored_result(connection, event_pk)
    if latest is None or latest.result.status != "ranked":
        raise SkyrankError(f"{event_id} {'was retracted' if latest else 'has no ranking yet'}.")
    loaded = current_reference(connection).telescopes
    if telescope not in loaded or telescope not in settings.telescopes:
        known = ", ".join(name for name in settings.telescopes if name in loaded) or "none"
        raise SkyrankError(f"No telescope {telescope} is configured and loaded (known: {known}).")
    ids = list(dict.fromkeys(map(normalise_field_id, fields)))
    allowed = latest.basis.observed.get(telescope, []) if undo else loaded[telescope].ordinals
    if unknown := [field for field in ids if field not in allowed]:
        kind = "recorded field" if undo else "field"
        raise SkyrankError(f"{telescope} has no {kind} {', '.join(unknown)}. Nothing was changed.")
    key = {"event_pk": event_pk, "telescope": telescope}
    if undo:
        mistaken = delete(observations).filter_by(**key).where(observations.c.field_id.in_(ids))
        connection.execute(mistaken)
    else:
        rows = [{**key, "field_id": field} for field in ids]
        connection.execute(insert(observations).on_conflict_do_nothing(), rows)
    result = Reviser(connection, settings, event_pk, at=at).revise()
    return result or latest.result, result is not None
