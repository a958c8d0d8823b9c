"""What a load tells its caller, along the way and at the end."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["telescope", "catalog"]
Progress = Callable[[str, float], None]
"""Is given the stage, such as "gwgc: reading", and how much of it is done, from 0 to 1."""


@dataclass(frozen=True)
class LoadReport:
    kind: Kind
    name: str
    changed: bool = False
    lines: list[str] = field(default_factory=list)
    """What was read, for the user. The first line is a summary."""
    warning: str | None = None
    error: str | None = None
