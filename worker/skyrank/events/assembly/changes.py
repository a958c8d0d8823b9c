"""What changed since the previous revision."""

from typing import NamedTuple

from sqlalchemy import Connection

from skyrank.healpix.index import Ints
from skyrank.message import Result
from skyrank.message.result import Changes, FieldChanges
from skyrank.ranking.overlaps import probability_inside
from skyrank.ranking.stored_map import StoredMap

_TOP = 10


class Previous(NamedTuple):
    result: Result
    region: Ints
    """The edges of its 90% region."""
    skymap_id: int | None = None


def changes_since(
    connection: Connection, previous: Previous, result: Result, stored: StoredMap
) -> Changes:
    before, after = previous.result.skymap, result.skymap
    assert before
    assert after
    top_fields = {}
    for name, telescope in result.telescopes.items():
        if earlier := previous.result.telescopes.get(name):
            were = {field.id for field in earlier.fields[:_TOP]}
            kept = were.intersection(field.id for field in telescope.fields[:_TOP])
            top_fields[name] = FieldChanges(previous=len(were), kept=len(kept))
    return Changes(
        previous_revision=previous.result.revision,
        same_map=before.sha256 == after.sha256,
        area_90_deg2_before=before.area_90_deg2,
        area_90_deg2_after=after.area_90_deg2,
        distance_mpc_before=before.distance_mpc,
        distance_mpc_after=after.distance_mpc,
        probability_in_previous_90=probability_inside(connection, stored, previous.region),
        top_fields=top_fields,
    )
