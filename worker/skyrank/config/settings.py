"""The whole configuration, and its smaller sections."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import unquote

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    field_validator,
    model_validator,
)

from skyrank.config.base import LocalPath, Section, WebAddress
from skyrank.config.kafka import Gcn, Output
from skyrank.config.reference import Catalog
from skyrank.config.schedule import Network, Observations, Schedule
from skyrank.config.slack import Slack
from skyrank.config.telescopes import Telescope
from skyrank.config.web import Web

_SECRET_OPTION = re.compile(r"password|secret|key\.pem|oauthbearer\.config|passphrase")
_URL_PASSWORD = re.compile(r"://[^/:@]*:(.+)@|[?&]password=([^&]+)")


class Ranking(Section):
    credible_level: float = Field(0.9, gt=0, le=1)
    """The credible region from which galaxies are selected."""
    galaxy_selection: Literal["area", "volume"] = "area"
    """Select galaxies in the credible area, or in the credible volume if the map has one."""
    max_fields: NonNegativeInt = 100
    """Fields listed for each telescope."""
    max_galaxies: NonNegativeInt = 500
    """Galaxies listed for each catalogue."""
    max_pointings: NonNegativeInt = 20
    """Length of the plan; 0 turns it off."""
    moc_ranges: NonNegativeInt = 500
    """The 90% region in the message is coarsened to this many ranges; 0 leaves it out."""
    circle_model: Literal["lvk", "gaussian"] = "lvk"
    """Read GBM's radii as 68% containment, as LVK does, or as Gaussian widths, as Fermi does."""


class Download(Section):
    allowed_hosts: tuple[str, ...] = (
        "heasarc.gsfc.nasa.gov",
        "gcn.gsfc.nasa.gov",
        "gcn.nasa.gov",
        "gracedb.ligo.org",
        "roc.icecube.wisc.edu",
        "roc-2.icecube.wisc.edu",
        "opendata.km3net.de",
    )
    """The only hosts that a notice can send skyrank to, always over HTTPS."""
    mirrors: dict[WebAddress, WebAddress] = {}
    """Servers, folders or files, each with the address to fetch it from instead."""
    timeout_seconds: PositiveFloat = 60
    """For one whole download, redirects included."""
    first_retry_seconds: PositiveFloat = 5
    """The wait after the first failure. It doubles each time."""
    max_retry_seconds: PositiveFloat = 120
    """The longest wait between tries."""
    give_up_hours: PositiveFloat = 12
    """How long to keep asking for a map."""


class Coincidences(Section):
    enabled: bool = True
    """Pair gravitational-wave events with other missions' events."""
    windows: dict[str, tuple[float, float]] = {}
    """By source: the least and most seconds after the gravitational wave. Replaces RAVEN's."""

    @field_validator("windows")
    @classmethod
    def _check(cls, windows: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for source, (earliest, latest) in windows.items():
            if earliest > latest:
                raise ValueError(f"the window of {source} ends before it starts")
        # A variable's name cannot hold the hyphen of fermi-gbm.
        return {source.replace("_", "-"): window for source, window in windows.items()}


class Limits(Section):
    message_bytes: PositiveInt = 32 * 2**20
    """The largest notice. LVK allows itself 8 MiB."""
    download_bytes: PositiveInt = 256 * 2**20
    """The largest map that a notice can make skyrank download."""
    unpacked_bytes: PositiveInt = 2**31
    """The largest FITS table once unpacked. An nside-2048 map with distances is 1.6 GB."""
    tiles: PositiveInt = 4_000_000
    """The most tiles in a map, after a flat one is coarsened. LVK's have about 20,000."""
    nesting: int = Field(64, ge=1, le=200)
    """The deepest nesting in a JSON or XML notice. XML entities are always refused."""
    statement_seconds: PositiveFloat = 60
    """The longest that one SQL statement may take, outside `load`."""
    load_seconds: PositiveFloat = 120
    """The longest that a new database holds alerts back for its first load."""
    tries: PositiveInt = 5
    """A notice is set aside once the process has died this many times while ranking it."""


class Retention(Section):
    tiles_days: PositiveFloat = 30
    """Map tiles older than this are dropped. `skyrank rebuild` brings them back."""
    test_days: PositiveFloat = 3
    """Mock and test events are dropped whole this long after their last notice."""
    outbox_days: PositiveFloat = 7
    """Outbox rows are dropped this long after they were sent."""
    rejected_days: PositiveFloat | None = None
    """Rejected messages are dropped after this long. By default they stay."""
    event_days: PositiveFloat | None = None
    """Real events are dropped whole this long after their last notice. By default they stay."""


class Http(Section):
    host: str = "127.0.0.1"
    """The address for /healthz, /readyz and /metrics."""
    port: int | None = Field(None, ge=0, le=65535)
    """With no port, nothing is served."""


class Log(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe level that is written."""
    format: Literal["auto", "json", "console"] = "auto"
    """`auto` is `console` on a terminal and `json` elsewhere."""


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "skyrank"


Name = Annotated[str, Field(min_length=1, max_length=100)]


class Settings(Section):
    database_url: SecretStr | None = None
    """A `postgresql://` URL. With none, an embedded server runs in `data_dir`."""
    data_dir: LocalPath = Field(default_factory=_default_data_dir)
    """For the embedded database and downloaded catalogues; by default `~/.local/share/skyrank`."""
    gcn: Gcn = Gcn()
    output: Output = Output()
    telescopes: dict[Name, Telescope] = {}
    catalogs: dict[Name, Catalog] = {}
    networks: dict[Name, Network] = {}
    observations: Observations = Observations()
    ranking: Ranking = Ranking()
    download: Download = Download()
    coincidences: Coincidences = Coincidences()
    slack: Slack = Slack()
    limits: Limits = Limits()
    retention: Retention = Retention()
    http: Http = Http()
    web: Web = Web()
    log: Log = Log()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        """Sections that name each other must agree."""
        members = [name for network in self.networks.values() for name in network.telescopes]
        for name in members:
            if name not in self.schedules:
                raise ValueError(f"a network has {name}, so it needs [telescopes.{name}.schedule]")
            if members.count(name) > 1:
                raise ValueError(f"{name} is named more than once in [networks]")
        for name, telescope in self.telescopes.items():
            if telescope.catalog is not None and telescope.catalog not in self.catalogs:
                raise ValueError(f"telescopes.{name}.catalog needs [catalogs.{telescope.catalog}]")
        for name, network in self.networks.items():
            if len({self.telescopes[member].catalog for member in network.telescopes} - {None}) > 1:
                raise ValueError(f"the members of networks.{name} must name the same catalog")
        if (topic := self.observations.topic) and not self.output.kafka:
            raise ValueError("observations.topic is on the output broker: set [output.kafka]")
        if topic in (self.output.topic, self.output.test_topic, self.output.dead_letter_topic):
            raise ValueError("observations.topic must differ from the output topics")
        return self

    @property
    def schedules(self) -> dict[str, Schedule]:
        """By telescope, for those that have one."""
        return {name: each.schedule for name, each in self.telescopes.items() if each.schedule}

    def doubts(self) -> Iterator[str]:
        """Settings that are valid, but more often a slip."""
        for name, telescope in self.telescopes.items():
            # Radio telescopes do observe by day, but they allow the Sun at any height.
            if telescope.site and 0 < (sun := telescope.site.max_sun_altitude_deg) <= 20:
                key = f"telescopes.{name}.site.max_sun_altitude_deg"
                yield f"{key} = {sun:g} allows daylight: did you mean −{sun:g}?"

    def secrets(self) -> Iterator[str]:
        """Every configured value that must never be shown."""
        for secret in (
            self.gcn.client_secret,
            self.slack.token,
            self.slack.webhook_url,
            self.web.token,
        ):
            if secret:
                yield secret.get_secret_value()
        for options in (self.gcn.kafka, self.output.kafka):
            yield from (str(value) for key, value in options.items() if _SECRET_OPTION.search(key))
        database = self.database_url.get_secret_value() if self.database_url else ""
        for url in (database, *self.download.mirrors.values()):
            if found := _URL_PASSWORD.search(url):
                password = found[1] or found[2]
                yield from {password, unquote(password)}
