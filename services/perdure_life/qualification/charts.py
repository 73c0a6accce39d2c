"""The plots that the procedures' reports share."""

from collections.abc import Callable, Mapping, Sequence

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from perdure.reports import Figure
from perdure.reports.pdf import missing_font
from perdure.reports.plots import COLOURS, MUTED, colour, figure
from perdure.v1.qualification_common_pb2 import QualificationSeries

LIMIT_COLOUR = "#b3261e"
FAILED_COLOUR = COLOURS[1]
Panel = Callable[[Axes], object]


def chart(caption: str, *panels: Panel) -> Figure:
    """Panels side by side. A label that no font can draw is an error, and not a row of boxes."""

    def draw(canvas: Canvas) -> None:
        # Fixed margins halve the time, since a computed layout draws everything twice.
        canvas.set_layout_engine(None)
        canvas.subplots_adjust(left=0.085, right=0.73 if len(panels) == 1 else 0.98, bottom=0.15, top=0.97, wspace=0.3)
        for panel, axes in zip(panels, canvas.subplots(1, len(panels), squeeze=False)[0], strict=True):
            panel(axes)
            if missing := _undrawable(axes.get_xlabel() + axes.get_ylabel()):
                raise missing_font(missing[0])
            if axes.get_legend_handles_labels()[0]:
                # Inside the axes, a legend's markers would pass for data without a frame.
                beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
                axes.legend(**(beside if len(panels) == 1 else {"frameon": True, "fancybox": False}))

    return figure(caption, draw, height_in=2.9)


def _undrawable(text: str) -> str:
    paths = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in mpl.rcParams["font.family"]]
    fonts = [font_manager.get_font(path) for path in paths]
    return "".join(letter for letter in text if not any(font.get_char_index(ord(letter)) for font in fonts))


def legend_label(text: str, index: int) -> str:
    """A user's name for a sample, or its number where the name cannot be drawn."""
    # Matplotlib hides a label that starts with an underscore.
    most = 30 if max(text, default="") < "\u2e80" else 14
    return f"({index + 1})" if _undrawable(text) else f" {text[:most]}{'…' if len(text) > most else ''}"


def lines(axes: Axes, series: Sequence[QualificationSeries]) -> None:
    """Named and coloured while there are colours enough, and otherwise all alike."""
    for index, one in enumerate(series):
        if len(series) <= len(COLOURS):
            axes.plot(
                one.times, one.values, marker="o", ms=3, color=colour(index), label=legend_label(one.label, index)
            )
    if len(series) > len(COLOURS):
        bundle(axes, series, colour(0))


def bundle(axes: Axes, series: Sequence[QualificationSeries], shade: str, label: str | None = None) -> None:
    """Many series as one line with gaps, which is far quicker to draw than a line for each."""
    gap = float("nan")
    times = [time for one in series for time in (*one.times, gap)]
    values = [value for one in series for value in (*one.values, gap)]
    if series:
        axes.plot(times, values, color=shade, linewidth=0.7, alpha=0.7, label=label)


def limits(axes: Axes, *, levels: Mapping[str, float] = {}, times: Mapping[str, float] = {}) -> None:
    for label, level in levels.items():
        axes.axhline(level, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=label)
    for label, time in times.items():
        axes.axvline(time, color=MUTED, linestyle=":", linewidth=1.3, label=label)
