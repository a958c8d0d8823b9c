"""Decides what needs loading, and sees each load through."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Connection, Engine, Table, exists, select, update

from skyrank.config import Settings
from skyrank.config.reference import Catalog
from skyrank.config.telescopes import Telescope
from skyrank.db.engine import is_outage
from skyrank.db.grids import store_missing_grids
from skyrank.db.loading import versions
from skyrank.db.loading.build import Build
from skyrank.db.loading.catalogs import build_catalog, density_report
from skyrank.db.loading.report import Kind, LoadReport, Progress
from skyrank.db.loading.telescopes import build_telescope
from skyrank.db.tables.queues import deployment
from skyrank.db.tables.reference import catalogs, telescopes
from skyrank.errors import SkyrankError, UnavailableError, first_line
from skyrank.reference.downloads import SourceDownloader
from skyrank.reference.sources import READER_VERSION, Fingerprint, Sources


def load_reference(
    engine: Engine,
    settings: Settings,
    *,
    prune: bool = False,
    tolerant: bool = False,
    progress: Progress | None = None,
) -> list[LoadReport]:
    """Add or replace whatever has changed. Replicas that start together take turns.

    With `tolerant`, a failure other than the database's is reported instead of raised, and the
    rest are still loaded. Either way, what was loaded before under that name stays.
    """
    reports = []
    progress = progress or (lambda _stage, _fraction: None)
    with versions.sole_loader(engine, progress) as connection:
        loader = _Loader(connection, settings, progress)
        versions.drop_unused(connection)
        store_missing_grids(connection)
        for kind, table, configured in _sections(settings):
            with connection.begin():
                loaded = versions.current_fingerprints(connection, table)
            for name, config in configured.items():
                try:
                    reports.append(loader.load(kind, table, name, config, loaded.get(name)))
                except Exception as error:
                    if not tolerant or (is_outage(error) and not isinstance(error, SkyrankError)):
                        raise
                    reports.append(_failure(kind, name, error, loaded.get(name)))
            others = sorted(loaded.keys() - configured.keys())
            reports += [loader.leave_or_remove(kind, table, name, prune=prune) for name in others]
    return reports


def not_loaded(connection: Connection, settings: Settings) -> list[str]:
    """The configured names that are absent or out of date. Changes nothing and uses no network."""
    return [name for _, name in _differing(connection, settings)]


def has_had_a_daemon(connection: Connection) -> bool:
    """Whether what is loaded is a daemon's, which only that daemon and `load` may change."""
    return bool(connection.scalar(select(exists(deployment.select()))))


def withdraw_differing(connection: Connection, settings: Settings) -> None:
    """Takes out of service whatever is loaded under a configured name, but not as configured."""
    for table, name in _differing(connection, settings):
        connection.execute(update(table).where(table.c.name == name).values(current=False))


def _differing(connection: Connection, settings: Settings) -> Iterator[tuple[Table, str]]:
    for _, table, configured in _sections(settings):
        loaded = versions.current_fingerprints(connection, table)
        for name, config in configured.items():
            if not Sources.of(config).look_loaded(Fingerprint.parse(loaded.get(name))):
                yield table, name


def _sections(
    settings: Settings,
) -> Iterator[tuple[Kind, Table, Mapping[str, Telescope | Catalog]]]:
    yield "telescope", telescopes, settings.telescopes  # first, as they take only seconds
    yield "catalog", catalogs, settings.catalogs


def _failure(kind: Kind, name: str, error: Exception, stored: str | None) -> LoadReport:
    reason = str(error) if isinstance(error, SkyrankError) else first_line(error)
    if stored and isinstance(error, UnavailableError):
        kept = f"Keeping the {name} that is loaded"
        if Fingerprint.parse(stored).reader < READER_VERSION:
            kept += ", which an earlier skyrank may have misread"
        return LoadReport(kind, name, warning=f"{reason}. {kept}.")
    return LoadReport(kind, name, error=reason)


@dataclass(frozen=True)
class _Loader:
    connection: Connection
    settings: Settings
    progress: Progress

    def load(
        self, kind: Kind, table: Table, name: str, config: Telescope | Catalog, stored: str | None
    ) -> LoadReport:
        download = self.settings.download
        folder = self.settings.data_dir / "downloads"
        downloader = SourceDownloader(folder, download.mirrors, download.timeout_seconds)
        downloading = partial(self.progress, f"{name}: downloading")
        sources, before = Sources.of(config), Fingerprint.parse(stored)
        now = sources.fingerprint(before, downloader, downloading)
        if now.gives_same_rows(before):
            if now != before:  # a file was touched: note its new time, to spare hashing it again
                with self.connection.begin():
                    row = update(table).where(table.c.name == name, table.c.current)
                    self.connection.execute(row.values(fingerprint=now.model_dump_json()))
            return LoadReport(kind, name, lines=["unchanged", *self._checks(name, config)])

        files = sources.local_files(now, downloader, downloading)
        builder = build_telescope if kind == "telescope" else build_catalog
        build = Build(
            self.connection, self.settings, name, files, now.model_dump_json(), self.progress
        )
        row_id, lines = builder(build)
        self._swap(table, name, row_id)
        return LoadReport(kind, name, changed=True, lines=[*lines, *self._checks(name, config)])

    def leave_or_remove(self, kind: Kind, table: Table, name: str, *, prune: bool) -> LoadReport:
        if not prune:
            kept = "loaded but not configured; `skyrank load --prune` would remove it"
            return LoadReport(kind, name, lines=[kept])
        self._swap(table, name, None)
        return LoadReport(kind, name, changed=True, lines=["removed"])

    def _checks(self, name: str, config: Telescope | Catalog) -> list[str]:
        """What the rows say of keys that can change without a new load."""
        return density_report(self.connection, name, config) if isinstance(config, Catalog) else []

    def _swap(self, table: Table, name: str, row_id: int | None) -> None:
        versions.make_current(self.connection, table, name, row_id)
        versions.drop_unused(self.connection)
