"""The one thing that a picture needs from the database."""

from sqlalchemy import Connection

from skyrank.healpix.index import Ints
from skyrank.healpix.ranges import EMPTY
from skyrank.message import Result
from skyrank.message.telescopes import Target, TelescopeResult
from skyrank.ranking.fields import footprint_edges
from skyrank.ranking.reference import current_reference

Footprints = dict[str, list[Ints]]
"""By telescope, the edges of each pointing in the order of `targets`."""


def targets(telescope: TelescopeResult) -> list[Target]:
    """What a picture shows of a telescope: its scheduled fields, or with no schedule its plan."""
    chosen = telescope.plan if telescope.schedule is None else telescope.schedule
    return list({each.id: each for each in chosen}.values())


def planned_footprints(connection: Connection, result: Result) -> Footprints:
    """As the telescopes are loaded now. A field that has since been removed has no edges."""
    loaded, footprints = current_reference(connection).telescopes, {}
    for name, telescope in result.telescopes.items():
        planned = [pointing.id for pointing in targets(telescope)]
        found = footprint_edges(connection, loaded[name], planned) if name in loaded else {}
        footprints[name] = [found.get(field_id, EMPTY) for field_id in planned]
    return footprints
