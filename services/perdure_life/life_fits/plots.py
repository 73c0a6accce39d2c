"""The probability plot and the life-stress plots of a stored fit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from scipy.special import ndtri

from perdure.models.ageing_data import Floats, describe_stresses
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.fit import LifeModel
from perdure.models.lifetimes.nonparametric import plotting_positions
from perdure.models.lifetimes.terms import Term
from perdure.reports.content import Figure
from perdure.reports.plots import INK, MUTED, colour, figure
from perdure.v1 import life_fit_pb2 as pb
from perdure_life.life_fits.question import DISTRIBUTIONS, terms_of

_MOST_LINES = 8
_PERCENTS = np.array([1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 20, 50, 80, 95, 99, 99.9])
_LOG_RANGE = 80


def _time(log_time: Floats) -> Floats:
    return np.exp(np.clip(log_time, -_LOG_RANGE, _LOG_RANGE))


class Plots:
    def __init__(self, fit: pb.LifeFit, data: Lifetimes) -> None:
        self._fit, self._data = fit, data
        self._distribution = DISTRIBUTIONS[fit.options.distribution]
        self._terms = terms_of(fit.options)
        self._use = {
            term.stress: fit.options.use[term.stress] for term in self._terms if term.stress in fit.options.use
        }
        self._time_label = f"time ({fit.time_unit})" if fit.time_unit else "time"
        values = np.array([parameter.estimate.value for parameter in fit.parameters])
        self._model = LifeModel(self._distribution, self._terms, values[:-1], values[-1]) if fit.converged else None

    def figures(self) -> Iterator[Figure]:
        fit, model, title = self._fit, self._model, self._distribution.title
        groups = self._data.conditions(_MOST_LINES)
        band = f" The band is the {100 * fit.options.confidence:g}% Wald interval." if model and fit.percentiles else ""
        if fit.failure_count and groups:
            lines = " Lines are the model: points that bend or cross them speak against it." if model else ""
            caption = f"Probability plot on {title} paper. Points are estimated with no distribution.{lines}{band}"
            yield figure(caption, lambda canvas: self._probability(canvas, groups), height_in=4.6)
        elif model:
            reference = self._use or {name: float(np.median(x)) for name, x in self._data.stresses.items()}
            caption = (
                f"Probability plot on {title} paper, with every unit's exposure converted by the model to time at "
                f"{describe_stresses(reference)}.{band}"
            )
            moved = [(reference, self._equivalent(model, reference))]
            yield figure(caption, lambda canvas: self._probability(canvas, moved), height_in=4.6)
        for term in self._terms if model else ():
            others = f" The other stresses are brought to {describe_stresses(self._others(term))}." * (
                len(self._terms) > 1
            )
            caption = f"Life against {term.stress}, on the scale on which the {term.law.title} law is straight.{others}"
            yield figure(caption, lambda canvas, term=term: self._life_stress(canvas, term), height_in=4.2)  # type: ignore[misc]

    def _equivalent(self, model: LifeModel, reference: Mapping[str, float]) -> Lifetimes:
        data, limits = self._data, []
        for times in (data.lower, data.upper):
            known = np.isfinite(times) & (times > 0)
            moved = _time(model.log_ages(data, np.where(known, times, 1)) + model.location_at(reference))
            limits.append(np.where(known, moved, times))
        return Lifetimes(limits[0], limits[1], data.count)

    def _probability(self, canvas: Canvas, groups: list[tuple[dict[str, float], Lifetimes]]) -> None:
        axes, model, quantile = canvas.subplots(), self._model, self._distribution.quantile
        positions = [plotting_positions(rows) for _, rows in groups]
        shares = np.concatenate([[0.01, 0.9], *(share for _, share in positions)])
        low, high = quantile(np.clip([shares.min() / 2, (1 + shares.max()) / 2], 1e-10, 1 - 1e-10))
        z = np.linspace(low, high, 40)
        for index, ((stresses, rows), (times, share)) in enumerate(zip(groups, positions, strict=True)):
            label = (
                f"{describe_stresses(stresses)}: " * bool(stresses)
                + f"{rows.failure_count} of {rows.count.sum():.0f} failed"
            )
            axes.plot(times, quantile(share), "o", color=colour(index), label=label)
            if model:
                axes.plot(_time(model.location_at(stresses) + model.sigma * z), z, color=colour(index), linewidth=1)
        if model and self._fit.percentiles:
            middle, half = self._band(model, {name: np.full(z.size, x) for name, x in self._use.items()}, z)
            axes.fill_betweenx(z, _time(middle - half), _time(middle + half), color=MUTED, alpha=0.2, linewidth=0)
            if self._use:
                axes.plot(_time(middle), z, "--", color=INK, label=f"use: {describe_stresses(self._use)}")
        axes.set_xscale("log")
        axes.set_yticks(quantile(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
        axes.set(ylim=(z[0], z[-1]), xlabel=self._time_label, ylabel="failed (%)")
        canvas.legend(loc="outside lower center", ncols=2 if len(self._terms) > 1 else 3)

    def _band(self, model: LifeModel, stresses: Mapping[str, Floats], z: Floats) -> tuple[Floats, Floats]:
        """Log life at each z, and half the width of its Wald interval."""
        gradient = np.array([np.ones(z.size), *(term.transform(stresses[term.stress])[0] for term in self._terms), z])
        covariance = np.reshape(self._fit.covariance, (len(gradient), -1))
        error = np.sqrt(np.maximum(np.einsum("in,ij,jn->n", gradient, covariance, gradient), 0))
        return model.location(stresses) + model.sigma * z, ndtri(0.5 + self._fit.options.confidence / 2) * error

    def _others(self, term: Term) -> dict[str, float]:
        others = (name for name in self._data.stresses if name != term.stress)
        return {name: self._use.get(name, float(self._data.levels_seen(name)[0])) for name in others}

    def _life_stress(self, canvas: Canvas, term: Term) -> None:
        axes, model, name = canvas.subplots(), self._model, term.stress
        assert model is not None
        tested = self._data.levels_seen(name)
        marked = np.unique([*tested[:: tested.size // 10 + 1], tested[-1], self._use.get(name, tested[0])])
        grid = np.linspace(marked[0], marked[-1], 60)
        stresses = {other: np.full(grid.size, level) for other, level in self._others(term).items()} | {name: grid}
        x = term.transform(grid)[0]
        for percent, style in ((90, ":"), (50, "-"), (10, "--")):
            middle, half = self._band(model, stresses, np.full(grid.size, self._distribution.z(percent / 100)))
            axes.plot(x, _time(middle), style, color=INK, linewidth=1, label=f"{percent}% failed")
        interval = f"{100 * self._fit.options.confidence:g}% Wald interval of that"
        axes.fill_between(
            x, _time(middle - half), _time(middle + half), color=MUTED, alpha=0.2, linewidth=0, label=interval
        )
        if self._data.step_starts is None:
            self._units(axes, model, term)
        if name in self._use:
            axes.axvline(term.transform(np.array([self._use[name]]))[0][0], color=colour(2), linewidth=1, label="use")
        axes.set_yscale("log")
        axes.set_xticks(term.transform(marked)[0], [f"{level:g}" for level in marked])
        axes.set(xlabel=name, ylabel=self._time_label)
        if x[0] > x[-1]:
            axes.invert_xaxis()
        canvas.legend(loc="outside lower center", ncols=4)

    def _units(self, axes: Axes, model: LifeModel, term: Term) -> None:
        data = self._data
        moved = replace(
            data, stresses={**data.stresses, **{n: np.full(len(data), x) for n, x in self._others(term).items()}}
        )
        factor = _time(model.location(moved.stresses) - model.location(data.stresses))
        x, lower, upper = term.transform(data.stresses[term.stress])[0], data.lower * factor, data.upper * factor
        exact, early = data.lower == data.upper, data.lower == 0
        within = data.failed & ~exact & ~early
        for rows, times, marker, label in (
            (exact, upper, "o", "failed"),
            (early, upper, "v", "failed earlier"),
            (within, np.sqrt(lower * np.where(within, upper, 0)), "s", "failed in an interval (its middle)"),
            (~data.failed, lower, "^", "survived"),
        ):
            if rows.any():
                shade = colour(1 if marker == "^" else 0)
                axes.plot(x[rows], times[rows], marker, color=shade, markerfacecolor="none", label=label)
