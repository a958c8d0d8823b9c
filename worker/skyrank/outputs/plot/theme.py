"""The colours and styles that the pictures share.

A colour is a place in matplotlib's cycle, "C0" and so on, so that a theme is one setting.
"""

from typing import Any

from cycler import cycler
from matplotlib.patheffects import withStroke

Style = dict[str, Any]
"""Keywords for a matplotlib line."""

_PALETTE: list[tuple[str, str]] = []


def _colour(light: str, dark: str) -> str:
    _PALETTE.append((light, dark))
    return f"C{len(_PALETTE) - 1}"


PAPER = _colour("#ffffff", "#14161a")
INK = _colour("#1b1b1f", "#e8e8ec")
GREY = _colour("#55555e", "#a4a7b0")
DAYLIGHT = _colour("#f5b942", "#8a7440")
DENSITY = (
    PAPER,
    _colour("#ffe9c2", "#3a2418"),
    _colour("#ffc680", "#66341a"),
    _colour("#fb9a57", "#94451c"),
    _colour("#ee6a45", "#c2571f"),
)
CONTOURS: dict[float, Style] = {
    0.5: {"color": _colour("#5c0a0a", "#ffe0b0"), "linewidth": 1.6},
    0.9: {"color": _colour("#c2410c", "#f59a56"), "linewidth": 0.9},
}
# Cool colours, which stand out from the warm map for colour-blind readers too.
TELESCOPES = (
    _colour("#0b62c4", "#6cb2ff"),
    _colour("#00875f", "#4fd1a1"),
    _colour("#8e3bb8", "#cf9bf0"),
    _colour("#0aa2c0", "#62dcef"),
    _colour("#56606b", "#b4bec9"),
)
GRID: Style = {"color": "#8c8c96", "alpha": 0.35, "linewidth": 0.5}
GALACTIC_PLANE: Style = {"color": "#85858f", "linewidth": 1.2, "linestyle": (0, (5, 2.5))}
SUN: Style = {"marker": "o", "ms": 10, "mfc": "#ffd21f", "mec": INK, "mew": 0.8, "ls": ""}
HALO = [withStroke(linewidth=2.5, foreground=PAPER)]


def parameters(dark: bool) -> Style:
    """matplotlib's settings for the light or the dark theme."""
    colours = [pair[dark] for pair in _PALETTE]
    paper, ink, grey = colours[:3]
    return {
        "axes.prop_cycle": cycler(color=colours),
        **dict.fromkeys(("figure.facecolor", "axes.facecolor"), paper),
        **dict.fromkeys(("axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), grey),
        "text.color": ink,
        "text.parse_math": False,  # or a pair of dollar signs in a name would be parsed as TeX
        "svg.hashsalt": "skyrank",
    }
