"""The figures of the TLVT analysis, drawn from a stored estimate."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from perdure.models.ageing_data import AgeingData, Indices
from perdure.models.constants import ZERO_CELSIUS_K
from perdure.models.ror.calendar_life import reciprocal_gap
from perdure.models.ror.path import path_values
from perdure.reports import Figure
from perdure.reports.estimate_wording import life_unit, stresses
from perdure.reports.plots import COLOURS, INK, MUTED, colour, figure
from perdure.v1 import estimate_pb2 as pb
from perdure.v1.ror_pb2 import RorCondition

_MOST_PANELS = 24
_MOST_CURVES = 16


def _shown(estimate: pb.Estimate, most: int) -> tuple[list[int], str]:
    """The conditions to draw, those that the answer rests on first, and a note if some are missing."""
    conditions = estimate.ror.conditions
    chosen = sorted(sorted(range(len(conditions)), key=lambda index: not conditions[index].used)[:most])
    return chosen, f" {most} of {len(conditions)} conditions are shown." if len(conditions) > most else ""


def paths(estimate: pb.Estimate, data: AgeingData) -> Figure:
    chosen, note = _shown(estimate, _MOST_PANELS)
    columns = len(chosen) if len(chosen) <= 3 else 2 if len(chosen) == 4 else 3 if len(chosen) in (5, 6, 9) else 4
    rows = math.ceil(len(chosen) / columns)

    def draw(canvas: Canvas) -> None:
        panels = canvas.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, index in zip(panels, chosen, strict=False):
            condition = estimate.ror.conditions[index]
            _path(axes, condition, data, data.conditions[index].rows, colour(chosen.index(index)))
            varying = {name: condition.stresses[name] for name in data.varying_stresses}
            if varying:
                axes.set_title(stresses(varying).replace(", ", "\n" if columns > 2 else ", "), fontsize=8)
        for axes in panels[len(chosen) :]:
            axes.remove()
        canvas.supxlabel(data.time_unit, fontsize=8.5)
        canvas.supylabel(data.quantity, fontsize=8.5)

    caption = "The measurements and the fitted paths. The dashed line is end of life; grey points are not in a fit."
    return figure(caption + note, draw, height_in=3.6 if rows == 1 else 0.4 + 2 * rows)


def _path(axes: Axes, fit: RorCondition, data: AgeingData, rows: Indices, shade: str) -> None:
    time, value, cell = data.time[rows], data.value[rows], data.cell_index[rows]
    margin = fit.interval / 2
    inside = (time >= fit.first_fitted_time - margin) & (time <= fit.last_fitted_time + margin)
    inside &= fit.HasField("beta1") & (np.bincount(cell)[cell] > 1)
    size, alpha = (3.5, 0.75) if rows.size < 200 else (2.2, 0.4)
    axes.plot(time[~inside], value[~inside], "o", color=MUTED, markersize=size, alpha=alpha, markeredgewidth=0)
    axes.plot(time[inside], value[inside], "o", color=shade, markersize=size, alpha=alpha, markeredgewidth=0)
    if fit.HasField("beta1"):
        times = np.linspace(fit.start_time, fit.last_fitted_time, 80)
        curve = path_values(fit.beta0, fit.beta1, fit.initial_value, (times - fit.start_time) / fit.interval)
        axes.plot(times, np.where(np.abs(curve - value.mean()) <= 3 * np.ptp(value), curve, np.nan), color=INK)
        # An end of life far from the data would squeeze them flat.
        if abs(fit.end_of_life_value - fit.initial_value) <= 6 * np.ptp(data.value):
            axes.axhline(fit.end_of_life_value, color=MUTED, linestyle="--", linewidth=1)


def bootstrap(estimate: pb.Estimate) -> Figure:
    chosen, note = _shown(estimate, _MOST_CURVES)
    share = 100 * (1 - estimate.confidence)

    def draw(canvas: Canvas) -> None:
        axes, drawn = canvas.subplots(), []
        for place, index in enumerate(chosen):
            condition = estimate.ror.conditions[index]
            lives = np.array(condition.life_on_test_percentiles)
            percent = np.arange(1, lives.size + 1)[lives > 0]
            drawn += list(lives[lives > 0])
            style = {"color": colour(place), "linestyle": "-" if place < len(COLOURS) else "--"}
            if percent.size:
                axes.plot(lives[lives > 0], percent, label=stresses(condition.stresses), **style)  # type: ignore[arg-type]
            if condition.life_on_test_lower_bound:
                axes.plot(condition.life_on_test_lower_bound, share, "o", color=colour(place))
        axes.axhline(share, color=MUTED, linestyle="--", linewidth=1)
        if drawn and max(drawn) > 5 * min(drawn):
            axes.set_xscale("log")
        axes.set(xlabel=f"life on test ({life_unit(estimate)})", ylabel="resamples with a shorter life (%)")
        axes.set_ylim(0, 100)
        if len(chosen) > 1 and drawn:
            canvas.legend(loc="outside right upper")

    caption = (
        f"The lives on test of {estimate.inputs.resamples:,} resamples (TLVT Figure 4.2-1). Dots mark the bounds. "
        "A curve that stops short of the top has resamples that never reach end of life."
    )
    return figure(caption + note, draw)


def arrhenius(estimate: pb.Estimate) -> Figure:
    calendar, unit, use_c = estimate.ror.calendar, life_unit(estimate), estimate.inputs.use["temp_c"]
    used = [condition for condition in estimate.ror.conditions if condition.used]
    temperatures = np.unique([use_c, *(condition.stresses["temp_c"] for condition in used)])

    def place(temp_c: float | np.ndarray) -> float | np.ndarray:
        return 1000 / (temp_c + ZERO_CELSIUS_K)

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        line = calendar.life * np.exp(-calendar.activation_temperature_k * reciprocal_gap(use_c, temperatures))
        axes.plot(place(temperatures), line, color=INK, linewidth=1.2, label="weighted fit")
        for index, (label, marker) in enumerate((("calendar", "o"), ("cycled", "s"))):
            if group := [one for one in used if one.HasField("weight") == (label == "calendar")]:
                lives = np.array([one.life_on_test for one in group])
                ratios = np.exp(np.minimum([one.life_on_test_standard_error for one in group] / lives, 3))
                x = place(np.array([one.stresses["temp_c"] for one in group]))
                bars = (lives - lives / ratios, lives * ratios - lives)
                axes.errorbar(x, lives, bars, fmt=marker, color=colour(index), elinewidth=1, capsize=2, label=label)
        for name, marker, label in (("life", "D", "life in service"), ("lower_bound", "^", "its lower bound")):
            if life := getattr(estimate, f"{name}_{unit}"):
                axes.plot(place(use_c), life, marker, color=colour(2), markersize=6, label=label)
        ticks = temperatures[:: math.ceil(temperatures.size / 12)]
        axes.set_xticks(place(ticks), [f"{tick:g}" for tick in ticks])
        axes.set(yscale="log", xlabel="temperature (°C), spaced as 1/T", ylabel=f"life ({unit})")
        axes.invert_xaxis()
        axes.legend()

    return figure("The Arrhenius plot. Bars span one standard error of the logarithm either way.", draw)
