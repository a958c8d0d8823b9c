"""What each pointing adds to those before it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from skyrank.planning.coverage.points import Quarry, Wanted, cover

_POINTS_FOR_EACH = 100


class Credit(NamedTuple):
    sky: float
    worth: float
    """The share of the quarry, which is the same if that is the sky."""


class Ledger:
    """Credits pointings from points of their own. Those that chose them would flatter them."""

    def __init__(self, quarry: Quarry, wanted: Wanted, points: int = 30_000) -> None:
        self._hosts = quarry.hosts
        self._points, self._members = cover(quarry, wanted, points, _POINTS_FOR_EACH)
        self.reset()

    def reset(self) -> None:
        self._is_covered = np.zeros(len(self._points.index), dtype=bool)

    def held(self, telescope: int, field_id: str) -> float:
        """All of the map's probability in a pointing."""
        return min(float(self._points.sky[self._members[telescope][field_id]].sum()), 1)

    def take(self, telescope: int, field_id: str, least: float = 0) -> Credit:
        """What a pointing adds. It counts as covered, unless that is worth less than `least`."""
        inside = self._members[telescope][field_id]
        new = inside[~self._is_covered[inside]]
        sky = float(self._points.sky[new].sum())
        worth = float(self._points.worth[new].sum()) if self._hosts else sky
        self._is_covered[new] = worth >= least
        return Credit(sky, worth)

    def take_all(self, telescope: int, ids: Sequence[str]) -> Credit:
        return Credit(*np.sum([(0, 0), *(self.take(telescope, name) for name in ids)], axis=0))

    def entries(
        self, telescope: int, ids: Sequence[str], credits: Sequence[Credit], before: Credit
    ) -> Iterator[dict[str, Any]]:
        """What the message says of the probability in each of a run of pointings."""
        totals = np.cumsum([before, *credits], axis=0)[1:].clip(0, 1).tolist()
        for field_id, added, total in zip(ids, credits, totals, strict=True):
            entry: dict[str, Any] = {
                "added_probability": min(added.sky, 1),
                "cumulative_probability": total[0],
            }
            if hosts := self._hosts:
                galaxies = np.sort(self._points.galaxy[self._members[telescope][field_id]])
                listed = galaxies[(galaxies >= 0) & (galaxies < len(hosts.names))]
                entry["galaxies"] = [hosts.names[n] for n in listed.tolist()]
                if hosts.is_calibrated:
                    entry["added_host_probability"] = min(added.worth, 1)
                    entry["cumulative_host_probability"] = total[1]
            yield entry
