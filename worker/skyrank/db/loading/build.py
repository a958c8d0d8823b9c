"""One telescope or catalogue to be built."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, Table, insert

from skyrank.config import Settings
from skyrank.db.loading.report import Progress


@dataclass(frozen=True)
class Build:
    connection: Connection
    settings: Settings
    name: str
    files: Mapping[str, Path]
    """A local copy of each source, by its key in the configuration."""
    fingerprint: str
    progress: Progress

    def add_row(self, table: Table, **facts: object) -> int:
        """The id of the load's own row, which is not yet current."""
        row = insert(table).values(name=self.name, fingerprint=self.fingerprint, **facts)
        return int(self.connection.execute(row.returning(table.c.id)).scalar_one())

    def report(self, stage: str, fraction: float) -> None:
        self.progress(f"{self.name}: {stage}", fraction)
