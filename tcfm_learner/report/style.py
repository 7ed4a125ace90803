"""Colours, sizes and helpers shared by the report's figures."""

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # A joint may have a $ in its name.
}
COLOURS = {"success": "#0072b2", "timeout": "#b07800", "fell": "#d5400b", "aborted": "#666666"}
MARKERS = {"success": "o", "timeout": "s", "fell": "X", "aborted": "v"}
WIDTH = 10.0
"""Width of every figure, inches."""


def encode_png(figure: Figure) -> bytes:
    """Return a figure as the content of a PNG file."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=130)
    return file.getvalue()


def add_legend(axes: Axes, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    """Add a legend to the right of the axes."""
    axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)


def shorten(name: str, length: int = 36) -> str:
    """Cut the middle out of a name that would crowd a figure."""
    half = length // 2
    return name if len(name) <= length else f"{name[: half - 1]}…{name[-half:]}"
