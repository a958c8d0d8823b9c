"""Prunes what is no longer needed, so that disk use levels off."""

from sqlalchemy import Engine, text

from skyrank.config.settings import Retention
from skyrank.db.locks import Lock, try_hold

_BATCH = 100  # short transactions, so that no ranking waits long for a row
_OLD = "now() - CAST(:days AS float8) * interval '1 day'"
_DONE_WITH_EVENT = f"""
    updated_at < {_OLD}
    AND NOT EXISTS (SELECT FROM jobs WHERE event_pk = events.id AND kind <> 'complete')
    AND NOT EXISTS (
        SELECT FROM outbox JOIN results ON results.id = result_id
        WHERE event_pk = events.id AND sent_at IS NULL
    )
"""
_DONE_WITH_REJECT = f"""
    received_at < {_OLD} AND outcome = 'rejected' AND event_pk IS NULL
    AND NOT EXISTS (SELECT FROM outbox WHERE notice_id = notices.id AND sent_at IS NULL)
"""


def prune(engine: Engine, retention: Retention) -> int:
    """Deletes a batch from each table. Returns how many rows went; call it until none do."""
    rules = [
        ("events", f"is_test AND {_DONE_WITH_EVENT}", retention.test_days),
        ("events", f"NOT is_test AND {_DONE_WITH_EVENT}", retention.event_days),
        ("notices", _DONE_WITH_REJECT, retention.rejected_days),
        ("notices", f"outcome = 'recorded' AND received_at < {_OLD}", retention.outbox_days),
        ("outbox", f"sent_at < {_OLD}", retention.outbox_days),
        ("skymaps", f"stored_at < {_OLD}", retention.tiles_days),
        ("skymaps", "NOT EXISTS (SELECT FROM results WHERE skymap_id = skymaps.id)", 0),
        ("job_tries", "NOT EXISTS (SELECT FROM jobs WHERE id = job_id)", 0),
        ("replicas", f"seen_at < {_OLD}", 1),
    ]
    removed = 0
    for table, condition, days in rules:
        if days is None:
            continue
        statement = f"""
            DELETE FROM {table} WHERE ctid = ANY(ARRAY(
                SELECT ctid FROM {table} WHERE {condition} LIMIT {_BATCH} FOR UPDATE SKIP LOCKED
            ))
        """
        with engine.begin() as connection:
            if try_hold(connection, Lock.PRUNING):
                removed += connection.execute(text(statement), {"days": days}).rowcount
    return removed
