import hashlib
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from skyrank.config import Settings
from skyrank.db.engine import open_database
from skyrank.db.schema import migrate, require_current
from skyrank.db.tables.columns import metadata
from skyrank.errors import ConfigError


def test_migrations_build_the_declared_tables(engine):
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_the_first_views_do_not_follow_the_code_that_writes_their_sql():
    """If this fails, give that migration its old SQL, and change the views in a new one."""
    views = import_module("skyrank.db.migrations.versions.0002_views")
    digest = hashlib.sha256((views.VIEWS + views.FUNCTIONS).encode()).hexdigest()
    assert digest[:16] == "d7970dc07504d46a"


def test_replicas_can_migrate_together(database_url):
    with open_database(Settings(database_url=database_url)) as engine:
        with pytest.raises(ConfigError, match="run `skyrank load`"):
            require_current(engine)
        with ThreadPoolExecutor() as pool:
            list(pool.map(migrate, [engine] * 4))
        require_current(engine)


def test_a_newer_schema_is_refused(engine):
    with engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(ConfigError, match="newer than this skyrank"):
        migrate(engine)
