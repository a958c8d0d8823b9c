"""Timed schedules for telescopes that share the sky. One alone is a network of one."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from skyrank.message.telescopes import Exposure
from skyrank.planning.coverage.ledger import Credit, Ledger
from skyrank.planning.coverage.points import Quarry
from skyrank.planning.ephemeris import galactic_latitude
from skyrank.planning.scheduling.choosing import Chooser, Member
from skyrank.planning.scheduling.sequence import Shot, closed_up, sequence

_POINTS = 60_000
"""They give a mosaic's total to about 0.2%."""


class Schedules(NamedTuple):
    exposures: list[list[Exposure]]
    """For each member."""
    covered_probability: float


class Network:
    """Making one chooses and orders its members' exposures."""

    def __init__(self, quarry: Quarry, members: Sequence[Member]) -> None:
        shots = _choose_and_order(quarry, members)
        wanted = [
            (member.pointer, [*dict.fromkeys([*member.observed, *(s.choice.id for s in own)])])
            for member, own in zip(members, shots, strict=True)
        ]
        ledger = Ledger(quarry, wanted, _POINTS)
        self._before = []
        for n, member in enumerate(members):
            self._before.append(ledger.take_all(n, member.observed))
            ledger.reset()
        while True:  # leaving a field out moves others, which may change who covers what first
            self._observed = sum(ledger.take_all(n, m.observed).sky for n, m in enumerate(members))
            credits = _credit(ledger, members, shots)
            kept = [[s for s in shots[n] if s.choice.id in credits[n]] for n in range(len(members))]
            if sum(map(len, kept)) == sum(map(len, shots)):
                break
            shots = [closed_up(member.span, own) for member, own in zip(members, kept, strict=True)]
            ledger.reset()
        self.members, self._shots, self._ledger, self._credits = members, shots, ledger, credits

    def schedules(self, observed: Sequence[float]) -> Schedules:
        """`observed` is what each has covered so far. It is exact, where their union is not."""
        covered = min(max(self._observed, *observed), sum(observed))
        covered += sum(credit.sky for own in self._credits for credit in own.values())
        exposures = [self._exposures(n, sky) for n, sky in enumerate(observed)]
        return Schedules(exposures, min(covered, 1))

    def _exposures(self, number: int, observed: float) -> list[Exposure]:
        (pointer, span, _), shots = self.members[number], self._shots[number]
        ra, dec = pointer.positions(ids := [shot.choice.id for shot in shots])
        middles = np.array([shot.start for shot in shots]) + span.rules.exposure_seconds / 2
        airmass, latitude = span.nights[0].airmass(ra, dec, middles), galactic_latitude(ra, dec)
        numbers = np.array([ra, dec, airmass.round(3), latitude.round(2)]).T.tolist()
        added = [self._credits[number][s.choice.id] if s.is_last else Credit(0, 0) for s in shots]
        before = self._before[number]._replace(sky=observed)
        entries = self._ledger.entries(number, ids, added, before)
        return [
            Exposure(
                id=shot.choice.id,
                start=(start := span.start + timedelta(seconds=shot.start)),
                end=start + timedelta(seconds=span.rules.exposure_seconds),
                filter=shot.filter,
                visit=len(span.filters) - len(shot.choice.filters) + shot.turn + 1,
                **dict(zip(("ra", "dec", "airmass", "galactic_latitude"), row, strict=True)),
                **entry,
            )
            for shot, row, entry in zip(shots, numbers, entries, strict=True)
        ]


def _choose_and_order(quarry: Quarry, members: Sequence[Member]) -> list[list[Shot]]:
    chooser = Chooser(quarry, members)
    choices = chooser.choose(chooser.order, {})
    if len(members) == 1:
        return [sequence(members[0].span, choices[0])]
    # Each in turn chooses again, knowing what the earlier ones will do and the later ones mean to.
    later = {t: [choice.id for choice in own] for t, own in choices.items()}
    earlier: dict[int, list[str]] = {}
    shots: list[list[Shot]] = [[] for _ in members]
    for t in chooser.order:
        del later[t]
        own = chooser.choose([t], earlier | later)[t]
        shots[t] = sequence(members[t].span, chooser.revalued(t, own, earlier))
        earlier[t] = [shot.choice.id for shot in shots[t] if shot.is_last]
    return shots


def _credit(
    ledger: Ledger, members: Sequence[Member], shots: list[list[Shot]]
) -> list[dict[str, Credit]]:
    """What each field adds when it is finished. One that adds too little is left out."""
    finishes = sorted(
        (span.start.timestamp() + shot.start + span.rules.exposure_seconds, t, shot.choice.id)
        for t, (_, span, _) in enumerate(members)
        for shot in shots[t]
        if shot.is_last
    )
    credits: list[dict[str, Credit]] = [{} for _ in members]
    for _, t, name in finishes:
        least = members[t].span.rules.min_added_probability
        if (credit := ledger.take(t, name, least)).worth >= least:
            credits[t][name] = credit
    return credits
