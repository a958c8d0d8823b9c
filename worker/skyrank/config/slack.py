"""Slack delivery: where to post, which events, and whom to wake."""

import re
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    SecretStr,
    model_validator,
)

from skyrank.config.base import Section
from skyrank.config.kafka import MissionName

_URL = re.compile(r"https?://[A-Za-z0-9\[][!-~]*")


def _check_mention(name: str) -> str:
    name = name.removeprefix("@")
    if not re.fullmatch("channel|here|[UWS][A-Z0-9]{6,20}", name):
        raise ValueError('must be "channel", "here", a member ID (U...) or a group ID (S...)')
    return name


class Filter(Section):
    missions: tuple[MissionName, ...] = Field((), min_length=1)
    """The missions that can pass, beside any `sources` given. It replaces their default."""
    sources: tuple[str, ...] = ("lvk", "fermi-gbm", "fermi-lat")
    """The values of `source`, or the missions, that can pass."""
    tests: bool = False
    """Let mock and test events pass too."""
    significant_only: bool = True
    """Leave out low-significance candidates and subthreshold events."""
    classes: tuple[Literal["BNS", "NSBH", "BBH", "MassGap", "SSM", "Burst"], ...] = ()
    """The kinds of gravitational-wave event that pass. With none named, all do."""
    min_class_probability: float = Field(0.5, ge=0, le=1)
    """What the probabilities of `classes` must add up to."""
    min_has_ns: float = Field(0, ge=0, le=1)
    """The least HasNS of a gravitational-wave event. One with no HasNS counts as 0."""
    min_grb_probability: float = Field(0.5, ge=0, le=1)
    """For GBM, and for a trigger that its own mission says is a known source or no burst."""
    max_area_deg2: PositiveFloat | None = None
    """The largest 90% area."""
    coincidences: bool = True
    """Let a coincidence pass whatever its significance, class and area."""
    min_overlap: NonNegativeFloat = 1
    """The sky overlap that such a coincidence must exceed."""

    @property
    def names(self) -> set[str]:
        """The sources and missions that can pass."""
        is_replaced = self.missions and "sources" not in self.model_fields_set
        return {*self.missions, *(() if is_replaced else self.sources)}


class MentionFilter(Filter):
    sources: tuple[str, ...] = ("lvk",)
    """The values of `source`, or the missions, that can pass."""
    min_has_ns: float = Field(0.5, ge=0, le=1)
    """The least HasNS of a gravitational-wave event. One with no HasNS counts as 0."""


class Slack(Section):
    token: SecretStr | None = None
    """A bot token (`xoxb-...`). Best given in the environment or a secret file."""
    channel: str | None = None
    """The ID or name of the channel that the bot posts to."""
    webhook_url: SecretStr | None = None
    """An incoming webhook, instead of a token. It cannot edit, reply or upload."""
    api_url: str = "https://slack.com/api/"
    """Where Slack's Web API is."""
    timeout_seconds: PositiveFloat = 10
    """The longest wait for one answer from Slack."""
    pictures: bool = True
    """Put a picture of each new map in the card's thread."""
    mention: tuple[Annotated[str, AfterValidator(_check_mention)], ...] = Field((), max_length=20)
    """Whom to wake: `channel`, `here`, member IDs (`U...`) or user group IDs (`S...`)."""
    filter: Filter = Filter()
    """Which events get a card."""
    mention_filter: MentionFilter = MentionFilter()
    """Which of those also get the mention."""

    @property
    def enabled(self) -> bool:
        return bool(self.token or self.webhook_url)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.token and self.webhook_url:
            raise ValueError("give a token or a webhook_url, not both")
        if self.token and not self.channel:
            raise ValueError("a token needs a channel to post to")
        if self.token and not re.fullmatch("[!-~]+", self.token.get_secret_value()):
            raise ValueError("the token has a space, a line break or a non-ASCII character in it")
        if self.webhook_url and not _URL.fullmatch(self.webhook_url.get_secret_value()):
            raise ValueError("webhook_url must look like https://hooks.slack.com/services/...")
        if not _URL.fullmatch(self.api_url):
            raise ValueError("api_url must look like https://slack.com/api/")
        return self
