"""The one thing that a picture needs from the database."""

from sqlalchemy import Connection, func, select

from skyrank.db.tables.reference import fields, telescopes
from skyrank.healpix.binary import decode_array
from skyrank.healpix.index import Ints
from skyrank.healpix.ranges import EMPTY
from skyrank.message import Result
from skyrank.message.telescopes import Target, TelescopeResult

Footprints = dict[str, list[Ints]]
"""By telescope, the edges of each pointing in the order of `targets`."""


def targets(telescope: TelescopeResult) -> list[Target]:
    """What a picture shows of a telescope: its scheduled fields, or with no schedule its plan."""
    chosen = telescope.plan if telescope.schedule is None else telescope.schedule
    return list({each.id: each for each in chosen}.values())


def planned_footprints(connection: Connection, result: Result) -> Footprints:
    """As the telescopes are loaded now. A field that has since been removed has no edges."""
    footprints = {}
    for name, telescope in result.telescopes.items():
        planned = [pointing.id for pointing in targets(telescope)]
        rows = connection.execute(
            select(fields.c.field_id, func.array_send(fields.c.edges))
            .join(telescopes)
            .where(telescopes.c.current, telescopes.c.name == name, fields.c.field_id.in_(planned))
        )
        found = {field_id: decode_array(edges) for field_id, edges in rows}
        footprints[name] = [found.get(field_id, EMPTY) for field_id in planned]
    return footprints
