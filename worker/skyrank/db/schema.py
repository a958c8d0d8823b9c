"""Brings a database to this version's schema, or says why it cannot be used."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine, text

from skyrank.db.locks import Lock, hold
from skyrank.db.tables.columns import SCHEMA
from skyrank.errors import ConfigError

_MIGRATIONS = Path(__file__).with_name("migrations")


@cache
def _known_revisions() -> list[str]:
    """The migrations' numbers, newest first."""
    return [script.revision for script in ScriptDirectory(str(_MIGRATIONS)).walk_revisions()]


def is_current(connection: Connection) -> bool:
    """Whether no migration is due. Raises if a later skyrank has migrated the database."""
    context = MigrationContext.configure(connection, opts={"version_table_schema": SCHEMA})
    revision = context.get_current_revision()
    if revision is not None and revision not in _known_revisions():
        raise ConfigError(
            f"The database has schema {revision}, which is newer than this skyrank knows "
            f"({_known_revisions()[0]}). Upgrade skyrank."
        )
    return revision == _known_revisions()[0]


def require_current(engine: Engine) -> None:
    with engine.connect() as connection:
        if not is_current(connection):
            raise ConfigError("The database is not set up for this version: run `skyrank load`.")


def migrate(engine: Engine) -> None:
    """Runs the migrations that are due. Of replicas that start together, only one does."""
    with engine.begin() as connection:
        if (connection.dialect.server_version_info or ()) < (14,):
            raise ConfigError("skyrank needs PostgreSQL 14 or later.")
        connection.execute(text("SET LOCAL statement_timeout = 0"))
        hold(connection, Lock.MIGRATION)
        if is_current(connection):
            return
        connection.execute(text(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}"))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")
