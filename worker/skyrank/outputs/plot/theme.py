"""The colours and styles that the pictures share."""

from typing import Any

from matplotlib.patheffects import withStroke

Style = dict[str, Any]
"""Keywords for a matplotlib line."""

PAPER, INK, GREY = "#ffffff", "#1b1b1f", "#55555e"
DENSITY = (PAPER, "#ffe9c2", "#ffc680", "#fb9a57", "#ee6a45")
CONTOURS: dict[float, Style] = {
    0.5: {"color": "#5c0a0a", "linewidth": 1.6},
    0.9: {"color": "#c2410c", "linewidth": 0.9},
}
# Cool colours, which stand out from the warm map for colour-blind readers too.
TELESCOPES = ("#0b62c4", "#00875f", "#8e3bb8", "#0aa2c0", "#56606b")
GRID: Style = {"color": "#8c8c96", "alpha": 0.35, "linewidth": 0.5}
GALACTIC_PLANE: Style = {"color": "#7a7a85", "linewidth": 1.2, "linestyle": (0, (5, 2.5))}
SUN: Style = {"marker": "o", "ms": 10, "mfc": "#ffd21f", "mec": INK, "mew": 0.8, "ls": ""}
HALO = [withStroke(linewidth=2.5, foreground=PAPER)]
