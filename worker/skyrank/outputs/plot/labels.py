"""Text on a panel, placed so that no label covers another."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from skyrank.healpix.index import Floats
from skyrank.outputs.plot.theme import HALO, PAPER
from skyrank.text import printable

_SIZE = 10  # points, as are the offsets below
_CHARACTER_WIDTH = 0.64 * _SIZE
_DIRECTIONS = [(math.cos(turn), math.sin(turn)) for turn in np.radians(np.arange(10, 360, 20))]
_NUDGE = 6
_REACHES = (22, 34, 48, 65, 85, 110)
_DETOUR = 200  # how much longer a leader line may be, to move its label off a weight of 1


def fitted(text: str, width: int) -> str:
    """Outside text, made harmless and cut to a number of characters."""
    text = printable(text)
    return text if len(text) <= width else text[: width - 1] + "…"


def _half_size(text: str) -> Floats:
    """Half the width and height that a label takes, in points."""
    lines = text.split("\n")
    return np.array(
        [max(map(len, lines)) * _CHARACTER_WIDTH / 2 + 1.5, len(lines) * (_SIZE / 2 + 1)]
    )


class Labels:
    """First come, first placed. A label that finds no room is left out."""

    def __init__(self, axes: Axes, busy: Floats) -> None:
        """`busy` weighs each pixel of the panel by how much it should stay visible."""
        self._axes = axes
        self._busy = busy
        self._pixels_per_point = axes.figure.dpi / 72
        self._taken = [text.get_window_extent() for text in axes.texts]
        self._leaders: list[tuple[Path, Bbox]] = []

    def keep_clear(self, position: Floats, size: float) -> None:
        """Reserve the room of a round marker."""
        middle, half = self._axes.transData.transform(position), 0.4 * size * self._pixels_per_point
        if np.isfinite(middle).all():  # the far side of the sky has no place in a close-up
            self._taken.append(Bbox([middle - half, middle + half]))

    def on(self, position: Floats, text: str, colour: str) -> None:
        """At a position, or nudged a little off it."""
        for offset in [np.zeros(2), *_NUDGE * np.array(_DIRECTIONS)]:
            if self._is_free(box := self._box(position, offset, _half_size(text))):
                self._taken.append(box)
                self._axes.annotate(
                    text,
                    tuple(position),
                    (offset[0], offset[1]),
                    textcoords="offset points",
                    color=colour,
                    size=_SIZE,
                    weight="bold",
                    ha="center",
                    va="center_baseline",
                    path_effects=HALO,
                    zorder=8,
                )
                return

    def beside(self, position: Floats, text: str, colour: str) -> None:
        """A label at the end of a leader line, as near as it can be without hiding much."""
        half = _half_size(text)
        choices, start = [], self._axes.transData.transform(position)
        for offset in (reach * np.array(way) for reach in _REACHES for way in _DIRECTIONS):
            to_middle = np.array([np.sign(offset[0]) * half[0], 0])
            if self._is_free(box := self._box(position, offset + to_middle, half)):
                line = Path([start, start + offset * self._pixels_per_point])
                crosses = any(
                    line.intersects_bbox(label) or other.intersects_bbox(box)
                    for other, label in self._leaders
                )
                cost = np.hypot(*offset) + _DETOUR * math.sqrt(self._hidden_by(box) + crosses)
                choices.append((cost, offset, line, box))
        if not choices:
            return
        _, offset, line, box = min(choices, key=lambda choice: choice[0])
        self._taken.append(box)
        self._leaders.append((line, box))
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3}
        self._axes.annotate(
            text,
            tuple(position),
            tuple(offset),
            textcoords="offset points",
            arrowprops={**leader, "relpos": (int(offset[0] < 0), 0.5)},
            bbox={"boxstyle": "round,pad=0.15", "fc": PAPER, "ec": "none", "alpha": 0.85},
            color=colour,
            size=_SIZE,
            ha="left" if offset[0] > 0 else "right",
            va="center",
            zorder=9,
        )

    def _box(self, position: Floats, offset: Floats, half: Floats) -> Bbox:
        middle = self._axes.transData.transform(position)
        return Bbox(middle + np.array([offset - half, offset + half]) * self._pixels_per_point)

    def _is_free(self, box: Bbox) -> bool:
        inside = all(self._axes.bbox.contains(*corner) for corner in box.get_points())
        return inside and not box.count_overlaps(self._taken)

    def _hidden_by(self, box: Bbox) -> float:
        left, bottom, right, top = box.transformed(self._axes.transData.inverted()).extents
        return float(self._busy[int(bottom) : int(top) + 1, int(left) : int(right) + 1].mean())
