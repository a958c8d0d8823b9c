import ast
import hashlib
import re
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import text

from skyrank.config import Settings
from skyrank.db import schema
from skyrank.db.engine import open_database
from skyrank.db.schema import migrate, require_current
from skyrank.db.tables.columns import metadata
from skyrank.errors import ConfigError


def test_migrations_build_the_declared_tables(engine):
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_no_migration_imports_skyrank():
    """Or an edit elsewhere would change what a released migration does."""
    files = list(Path(schema.__file__).parent.glob("migrations/versions/*.py"))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not re.search(r"\bskyrank\b|^from \.", ast.unparse(node)), file.name


def test_the_first_views_keep_their_released_sql():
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
