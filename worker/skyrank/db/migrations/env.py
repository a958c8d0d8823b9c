"""Alembic's entry point. `skyrank.db.schema.migrate` supplies the connection and transaction."""

from alembic import context

from skyrank.db.tables.columns import SCHEMA

context.configure(connection=context.config.attributes["connection"], version_table_schema=SCHEMA)
context.run_migrations()
