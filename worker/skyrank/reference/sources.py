"""Where a telescope or catalogue comes from, and whether it has changed since it was loaded."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from skyrank.config import Settings
from skyrank.config.base import is_url
from skyrank.config.reference import Catalog
from skyrank.config.telescopes import Telescope
from skyrank.errors import UnavailableError
from skyrank.reference.catalogs.presets import catalog_locations
from skyrank.reference.downloads import SourceDownloader

READER_VERSION = 3
"""Raise it when the same files and settings would give other rows: all are then loaded again."""
# These are read from the configuration at each alert, and leave no mark on the rows.
_NOT_IN_THE_ROWS = {"site", "schedule", "catalog", "mean_density"}
# A larger file is taken as unchanged while its size and time are. Hashing this much takes 0.1 s.
_ALWAYS_HASHED_BYTES = 2**26


class FileMark(BaseModel, frozen=True):
    sha256: str
    url_sha256: str = ""
    """A digest of the address, which may hold a password."""
    version: str = ""
    """A quick sign of no change: a large file's size and time, or a server's ETag."""


class Fingerprint(BaseModel, frozen=True):
    """What a load was made from."""

    reader: int = 2
    """The READER_VERSION that read it. Version 2 did not say."""
    settings: str = ""
    files: dict[str, FileMark] = {}

    @classmethod
    def parse(cls, stored: str | None) -> Self:
        """The stored fingerprint, or a blank one, unlike any other, if none can be read."""
        try:
            return cls.model_validate_json(stored or "{}")
        except ValidationError:
            return cls()

    def gives_same_rows(self, other: "Fingerprint") -> bool:
        mine, theirs = ({key: mark.sha256 for key, mark in f.files.items()} for f in (self, other))
        return (self.reader, self.settings, mine) == (other.reader, other.settings, theirs)


@dataclass(frozen=True)
class Sources:
    locations: dict[str, str]
    """Paths and URLs, by their key in the configuration."""
    settings: str
    """A digest of the other keys that affect the rows."""
    pinned: bool = False
    """Whether it is a preset's public file, fetched once so that no restart downloads it again."""

    @classmethod
    def of(cls, config: Telescope | Catalog) -> Self:
        if isinstance(config, Telescope):
            given = {"fields": config.fields, "footprint": config.footprint}
        else:
            given = {**catalog_locations(config)}
        locations = {key: location for key, location in given.items() if location}
        others = config.model_dump(exclude={*_NOT_IN_THE_ROWS, *given}, exclude_defaults=True)
        # The form of this list is fixed, or an upgrade would find nothing loaded as configured.
        settings = _digest(json.dumps([2, sorted(locations), others], sort_keys=True))
        return cls(locations, settings, isinstance(config, Catalog) and not config.source)

    def look_loaded(self, loaded: Fingerprint) -> bool:
        """Whether `loaded` is of these sources, by any reader, as far as is known with no network.

        A file out of reach counts as unchanged.
        """
        return self.settings == loaded.settings and all(
            _looks_unchanged(location, loaded.files[key])
            for key, location in self.locations.items()
        )

    def fingerprint(
        self, loaded: Fingerprint, downloader: SourceDownloader, progress: Callable[[float], None]
    ) -> Fingerprint:
        """The sources' fingerprint now. Reads or downloads only what may differ from `loaded`."""
        files = {}
        for key, location in self.locations.items():
            known = loaded.files.get(key)
            if is_url(location):
                files[key] = self._remote_mark(location, known, downloader, progress)
            else:
                files[key] = _local_mark(Path(location), known)
        return Fingerprint(reader=READER_VERSION, settings=self.settings, files=files)

    def local_files(
        self,
        fingerprint: Fingerprint,
        downloader: SourceDownloader,
        progress: Callable[[float], None],
    ) -> dict[str, Path]:
        return {
            key: downloader.fetch(location, fingerprint.files[key].version or None, progress)
            if is_url(location)
            else Path(location)
            for key, location in self.locations.items()
        }

    def _remote_mark(
        self,
        url: str,
        known: FileMark | None,
        downloader: SourceDownloader,
        progress: Callable[[float], None],
    ) -> FileMark:
        version = None if self.pinned else downloader.version(url)
        same_url = known and known.url_sha256 == _digest(url)
        if known and same_url and (self.pinned or (version and version == known.version)):
            return known
        sha256 = _hash_file(downloader.fetch(url, version, progress))
        return FileMark(sha256=sha256, url_sha256=_digest(url), version=version or "")


def missing_files(settings: Settings) -> list[str]:
    """The configured local sources that do not exist."""
    sources = [*map(Sources.of, settings.telescopes.values())]
    sources += map(Sources.of, settings.catalogs.values())
    locations = (location for each in sources for location in each.locations.values())
    return [path for path in locations if not (is_url(path) or Path(path).exists())]


def _looks_unchanged(location: str, known: FileMark) -> bool:
    if is_url(location):
        return known.url_sha256 == _digest(location)
    try:
        return _local_mark(Path(location), known).sha256 == known.sha256
    except UnavailableError:
        return True


def _local_mark(path: Path, known: FileMark | None) -> FileMark:
    try:
        status = path.stat()
        is_large = status.st_size > _ALWAYS_HASHED_BYTES
        version = f"{status.st_size} {status.st_mtime_ns}" if is_large else ""
        if known and version and version == known.version:
            return known
        return FileMark(sha256=_hash_file(path), version=version)
    except OSError as error:
        raise UnavailableError(f"Cannot read {path}: {error.strerror}") from None


def _hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
