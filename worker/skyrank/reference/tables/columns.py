"""Decides which column serves which purpose, and stops where two readings are possible."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from skyrank.errors import BadInputError
from skyrank.reference.fields import normalise_field_id
from skyrank.reference.tables.headings import preference, unit_of
from skyrank.reference.tables.table import Column, Table
from skyrank.reference.tables.units import standard_unit

_MOST_LISTED = 40
_ANGLE = re.compile(r"\d*[.,]\d*[1-9]\d*|[\d.]+[:h°].*|\d+ \d+ [\d.]+|[\d.]+e-\d+")


@dataclass
class Chooser:
    table: Table
    section: str | None = None
    """The part of the configuration that describes the table, if any does."""
    named: Mapping[str, str | int | None] = field(default_factory=dict)
    units: Mapping[str, str | None] = field(default_factory=dict)
    chosen: dict[str, Column] = field(default_factory=dict)
    """By role, with units in their standard spelling."""
    remarks: list[str] = field(default_factory=list)
    """What the user should know of the choice."""

    def fitting(self, role: str) -> list[Column]:
        """The column that is named for a role, or else all that fit it, best first."""
        if (choice := self.named.get(role)) is not None:
            return [column] if (column := self.look_up(choice, f"columns.{role}")) else []
        ranks = {column: preference(column, role) for column in self.table.columns}
        return sorted((c for c in ranks if ranks[c] is not None), key=lambda c: ranks[c] or 0)

    def best(self, role: str) -> list[Column]:
        """The columns that fit a role equally well, and better than the rest."""
        columns = self.fitting(role)
        return [c for c in columns if preference(c, role) == preference(columns[0], role)]

    def take(self, role: str, *, any_will_do: bool = False) -> Column | None:
        """The column for a role, if there is one."""
        best = self.best(role)
        if len(best) > 1 and not any_will_do:
            raise self.tie(role, best)
        return self.use(role, best[0]) if best else None

    def use(self, role: str, column: Column, unit: str = "") -> Column:
        """The column, in this unit. It is now read, and listed in the summary."""
        label = next(
            r for n in range(len(self.chosen) + 1) if (r := "else " * n + role) not in self.chosen
        )
        self.chosen[label] = replace(column, unit=unit)
        return self.chosen[label]

    def angle_unit(self, role: str, column: Column) -> str:
        """Degrees, hours or radians, or "" if neither the configuration nor the file says."""
        spelling = self.units.get(role) or unit_of(column).strip("[]")
        unit = standard_unit(spelling) or spelling
        if unit not in ("", "deg", "rad", "hour" if role.startswith("ra") else ""):
            problem = f'gives {column} in "{spelling}", which is no unit for it that skyrank knows'
            if role not in self.units:
                raise self.refusal(problem, f"columns.{role}", "convert it to degrees")
            raise self.refusal(problem, f"units.{role}", "convert it", {"deg": "it is in degrees"})
        return unit

    def take_headerless(self, *roles: str) -> None:
        """Read the columns of a table with no header in this order, unless some are named."""
        if self.table.has_header or self.named.get("ra") is not None:
            return
        if roles[0] != "ra":
            first_cells = self.table.sample(self.table.columns[0]).cells[0].to_pylist()
            if any(_ANGLE.fullmatch(normalise_field_id(str(cell))) for cell in first_cells):
                return  # more likely RA than an id, so nothing can be assumed
        given = {role: choice for role, choice in self.named.items() if choice is not None}
        self.named = {role: number for number, role in enumerate(roles, 1)} | given

    def look_up(self, choice: str | int, key: str) -> Column | None:
        columns, text = self.table.columns, str(choice)
        matches = [column for column in columns if column.name == choice]
        matches = matches or [c for c in columns if c.name.casefold() == text.casefold()]
        if text.casefold() == "none":
            return None
        if not matches and text.isdecimal() and 1 <= int(text) <= len(columns):
            return columns[int(text) - 1]
        if len(matches) != 1:
            problem = "several columns" if matches else "no column"
            raise self.refusal(f'has {problem} "{choice}" among {self.listing()}', key)
        return matches[0]

    def setting_for(self, column: Column) -> str | int:
        """What names this column, and no other, in the configuration."""
        is_unique = sum(other.name == column.name for other in self.table.columns) == 1
        return column.name if column.name and is_unique else column.index + 1

    def tie(self, role: str, columns: list[Column]) -> BadInputError:
        problem = f"could have its {role} in {' or '.join(map(str, columns))}"
        lines = {self.setting_for(column): "that is the one" for column in columns}
        return self.refusal(problem, f"columns.{role}", "remove one", lines)

    def refusal(
        self, problem: str, key: str, otherwise: str = "", values: Mapping[Any, str] = {}
    ) -> BadInputError:
        """An error that names the key to set, and the line to add for each of its `values`.

        Each value comes with its condition. `otherwise` is the remedy if there is no configuration.
        """
        remedy = f"set {self.section}.{key}" if self.section else otherwise
        if self.section and values:
            lines = (
                f"{key} = {json.dumps(value, ensure_ascii=False)} if {when}"
                for value, when in values.items()
            )
            remedy += f". Under [{self.section}], add {', or '.join(lines)}"
        return BadInputError(f"{self.table.path} {problem}: {remedy}".removesuffix(": "))

    def summary(self) -> str:
        return ", ".join(
            f"{re.sub('(else )+', 'else ', role).replace('_', ' ')} = {column}"
            + (f" ({column.unit})" if column.unit else "")
            for role, column in self.chosen.items()
        )

    def listing(self) -> str:
        if not self.table.has_header:
            return f"{len(self.table.columns)} columns"
        names = [column.name[:40] for column in self.table.columns]
        return ", ".join(names[:_MOST_LISTED]) + ("..." if names[_MOST_LISTED:] else "")

    @property
    def indices(self) -> list[int]:
        return sorted({column.index for column in self.chosen.values()})

    @property
    def unused(self) -> list[Column]:
        used = self.indices
        return [column for column in self.table.columns if column.index not in used]
