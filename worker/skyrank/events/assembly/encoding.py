"""A result as the bytes that are published, within the size that brokers take by default."""

from collections.abc import Sequence

from skyrank.message import Result
from skyrank.message.catalogs import RankedGalaxy
from skyrank.message.telescopes import RankedField

MAX_BYTES = 900_000


def encode(result: Result, max_bytes: int = MAX_BYTES) -> str:
    """Cuts the tails of the galaxy lists if need be, then of the field lists, and says so."""
    message = result.model_dump_json()
    galaxies = [catalog.galaxies for catalog in result.catalogs.values()]
    fields = [telescope.fields for telescope in result.telescopes.values()]
    groups: list[tuple[str, Sequence[list[RankedGalaxy] | list[RankedField]]]]
    groups = [("galaxy", galaxies), ("field", fields)]
    for kind, lists in groups:
        if len(message.encode()) < max_bytes or not any(lists):
            continue
        result.warnings.append(
            f"The {kind} lists were cut short to keep the message under {max_bytes // 1000} kB; "
            "`skyrank export --all` has the rest."
        )
        excess = len(result.model_dump_json().encode()) - max_bytes
        while excess >= 0 and any(lists):
            excess -= len(max(lists, key=len).pop().model_dump_json().encode())
        message = result.model_dump_json()
    return message
