"""The one style of plots, drawn safely from any thread."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from perdure.reports.content import Figure

# The first six are Okabe and Ito's, which stay apart for colour-blind readers. Grey is kept for what is left out.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#8c510a")
INK = "#1c2430"
MUTED = "#8993a1"

_CHINESE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "PingFang SC", "WenQuanYi Zen Hei")
_MOST_VECTOR_POINTS = 1500
_LONGEST_LINE = 120
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
# Matplotlib's settings are global.
_LOCK = threading.RLock()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@cache
def _style() -> dict[Any, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    defaults = {name: value for name, value in mpl.rcParamsDefault.items() if name != "backend"}
    return defaults | {
        # Users' text is never mathtext: a "$" in a header stays a "$".
        "text.parse_math": False,
        "font.family": ["DejaVu Sans", *[name for name in _CHINESE_FONTS if name in installed][:1]],
        "font.size": 8.5,
        "text.color": INK,
        "axes.labelcolor": INK,
        "axes.titlesize": 9,
        "axes.titlelocation": "left",
        "axes.edgecolor": MUTED,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.prop_cycle": cycler(color=COLOURS),
        "grid.color": "#e6e9ee",
        "xtick.color": MUTED,
        "ytick.color": MUTED,
        "xtick.labelcolor": INK,
        "ytick.labelcolor": INK,
        "lines.linewidth": 1.5,
        "lines.markersize": 4,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "svg.hashsalt": "perdure",
    }


def figure(caption: str, draw: Callable[[Canvas], object], *, width_in: float = 8, height_in: float = 3.6) -> Figure:
    """Let `draw` fill a Matplotlib figure, starting with `canvas.subplots()`. The same drawing gives the same bytes."""
    with _LOCK, mpl.rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        canvas = Canvas(figsize=(width_in, height_in), layout="constrained")
        draw(canvas)
        for axes in canvas.axes:
            _finish(axes)
        for text in canvas.findobj(Text):
            lines = _CONTROL.sub(" ", text.get_text()).split("\n")
            text.set_text("\n".join(x if len(x) <= _LONGEST_LINE else f"{x[:_LONGEST_LINE]}…" for x in lines))
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=160, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Figure(svg.getvalue(), caption)


def _finish(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
            _plain_logarithmic_labels(axis)
    # Thousands of markers as vectors would make the file slow to open.
    marked = [line for line in axes.lines if line.get_marker() != "None"]
    if sum(np.size(line.get_xdata()) for line in marked) > _MOST_VECTOR_POINTS:
        for line in marked:
            line.set_rasterized(True)
    for collection in axes.collections:
        collection.set_rasterized(np.shape(collection.get_offsets())[0] > _MOST_VECTOR_POINTS)


def _plain_logarithmic_labels(axis: Axis) -> None:
    """Matplotlib writes powers of ten as mathtext, which is switched off."""
    low, high = sorted(axis.get_view_interval())
    if isinstance(axis.get_major_locator(), ticker.LogLocator) and high < 1000 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
