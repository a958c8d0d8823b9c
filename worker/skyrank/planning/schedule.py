"""Timed schedules for telescopes that share the sky. One alone is a network of one.

Fields are chosen greedily, by what they add, for as long as their telescope has room. Then
each telescope's are put in order of time, and credited with what nobody covered before.
"""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from skyrank.healpix.index import Floats, Ints
from skyrank.message.telescopes import Exposure
from skyrank.planning.coverage import Pointer, Points, Quarry
from skyrank.planning.ephemeris import galactic_latitude
from skyrank.planning.greedy import cover_to_choose, greedily
from skyrank.planning.ledger import Credit, Ledger
from skyrank.planning.room import Room
from skyrank.planning.sequence import FADING, Choice, Shot, closed_up, sequence
from skyrank.planning.span import MAX_EXPOSURES, Span
from skyrank.reference.telescopes.outline import unit_vectors

_BEGUN_BONUS = 4
"""A field that has had a visit goes before those that add this many times as much for each."""


class Member(NamedTuple):
    """One telescope of a network."""

    pointer: Pointer
    span: Span
    observed: Sequence[str] = ()
    observed_probability: float = 0


class Schedules(NamedTuple):
    exposures: list[list[Exposure]]
    """For each member."""
    covered_probability: float


def schedule(quarry: Quarry, members: Sequence[Member]) -> Schedules:
    shots = _choose_and_order(quarry, members)
    wanted = [
        (member.pointer, [*dict.fromkeys([*member.observed, *(s.choice.id for s in own)])])
        for member, own in zip(members, shots, strict=True)
    ]
    ledger = Ledger(quarry, wanted)
    before = []
    for n, member in enumerate(members):
        before.append(ledger.take(n, member.observed)._replace(sky=member.observed_probability))
        ledger.reset()
    while True:
        observed = sum(ledger.take(n, member.observed).sky for n, member in enumerate(members))
        credits = _credit(ledger, members, shots)
        if all(s.choice.id in kept for own, kept in zip(shots, credits, strict=True) for s in own):
            break
        shots = [
            closed_up(member.span, [s for s in own if s.choice.id in kept])
            for member, own, kept in zip(members, shots, credits, strict=True)
        ]
        ledger.reset()
    known = [member.observed_probability for member in members]  # exact, where the union is not
    covered = min(max(observed, *known), sum(known))
    covered += sum(credit.sky for own in credits for credit in own.values())
    exposures = [
        _exposures(ledger, n, member, shots[n], credits[n], before[n])
        for n, member in enumerate(members)
    ]
    return Schedules(exposures, min(covered, 1))


class _Candidates:
    """The fields that one telescope might take."""

    def __init__(self, member: Member, members: Sequence[Member]) -> None:
        self.span, pointer = member.span, member.pointer
        # The others may take the best of its sky.
        area = sum((m.span.capacity() + len(m.observed)) * m.pointer.area for m in members)
        own = self.span.capacity() + len(member.observed)
        count = min(math.ceil(area / pointer.area), 10 * own, MAX_EXPOSURES + len(member.observed))
        least = self.span.rules.min_added_probability
        proposed = pointer.propose(count, least, self.span.visible) if self.span.capacity() else []
        finished = set(member.observed)
        self.ids = [
            name for name in dict.fromkeys([*self.span.begun, *proposed]) if name not in finished
        ]
        positions = pointer.positions(self.ids)
        self.directions, self.openings = unit_vectors(*positions), self.span.openings(*positions)
        self.needs = [self.span.need(name) for name in self.ids]

    def typical_start(self, worths: Floats) -> float:
        """When its fields can first be observed, as a Unix time, with the best counting most."""
        position, first, _ = self.openings
        weights = (worths[position] ** 2 + 1e-300) * (np.diff(position, prepend=-1) > 0)
        return self.span.start.timestamp() + (np.average(first, None, weights) if first.size else 0)


class _Chooser:
    """Shares out the points. A point is worth less to a telescope whose night comes later."""

    def __init__(
        self, points: Points, candidates: list[_Candidates], inside: list[dict[str, Ints]]
    ) -> None:
        self._points, self._candidates, self._inside = points, candidates, inside
        starts = np.array(
            [
                each.typical_start(np.array([points.worth[own[name]].sum() for name in each.ids]))
                for each, own in zip(candidates, inside, strict=True)
            ]
        )
        self.order: list[int] = np.argsort(starts, kind="stable").tolist()
        self._promptness = np.exp(-FADING * (starts - starts.min()))

    def choose(
        self, choosers: list[int], taken: dict[int, list[str]], observed: list[Sequence[str]]
    ) -> dict[int, list[Choice]]:
        """Choices for some telescopes, given the fields that the others have `taken`."""
        worth, inside = self._points.worth.copy(), self._inside
        for t, names in enumerate(observed):
            for name in names:
                worth[inside[t][name]] = 0
        left = {t: worth.copy() for t in choosers}

        def cover(t: int, name: str) -> None:
            points = inside[t][name]
            for other, own in left.items():
                sooner = max(0, 1 - self._promptness[t] / self._promptness[other])
                own[points] = np.minimum(own[points], worth[points] * sooner) if sooner else 0

        for t, names in taken.items():
            for name in names:
                cover(t, name)
        options = [(t, n) for t in choosers for n in range(len(self._candidates[t].ids))]

        def added(t: int, n: int) -> float:
            return float(left[t][inside[t][self._candidates[t].ids[n]]].sum())

        def priority(option: int) -> float:
            t, n = options[option]
            each, gain = self._candidates[t], added(t, n)
            if gain < each.span.rules.min_added_probability or not each.needs[n].filters:
                return -1
            shortcut = len(each.span.filters) / len(each.needs[n].filters)
            return float(
                gain * self._promptness[t] * (shortcut * _BEGUN_BONUS if shortcut > 1 else 1)
            )

        rooms = {t: Room(self._candidates[t].span, self._candidates[t].openings) for t in choosers}
        choices: dict[int, list[Choice]] = {t: [] for t in choosers}
        for option, _ in greedily(len(options), priority, 0):
            t, n = options[option]
            each = self._candidates[t]
            if slots := rooms[t].book(n, need := each.needs[n]):
                choice = Choice(each.ids[n], each.directions[n], added(t, n), need.filters, slots)
                choices[t].append(choice)
                cover(t, choice.id)
        return choices


def _choose_and_order(quarry: Quarry, members: Sequence[Member]) -> list[list[Shot]]:
    candidates = [_Candidates(member, members) for member in members]
    wanted = [(m.pointer, [*c.ids, *m.observed]) for m, c in zip(members, candidates, strict=True)]
    points, inside = cover_to_choose(quarry, wanted)
    chooser, observed = _Chooser(points, candidates, inside), [m.observed for m in members]
    choices = chooser.choose(chooser.order, {}, observed)
    taken = {t: [choice.id for choice in own] for t, own in choices.items()}
    shots: list[list[Shot]] = [[] for _ in members]
    for t in chooser.order:
        del taken[t]
        if len(members) > 1:  # again, now that it is known what the others will do
            choices = chooser.choose([t], taken, observed)
        shots[t] = sequence(members[t].span, choices[t])
        taken[t] = [shot.choice.id for shot in shots[t] if shot.is_last]
    return shots


def _credit(
    ledger: Ledger, members: Sequence[Member], shots: list[list[Shot]]
) -> list[dict[str, Credit]]:
    """What each field adds when it is finished. One that adds too little is left out."""
    finishes = sorted(
        (span.start.timestamp() + shot.start + span.rules.exposure_seconds, t, shot.choice.id)
        for t, (_, span, *_) in enumerate(members)
        for shot in shots[t]
        if shot.is_last
    )
    credits: list[dict[str, Credit]] = [{} for _ in members]
    for _, t, name in finishes:
        if ledger.offer(t, name).worth >= members[t].span.rules.min_added_probability:
            credits[t][name] = ledger.take(t, [name])
    return credits


def _exposures(
    ledger: Ledger,
    number: int,
    member: Member,
    shots: list[Shot],
    credits: dict[str, Credit],
    before: Credit,
) -> list[Exposure]:
    span, ids = member.span, [shot.choice.id for shot in shots]
    ra, dec = member.pointer.positions(ids)
    middles = np.array([shot.start for shot in shots]) + span.rules.exposure_seconds / 2
    airmass, latitude = span.nights[0].airmass(ra, dec, middles), galactic_latitude(ra, dec)
    numbers = np.array([ra, dec, airmass.round(3), latitude.round(2)]).T.tolist()
    added = [credits[shot.choice.id] if shot.is_last else Credit(0, 0) for shot in shots]
    entries, length = (
        ledger.entries(number, ids, added, before),
        timedelta(seconds=span.rules.exposure_seconds),
    )
    return [
        Exposure(
            id=shot.choice.id,
            start=(start := span.start + timedelta(seconds=shot.start)),
            end=start + length,
            filter=shot.filter,
            visit=len(span.filters) - len(shot.choice.filters) + shot.turn + 1,
            **dict(zip(("ra", "dec", "airmass", "galactic_latitude"), row, strict=True)),
            **entry,
        )
        for shot, row, entry in zip(shots, numbers, entries, strict=True)
    ]
