"""Chooses fields for the telescopes of a network: greedily, while each has room."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import Floats
from skyrank.planning.coverage.greedy import greedily
from skyrank.planning.coverage.points import Pointer, Quarry, cover, total, totals
from skyrank.planning.scheduling.room import Room
from skyrank.planning.scheduling.sequence import Choice
from skyrank.planning.scheduling.span import MAX_EXPOSURES, Span
from skyrank.reference.telescopes.outline import unit_vectors

_BEGUN_BONUS = 4
"""A field that has had a visit goes before those that add up to this many times as much a visit."""
_WORTH_OF_SOONER = 0.02 / 3600
"""For each second gained, what it is worth to take sky that another telescope will take later."""
_POINTS = 90_000, 10
"""In all, and more for each candidate. A third as many cost ZTF up to 0.7% of its coverage."""

Fields = Mapping[int, Sequence[str]]
"""Ids, by their telescope's place in the network."""


class Member(NamedTuple):
    """One telescope of a network."""

    pointer: Pointer
    span: Span
    observed: Sequence[str] = ()


class _Candidates:
    """The fields that one telescope might take."""

    def __init__(self, member: Member, members: Sequence[Member]) -> None:
        span, pointer, finished = member.span, member.pointer, set(member.observed)
        proposed = []
        if own := span.capacity():
            # Some of its best sky is observed already, or will go to the others.
            spoken_for = sum(
                (m.span.capacity() + len(m.observed)) * m.pointer.area for m in members
            )
            count = min(
                round(spoken_for / pointer.area), min(4 * own, MAX_EXPOSURES) + len(finished)
            )
            proposed = pointer.propose(count, span.rules.min_added_probability, span.visible)
        self.ids = [
            name for name in dict.fromkeys([*span.begun, *proposed]) if name not in finished
        ]
        positions = pointer.positions(self.ids)
        self.directions, self.openings = unit_vectors(*positions), span.openings(*positions)
        self.needs = [span.need(name) for name in self.ids]
        lacking = np.array([len(need.filters) for need in self.needs]) / len(span.filters)
        bonus = np.where(lacking < 1, _BEGUN_BONUS / lacking.clip(1e-9), 1) * (lacking > 0)
        # By probability alone, the widest telescope would leave the others only dregs.
        self.preferences: Floats = bonus / pointer.area


class Chooser:
    def __init__(self, quarry: Quarry, members: Sequence[Member]) -> None:
        self._members = members
        self._candidates = [_Candidates(member, members) for member in members]
        wanted = [
            (member.pointer, [*own.ids, *member.observed])
            for member, own in zip(members, self._candidates, strict=True)
        ]
        points, self._inside = cover(quarry, wanted, *_POINTS)
        self._worth = points.worth.copy()
        for inside, member in zip(self._inside, members, strict=True):
            for name in member.observed:
                self._worth[inside[name]] = 0
        self._insides = [
            [inside[name] for name in own.ids]
            for inside, own in zip(self._inside, self._candidates, strict=True)
        ]
        self._starts = [self._typical_start(t) for t in range(len(members))]
        self.order = sorted(range(len(members)), key=self._starts.__getitem__)
        """The telescopes, by when they can reach the map."""

    def choose(self, telescopes: Sequence[int], taken: Fields) -> dict[int, list[Choice]]:
        """Fields for some telescopes, given those that the others take."""
        left = {t: self._worth.copy() for t in telescopes}
        for t, names in taken.items():
            for name in names:
                self._cover(left, t, name)
        options = [
            (t, n, self._insides[t][n], preference)
            for t in telescopes
            for n, preference in enumerate(self._candidates[t].preferences.tolist())
        ]
        held = [totals(left[t], self._insides[t]) * self._candidates[t].preferences for t in left]
        rooms = {
            t: Room(self._members[t].span, self._candidates[t].openings, len(self._insides[t]))
            for t in telescopes
        }
        least = [member.span.rules.min_added_probability for member in self._members]

        def priority(option: int) -> float:
            t, n, points, preference = options[option]
            if not (preference and rooms[t].may_fit[n]):
                return -1
            added = total(left[t], points)
            return added * preference if added >= least[t] else -1

        choices: dict[int, list[Choice]] = {t: [] for t in telescopes}
        for option, value in greedily(np.concatenate(held), priority, 0):
            t, n, _, preference = options[option]
            own = self._candidates[t]
            if slots := rooms[t].book(n, own.needs[n]):
                name, filters = own.ids[n], own.needs[n].filters
                choices[t].append(
                    Choice(name, own.directions[n], value / preference, filters, slots)
                )
                self._cover(left, t, name)
        return choices

    def revalued(self, telescope: int, choices: Sequence[Choice], earlier: Fields) -> list[Choice]:
        """The same choices, each worth what it adds to the fields that come earlier."""
        left = self._worth.copy()
        for t, names in earlier.items():
            for name in names:
                left[self._inside[t][name]] = 0
        inside, revalued = [self._inside[telescope][choice.id] for choice in choices], []
        for n, added in greedily(totals(left, inside), lambda n: total(left, inside[n]), 0):
            revalued.append(choices[n]._replace(worth=added))
            left[inside[n]] = 0
        return revalued

    def _cover(self, left: dict[int, Floats], telescope: int, name: str) -> None:
        """Takes a field's sky off what is left for each telescope."""
        points = self._inside[telescope][name]
        for other, own in left.items():
            share = (self._starts[telescope] - self._starts[other]) * _WORTH_OF_SOONER
            own[points] = np.minimum(own[points], self._worth[points] * share) if share > 0 else 0

    def _typical_start(self, telescope: int) -> float:
        """The Unix time when a telescope's fields can first be observed, the best counting most."""
        held = totals(self._worth, self._insides[telescope])
        position, first, _ = self._candidates[telescope].openings
        weights = (held[position] ** 2 + 1e-300) * (np.diff(position, prepend=-1) > 0)
        wait = float(np.average(first, weights=weights)) if first.size else 0
        return self._members[telescope].span.start.timestamp() + wait
