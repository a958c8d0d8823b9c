"""Asks the daemon to look at an event again."""

from sqlalchemy import Connection, text

from skyrank.events.queues.jobs import Kind, add_job

_LULL_SECONDS = 1
_PUT_OFF = text(f"""
    UPDATE jobs SET run_at = least(clock_timestamp() + '{_LULL_SECONDS} s', created_at + '10 s')
    WHERE id IN (SELECT id FROM jobs WHERE event_key = :key FOR UPDATE SKIP LOCKED)
""")
_DROP_COMPLETIONS = text("""
    DELETE FROM jobs WHERE id IN (
        SELECT id FROM jobs WHERE event_pk = :event_pk AND kind = 'complete' FOR UPDATE SKIP LOCKED
    )
""")


def queue_revision(
    connection: Connection,
    event_pk: int,
    kind: Kind = Kind.REVISE,
    *,
    is_test: bool,
    announce: bool,
) -> None:
    add_job(
        connection,
        kind,
        f"{kind} {event_pk}",
        is_test=is_test,
        announce=announce,
        event_pk=event_pk,
    )


def queue_completion(
    connection: Connection, event_pk: int, *, is_test: bool, announce: bool
) -> None:
    """Asks for what the latest revision lacks, in place of any such request for an earlier one."""
    connection.execute(_DROP_COMPLETIONS, {"event_pk": event_pk})
    queue_revision(connection, event_pk, Kind.COMPLETE, is_test=is_test, announce=announce)


def queue_revision_after_lull(connection: Connection, event_pk: int, *, is_test: bool) -> None:
    """As `queue_revision`, but a burst of these calls makes one revision."""
    if not connection.execute(_PUT_OFF, {"key": (key := f"reports {event_pk}")}).rowcount:
        add_job(
            connection,
            Kind.REVISE,
            key,
            is_test=is_test,
            announce=True,
            event_pk=event_pk,
            delay_seconds=_LULL_SECONDS,
        )
