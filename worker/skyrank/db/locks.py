"""Advisory locks, named in one place so that their numbers cannot collide."""

from enum import IntEnum

from sqlalchemy import Connection, func, select

_NAMESPACE = 0x736B7900  # "sky", to keep clear of other users of the database


class Lock(IntEnum):
    MIGRATION = _NAMESPACE
    LOAD = _NAMESPACE + 1
    REFERENCE = _NAMESPACE + 2
    """Shared by rankings. A load takes it for a moment before it drops replaced data."""
    IDENTITY = _NAMESPACE + 3
    """Held while a notice looks for its event under another id."""
    PAIRING = _NAMESPACE + 4
    OUTBOX = _NAMESPACE + 5
    SLACK = _NAMESPACE + 6
    PRUNING = _NAMESPACE + 7


def hold(connection: Connection, lock: Lock, key: str = "", *, shared: bool = False) -> None:
    """Wait for a lock, and keep it until the transaction ends."""
    take = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
    connection.execute(select(take(int(lock), func.hashtext(key))))


def try_hold(connection: Connection, lock: Lock, key: str = "") -> bool:
    """Like `hold`, but gives up at once if the lock is taken."""
    attempt = func.pg_try_advisory_xact_lock(int(lock), func.hashtext(key))
    return bool(connection.scalar(select(attempt)))
