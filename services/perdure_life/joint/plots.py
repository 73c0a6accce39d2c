"""The figures of the joint fit, drawn from a stored estimate."""

import math
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from perdure.models.ageing_data import TimeUnit, days_per
from perdure.models.constants import DAYS_PER_YEAR, ZERO_CELSIUS_K
from perdure.reports import Figure
from perdure.reports.estimate_wording import stresses
from perdure.reports.plots import COLOURS, INK, MUTED, colour, figure
from perdure.v1.estimate_pb2 import Estimate
from perdure.v1.joint_pb2 import JointResult
from perdure_life.joint.wording import error_unit, life_unit, varied_stresses, varying

_MOST_STRESS_PANELS = 4


def _shades(result: JointResult) -> list[object]:
    """A colour for each condition. Too many for a legend run from dark for the slowest to light for the fastest."""
    count = len(result.conditions)
    if count <= len(COLOURS):
        return [colour(index) for index in range(count)]
    ranks = np.argsort(np.argsort([one.acceleration_factor for one in result.conditions]))
    return [colormaps["viridis"](0.9 * rank / count) for rank in ranks]


def _key(result: JointResult) -> str:
    return " Darker colours are slower conditions." if len(result.conditions) > len(COLOURS) else ""


def _end_of_life(axes: Axes, result: JointResult) -> None:
    low, high = axes.get_ylim()
    # An end of life far from the data would squeeze them flat.
    if result.HasField("end_of_life_value") and 2 * low - high <= result.end_of_life_value <= 2 * high - low:
        axes.axhline(result.end_of_life_value, color=MUTED, linestyle="--", linewidth=1)


def paths(result: JointResult) -> Figure:
    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        for one, shade in zip(result.conditions, _shades(result), strict=True):
            axes.plot(one.ages, one.means, "o", color=shade, markersize=3, markeredgewidth=0)
            axes.plot(one.ages, one.fitted, color=shade, linewidth=1.1, label=varying(result, one.levels))
        _end_of_life(axes, result)
        axes.set(xlabel=result.age_unit, ylabel=result.quantity)
        if 1 < len(result.conditions) <= len(COLOURS):
            canvas.legend(loc="outside right upper")

    return figure(f"The mean at each check-up, and the best path. A dashed line is end of life.{_key(result)}", draw)


def residuals(result: JointResult) -> Figure:
    def draw(canvas: Canvas) -> None:
        by_age, by_ageing = canvas.subplots(1, 2, sharey=True)
        for one, shade in zip(result.conditions, _shades(result), strict=True):
            left = np.subtract(one.means, one.fitted)
            by_age.plot(one.ages, left, "o-", color=shade, markersize=2.5, linewidth=0.5)
            by_ageing.plot(one.fitted, left, "o", color=shade, markersize=2.5)
        for axes in (by_age, by_ageing):
            axes.axhline(0, color=INK, linewidth=0.8)
        by_age.set(xlabel=result.age_unit, ylabel="mean less path")
        by_ageing.set(xlabel=f"fitted {result.quantity}")

    caption = "Residuals of the means. A trend or a late swing means that the path misses; a jump in all conditions"
    return figure(f"{caption} at once is an error of that check-up.", draw, height_in=2.8)


def use_curve(estimate: Estimate) -> Figure:
    result, curve = estimate.joint, estimate.joint.use_curve
    days = days_per(cast("TimeUnit", result.age_unit))
    ages = np.array(curve.ages) * (days / DAYS_PER_YEAR if days else 1)

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        axes.fill_between(ages, curve.lower, curve.upper, color=colour(0), alpha=0.2, linewidth=0)
        axes.plot(ages, curve.values, color=colour(0))
        # A band that explodes would hide the curve.
        low, high = min(curve.values), max(curve.values)
        if (span := high - low) > 0:
            axes.set_ylim(max(axes.get_ylim()[0], low - span), min(axes.get_ylim()[1], high + span))
        _end_of_life(axes, result)
        axes.set(xlabel=life_unit(estimate), ylabel=result.quantity, xlim=(0, ages[-1]))

    band = f"{100 * estimate.confidence:g}% two-sided band"
    return figure(f"The average cell in use ({stresses(result.use)}), with its {band}.", draw, height_in=3)


def stress_law(result: JointResult) -> Figure | None:
    names = varied_stresses(result)[:_MOST_STRESS_PANELS]
    if not names:
        return None

    def draw(canvas: Canvas) -> None:
        panels = canvas.subplots(math.ceil(len(names) / 2), min(len(names), 2), sharey=True, squeeze=False).ravel()
        for axes, name in zip(panels, names, strict=False):
            _against_stress(axes, result, name)
        for axes in panels[len(names) :]:
            axes.remove()
        canvas.supylabel("rate of ageing over that in use", fontsize=8.5)

    caption = "Each condition's own rate (dots) and the law's (grey dashes). The star is the use condition."
    return figure(caption, draw, height_in=3 * math.ceil(len(names) / 2))


def _against_stress(axes: Axes, result: JointResult, name: str) -> None:
    levels = np.array([*(one.levels[name] for one in result.conditions), result.use[name]])
    # On this scale the Arrhenius law is a straight line.
    places = -1 / (levels + ZERO_CELSIUS_K) if name == "temp_c" else levels
    axes.plot(places[:-1], [one.law_acceleration_factor for one in result.conditions], "_", color=MUTED, markersize=14)
    for place, one, shade in zip(places, result.conditions, _shades(result), strict=False):
        axes.plot(place, one.acceleration_factor, "o", color=shade)
    axes.plot(places[-1], 1, "*", color=INK, markersize=10)
    axes.set(yscale="log", xlabel=name)
    if name == "temp_c":
        ticks = np.unique(levels, return_index=True)[1]
        ticks = ticks[:: math.ceil(ticks.size / 10)]
        axes.set_xticks(places[ticks], [f"{level:g}" for level in levels[ticks]])
        axes.set_xlabel("temp_c, on the Arrhenius scale")


def back_test(estimate: Estimate) -> Figure:
    points = sorted(estimate.joint.back_test.points, key=lambda point: point.predicted)

    def draw(canvas: Canvas) -> None:
        axes, places = canvas.subplots(), np.arange(len(points))
        axes.vlines(
            places, [x.lower for x in points], [x.upper for x in points], color=colour(0), alpha=0.35, linewidth=5
        )
        axes.plot(places, [x.predicted for x in points], "_", color=colour(0), markersize=9, label="predicted")
        axes.plot(places, [x.observed for x in points], "o", color=colour(1), label="measured mean")
        if len(points) <= len(COLOURS):
            names = varied_stresses(estimate.joint)
            axes.set_xticks(places, [", ".join(f"{x.levels[name]:.3g}" for name in names) for x in points])
            axes.set_xlabel(", ".join(names))
        else:
            axes.set(xticks=[], xlabel="conditions, by their predicted ageing")
        axes.set(ylabel=f"ageing ({error_unit(estimate)})", xlim=(-0.6, len(points) - 0.4))
        axes.legend(loc="upper left")

    return figure("The last check-ups as the early readings predicted them. Bars are for one cell.", draw, height_in=3)
