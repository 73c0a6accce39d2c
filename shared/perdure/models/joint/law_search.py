"""Weighs the stress laws, given what the data say about each condition's rate.

Each condition may depart from the law, by a normal amount in log rate. The size of that departure is not estimated
but averaged over, with a share of the prior at zero: few conditions cannot tell a small departure from none, and a
point estimate would hide that doubt. With the likelihood linearised, every other integral is exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.law_space import LawSpace, Option

DEPARTURES = np.r_[0, np.geomspace(0.02, 3, 19)]


def departure_prior(replicated: bool) -> Floats:
    """Log weights of `DEPARTURES`. With one series for each condition, the departure includes that cell's own."""
    exact = 0.8 if replicated else 0.1
    slab = np.exp(-0.5 * (np.log(DEPARTURES[1:] / 0.15) / 1.1) ** 2)
    return np.asarray(np.log(np.r_[exact, (1 - exact) * slab / slab.sum()]))


@dataclass(frozen=True, eq=False)
class RateLikelihood:
    """The log likelihood of the log rates: `constant + pull @ d - strength @ d**2 / 2`, d = (rates - centre) @ axes."""

    centre: Floats
    axes: Floats
    strength: Floats
    pull: Floats
    constant: float


@dataclass(frozen=True, eq=False)
class LawFit:
    """One law. The arrays' first axis runs over `DEPARTURES`."""

    options: tuple[Option, ...]
    #: Where each option's terms were linearised.
    points: tuple[Floats, ...]
    offset: Floats
    columns: Floats
    log_weights: Floats
    means: Floats
    #: `root @ root.T` is the covariance of the parameters.
    roots: Floats

    @cached_property
    def log_weight(self) -> float:
        return float(np.logaddexp.reduce(self.log_weights))

    @cached_property
    def shares(self) -> Floats:
        return np.exp(self.log_weights - self.log_weight)

    @property
    def departure(self) -> float:
        """The root mean square of the conditions' departures."""
        return float(np.sqrt(self.shares @ DEPARTURES**2))

    @property
    def label(self) -> str:
        return ", ".join(option.label for option in self.options if option.label and option.terms)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for option in self.options for name in option.names)

    @property
    def fitted_count(self) -> int:
        """The number of named parameters that are not fixed."""
        return sum(bool(name and spread) for name, spread in zip(self.names, self.spread, strict=True))

    @property
    def typical(self) -> Floats:
        return np.concatenate([option.typical for option in self.options])

    @property
    def spread(self) -> Floats:
        return np.concatenate([option.spread for option in self.options])


class LawSearch:
    """The laws of one space, under one path."""

    def __init__(self, space: LawSpace, likelihood: RateLikelihood, prior: Floats) -> None:
        self._space, self._likelihood = space, likelihood
        variance = DEPARTURES[:, None] ** 2
        self._shrink = 1 / (1 + variance * likelihood.strength)
        own = variance * likelihood.pull**2 * self._shrink + np.log(self._shrink)
        self._base = prior + likelihood.constant + own.sum(axis=1) / 2
        self._points: dict[Option, Floats] = {}
        self._designs: dict[Option, tuple[Floats, Floats]] = {}

    def _design(self, option: Option) -> tuple[Floats, Floats]:
        if option not in self._designs:
            space, at = self._space, self._points.setdefault(option, option.typical)
            self._designs[option] = option.design(space.tested, space.size, space.clocks, at)
        return self._designs[option]

    def _solve(self, options: tuple[Option, ...]) -> LawFit:
        likelihood = self._likelihood
        designs = [self._design(option) for option in options]
        offset, columns = np.sum([x[0] for x in designs], axis=0), np.hstack([x[1] for x in designs])
        typical, spread = (np.concatenate([getattr(x, name) for x in options]) for name in ("typical", "spread"))
        away = (offset + columns @ typical - likelihood.centre) @ likelihood.axes
        scaled = likelihood.axes.T @ (columns * spread)
        precision = (scaled.T * (self._shrink * likelihood.strength)[:, None, :]) @ scaled + np.eye(spread.size)
        factor = np.linalg.cholesky(precision)
        inverse = np.linalg.inv(factor)
        pull = inverse @ ((self._shrink * (likelihood.pull - likelihood.strength * away)) @ scaled)[..., None]
        log_weights = self._base + self._shrink @ (away * (likelihood.pull - likelihood.strength * away / 2))
        log_weights += (pull**2).sum(axis=(1, 2)) / 2 - np.log(np.einsum("tpp->tp", factor)).sum(axis=1)
        log_weights += sum(
            np.log(x.prior / sum(y.prior for y in f)) for x, f in zip(options, self._space.factors, strict=True)
        )
        roots = spread[:, None] * inverse.transpose(0, 2, 1)
        points = tuple(self._points[option] for option in options)
        return LawFit(options, points, offset, columns, log_weights, typical + (roots @ pull)[..., 0], roots)

    def fit(self, options: tuple[Option, ...], points: Mapping[Option, Floats] | None = None) -> LawFit:
        """Terms that are not linear are solved by Gauss-Newton when first met, unless `points` has their solution."""
        self._points.update(points or {})
        new = [option for option in options if not option.is_linear and option not in self._points]
        law = self._solve(options)
        for _ in range(8 if new else 0):
            ends = np.cumsum([len(option.names) for option in options])[:-1]
            estimate = law.shares @ law.means
            for option, at in zip(options, np.split(estimate, ends), strict=True):
                if option in new:
                    self._points[option] = at
                    del self._designs[option]
            before, law = law, self._solve(options)
            if np.abs(law.offset - before.offset + (law.columns - before.columns) @ estimate).max() < 3e-3:
                break
        return law

    def plain(self, *, rough: bool = False) -> LawFit:
        options = tuple(factor[0] for factor in self._space.factors)
        return self._solve(options) if rough else self.fit(options)

    def explore(self) -> list[LawFit]:
        """Climbs from the plain law, one option at a time, and returns every law that it met, best first."""
        best = self.plain()
        met = {best.options: best}
        while True:
            for index, factor in enumerate(self._space.factors):
                for option in factor:
                    options = (*best.options[:index], option, *best.options[index + 1 :])
                    if options not in met:
                        met[options] = self.fit(options)
            ranked = sorted(met.values(), key=lambda law: -law.log_weight)
            if ranked[0] is best:
                return ranked
            best = ranked[0]
