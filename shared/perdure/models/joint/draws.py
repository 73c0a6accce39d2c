"""Draws from the fit's uncertainty, over all models by their weights. Every answer is a quantile of these.

They carry the linearised fit through the true, curved path, so a life that may never be reached needs no special
case. Nothing is fitted again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from perdure.models.ageing_data import Floats, Indices
from perdure.models.joint.between import SHARED_SETTLING
from perdure.models.joint.fit import Fit, Model
from perdure.models.joint.law_search import DEPARTURES
from perdure.models.joint.laws import Stresses
from perdure.models.joint.path_fit import PathFit, has_common_start

_FEWEST, _MOST = 2000, 20_000


def draw_count(tail: float, asked: int | None = None) -> int:
    """Enough to put 40 draws beyond a bound."""
    return int(np.clip(max(asked or 0, 40 / max(tail, 1e-9)), _FEWEST, _MOST)) // 2 * 2


@dataclass(frozen=True, eq=False)
class Batch:
    """The draws from one model. The last axis of every array runs over them."""

    model: Model
    rows: slice
    coefficients: Floats
    departure: Floats
    #: Clocks by conditions by draws.
    log_rates: Floats
    #: The path's other parameters.
    rest: Floats

    def law(self, stresses: Stresses, size: int) -> Floats:
        """The log rates by the law alone: clocks by `size` conditions by draws."""
        law, clocks = self.model.law, self.model.path.path.clocks
        designs = [x.design(stresses, size, clocks, at) for x, at in zip(law.options, law.points, strict=True)]
        rates = (
            np.sum([x[0] for x in designs], axis=0)[:, None] + np.hstack([x[1] for x in designs]) @ self.coefficients
        )
        return np.asarray(rates.reshape(clocks, size, -1))


class Draws:
    """Draws come in mirrored pairs, and the batches of one path lie side by side."""

    def __init__(self, fit: Fit, count: int, seed: int) -> None:
        self.fit, self.count, self._seed = fit, count, seed
        names = list(dict.fromkeys(model.name for model in fit.models))
        models = sorted(fit.models, key=lambda model: names.index(model.name))
        shares = np.concatenate([np.exp(model.log_weight) * model.law.shares for model in models])
        picks = np.searchsorted(np.cumsum(shares) / shares.sum(), (np.arange(count // 2) + 0.5) / (count // 2))
        owner, size = np.divmod(np.repeat(picks, 2), DEPARTURES.size)
        freedom = fit.degrees_of_freedom
        #: Widens each draw as Student's t does, because the variances are themselves estimates.
        self.widening: Floats = np.repeat(np.sqrt(freedom / self.random(0).chisquare(freedom, count // 2)), 2)
        normal = self._mirrored(self.random(1), max(x.law.columns.shape[1] + x.path.point.size for x in models))
        edges = np.searchsorted(owner, np.arange(len(models) + 1))
        spans = [(model, slice(edges[i], edges[i + 1])) for i, model in enumerate(models) if edges[i + 1] > edges[i]]
        self.batches = []
        for model, rows in spans:
            own = normal[: model.law.columns.shape[1] + model.path.point.size, rows]
            widened = _widen(model, own, self.widening[rows]) if freedom < 30 else own * self.widening[rows]
            self.batches.append(_batch(model, rows, size[rows], widened))
        self._paths = [[x for x in self.batches if x.model.name == name] for name in names]

    def random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

    def _mirrored(self, random: np.random.Generator, size: int) -> Floats:
        half = random.standard_normal((size, self.count // 2))
        half /= np.sqrt((half**2).mean(axis=1, keepdims=True))
        return np.stack([half, -half], axis=-1).reshape(size, -1)

    def normal(self, stream: int) -> Floats:
        """Standard normal values, evenly spread, one for each draw and independent of those of other streams."""
        half = ndtri(0.5 + (self.random(stream).permutation(self.count // 2) + 0.5) / self.count)
        half *= self.random(stream + 1000).choice([-1, 1], half.size)
        return np.asarray(np.column_stack([half, -half]).ravel())

    def gather(self, of: Callable[[Batch], Floats]) -> Floats:
        return np.concatenate([of(batch) for batch in self.batches], axis=-1)

    def two_clocks(self, of: Callable[[Batch], Floats]) -> Floats:
        """Gathers log rates. For a path with one clock, the second row is a copy that is never read."""
        return self.gather(lambda batch: of(batch)[[0, -1]])

    @cached_property
    def _shapes(self) -> list[tuple[PathFit, slice, Floats]]:
        found = []
        for batches in filter(None, self._paths):
            fit = batches[0].model.path
            shapes = np.hstack([batch.rest[: len(fit.path.free)] for batch in batches])
            found.append((fit, slice(batches[0].rows.start, batches[-1].rows.stop), shapes))
        return found

    def damage(self, log_rates: Floats, ages: Floats, stride: int = 1) -> Floats:
        """The path alone: every `stride`th draw by ages."""
        parts = []
        for fit, rows, shapes in self._shapes:
            kept = slice(-rows.start % stride, None, stride)
            rates = log_rates[: fit.path.clocks, rows][:, kept]
            parts.append(fit.path.damage(self.fit.panel.anchor, rates, shapes[:, kept], ages))
        return np.concatenate(parts)

    @cached_property
    def start(self) -> Floats:
        """The common initial value's departure from the panel's scale."""
        if not has_common_start(self.fit.panel):
            return np.zeros(self.count)
        return np.maximum(self.gather(lambda batch: batch.rest[len(batch.model.path.path.free)]), -0.9)

    @cached_property
    def effects(self) -> Floats:
        """The shared effects by draws."""
        count = self.fit.between.effects[1].size
        return self.gather(lambda batch: batch.rest[len(batch.rest) - count :])

    @property
    def settling(self) -> Floats:
        return self.effects[0] if self.fit.between.variances.get(SHARED_SETTLING) else np.zeros(self.count)


def _widen(model: Model, normal: Floats, widening: Floats) -> Floats:
    """Doubt about the noise widens only what the data told: a parameter that its prior holds stays within it."""
    count, shapes = len(normal), len(model.path.path.free)
    likeliest = np.full(count + 1, model.law.log_weights.argmax())
    unit = _batch(model, slice(0), likeliest, np.eye(count, count + 1))
    spread = np.r_[model.law.spread, model.path.rest_spread[:shapes]]
    values = np.vstack([unit.coefficients, unit.rest[:shapes]])[spread > 0] / spread[spread > 0, None]
    _, sizes, directions = np.linalg.svd(values[:, :-1] - values[:, -1:], full_matrices=False)
    from_prior = np.minimum(sizes**2, 1)[:, None]
    held = ((1 - from_prior) / widening**2 + from_prior) ** -0.5
    return np.asarray(normal * widening + directions.T @ (directions @ normal * (held - widening)))


def _batch(model: Model, rows: slice, size: Indices, normal: Floats) -> Batch:
    law, path = model.law, model.path
    likelihood = path.rate_likelihood
    for_law, for_rates, for_rest = np.split(normal, np.cumsum([law.means.shape[1], path.rate_count]))
    coefficients = np.empty_like(for_law)
    for index in np.unique(size):
        chosen = size == index
        coefficients[:, chosen] = law.means[index][:, None] + law.roots[index] @ for_law[:, chosen]
    by_law = likelihood.axes.T @ (law.columns @ coefficients + (law.offset - likelihood.centre)[:, None])
    prior, strength = DEPARTURES[size] ** 2, likelihood.strength[:, None]
    variance = prior / (1 + prior * strength)
    own = variance * (likelihood.pull[:, None] - strength * by_law) + np.sqrt(variance) * for_rates
    away = likelihood.axes @ (by_law + own)
    mean, change, root = path.rest_given_rates
    rates = (likelihood.centre[:, None] + away).reshape(path.path.clocks, -1, size.size)
    return Batch(model, rows, coefficients, DEPARTURES[size], rates, mean[:, None] + change @ away + root @ for_rest)


def quantile(draws: Floats, share: float) -> float | None:
    """An order statistic, which never mixes a finite life with one that is not reached; None for the latter."""
    place = min(int(share * draws.size), draws.size - 1)
    found = float(np.partition(draws, place)[place])
    return found if np.isfinite(found) else None
