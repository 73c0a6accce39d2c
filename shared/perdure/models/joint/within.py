"""The scatter between cells of the same condition, and each condition's mean curve with its covariance.

The mean at every check-up is left free here, so nothing depends on a path or a law. Cells with the same check-ups
enter through their count, mean and scatter matrix, which is why more cells cost almost nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.covariances import COVARIANCES, Track, masked_inverse
from perdure.models.joint.panel import Panel
from perdure.models.joint.scoring import Slope, climb, doubt
from perdure.models.joint.tabulation import attendance

_MOST_INFORMING = 32


@dataclass(frozen=True, eq=False)
class Within:
    #: The variance of each source of scatter between cells; empty where no condition has two cells.
    variances: dict[str, float]
    #: The covariance of those estimates.
    doubt: Floats
    #: Conditions by check-ups: generalised least-squares means, which allow for cells that left early.
    means: Floats
    #: For each source, the covariance of the means per unit of its variance.
    parts: Floats
    #: The curves that the sources scale with.
    track: Track
    groups: "_Groups | None"
    #: The inverse covariance of a cell of each group.
    inverses: Floats

    def deleted_residuals(self) -> Floats | None:
        """Cells by check-ups: how far each reading lies from what the others predict, in standard deviations."""
        return self.groups.deleted_residuals(self.inverses, self.means) if self.groups else None

    @cached_property
    def covariance(self) -> Floats:
        return np.tensordot(np.array(list(self.variances.values())), self.parts, 1)

    def ageing_ratio(self, panel: Panel) -> float:
        """The greatest change of a condition's mean from its first check-up to its last, in standard errors."""
        rows, contrast = np.arange(len(self.means)), np.zeros_like(self.means)
        contrast[rows, (panel.ages * panel.present).argmax(axis=1)] += 1
        contrast[rows, panel.present.argmax(axis=1)] -= 1
        variance = np.einsum("ck,ckl,cl->c", contrast, self.covariance, contrast)
        return float(((contrast * self.means).sum(axis=1) / np.sqrt(variance + 1e-300)).max())


def _sources(panel: Panel) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that are always in the model, and those that the data may call for."""
    scale = () if panel.change_from_zero else ("scale",)
    if panel.destructive:
        # One reading of a cell cannot tell its offset from the error of the reading.
        return ("offset", *scale, "rate"), ("amplitude",)
    at_start = () if panel.ages[:, 0].any() else ("settling", "first_noise")
    return ("noise", "offset", *scale, "rate"), ("amplitude", "wander", "drift", "growing_noise", *at_start)


class _Groups:
    """The sufficient statistics of cells that share a condition and their check-ups."""

    def __init__(self, panel: Panel) -> None:
        first, self.member = attendance(panel)
        self.panel, self.seen, self.condition = panel, panel.seen[first], panel.condition[first]
        self.starts = np.flatnonzero(np.diff(self.condition, prepend=-1))
        sizes = np.bincount(self.member)
        self.size = sizes[:, None, None].astype(float)
        ordered, ends = panel.damage[np.argsort(self.member, kind="stable")], np.cumsum(sizes)
        self.mean = np.add.reduceat(ordered, ends - sizes) / sizes[:, None]
        self.scatter = np.zeros(self.seen.shape + self.seen.shape[1:])
        for group in np.flatnonzero(sizes > 1):
            centred = ordered[ends[group] - sizes[group] : ends[group]] - self.mean[group]
            self.scatter[group] = centred.T @ centred
        # The share of a cell's information that is not spent on the means; exact when no cell is missing.
        spare = (self.seen * (1 - 1 / np.maximum(panel.counts, 1))[self.condition]).sum(axis=1)
        weight = sizes * spare / np.maximum(self.seen.sum(axis=1), 1)
        self.sample = np.arange(sizes.size)
        if sizes.size > _MOST_INFORMING:
            # The information only steers the search and counts degrees of freedom, so an even sample is enough.
            places = (np.arange(_MOST_INFORMING) + 0.5) / _MOST_INFORMING * weight.sum()
            self.sample, picks = np.unique(np.searchsorted(np.cumsum(weight), places), return_counts=True)
            weight = picks * weight.sum() / _MOST_INFORMING
        self.weight = np.sqrt(weight)[:, None, None]

    def total(self, per_group: Floats, axis: int = 0) -> Floats:
        return np.add.reduceat(per_group, self.starts, axis=axis)

    def evaluate(self, bases: Floats, variances: Floats) -> Slope[tuple[Floats, Floats, Floats]]:
        inverse, log_det = masked_inverse(np.tensordot(variances, bases, 1)[self.condition], self.seen)
        weighted = self.size * inverse
        spread, mean_log_det = masked_inverse(self.total(weighted), self.panel.present)
        means = (spread @ self.total(weighted @ self.mean[..., None]))[..., 0]
        away = self.mean - means[self.condition]
        scatter = self.scatter + self.size * away[:, :, None] * away[:, None, :]
        deviance = self.size.ravel() @ log_det + (inverse * scatter).sum() + mean_log_det.sum()
        excess = inverse @ (scatter + self.size * spread[self.condition]) @ inverse - weighted
        products = (self.weight * inverse[self.sample]) @ bases.take(self.condition[self.sample], axis=1)
        count = len(variances)
        information = products.reshape(count, -1) @ products.transpose(0, 1, 3, 2).reshape(count, -1).T
        score = bases.reshape(count, -1) @ self.total(excess).ravel()
        return Slope(variances, -deviance / 2, score / 2, information / 2, (inverse, spread, means))

    def deleted_residuals(self, inverse: Floats, means: Floats) -> Floats:
        panel = self.panel
        away = (panel.damage - means[panel.condition])[..., None]
        chunks = [slice(start, start + 1000) for start in range(0, len(away), 1000)]
        pulled = np.concatenate([inverse[self.member[rows]] @ away[rows] for rows in chunks])[..., 0]
        spare = 1 - 1 / np.maximum(panel.counts, 2)[panel.condition]
        deleted: Floats = pulled / np.sqrt(np.maximum(np.einsum("gkk->gk", inverse)[self.member] * spare, 1e-300))
        return deleted


def _start(panel: Panel) -> dict[str, float]:
    """Rough variances of the right size, which save a step or two."""
    away = (panel.damage - panel.rough_means[panel.condition]) * panel.seen
    spare = max(float(np.maximum(panel.counts - 1, 0).sum()), 1)
    total = float((away**2).sum()) / spare
    steps = np.diff(away)[panel.seen[:, 1:] & panel.seen[:, :-1]]
    noise = float(np.clip((steps**2).sum() / 2 / spare, 1e-3 * total, total))
    return {"offset": total} if panel.destructive else {"noise": noise, "offset": total - noise}


def fit_within(panel: Panel) -> Within:
    """The first fit, along the pilot curves."""
    if not panel.replicated:
        parts = np.zeros((0, *panel.ages.shape, panel.ages.shape[1]))
        return Within({}, np.zeros((0, 0)), panel.rough_means, parts, panel.pilot, None, np.zeros(0))
    return _fit(_Groups(panel), panel.pilot, _start(panel))


def refit_within(before: Within, track: Track, *, anew: bool) -> Within:
    """Along a fitted path. `anew` makes the optional sources prove themselves again; otherwise none may enter."""
    if before.groups is None:
        return before
    required = _sources(before.groups.panel)[0]
    start = {name: variance for name, variance in before.variances.items() if name in required or not anew}
    return _fit(before.groups, track, start, open_to_all=anew)


def _fit(groups: _Groups, track: Track, start: Mapping[str, float], *, open_to_all: bool = True) -> Within:
    required, optional = _sources(groups.panel)
    sources = required + tuple(name for name in optional if open_to_all or name in start)
    bases = np.stack([COVARIANCES[name](track, track) for name in sources])
    least = np.zeros(len(sources))
    least[0] = max(groups.panel.least_variance, 1e-8 * sum(_start(groups.panel).values()))
    variances = np.array([start.get(name, 0.0) for name in sources])
    slope, active = climb(partial(groups.evaluate, bases), variances, least, np.arange(len(sources)) < len(required))
    inverse, spread, means = slope.extra
    pieces = groups.total((groups.size * inverse) @ bases[active].take(groups.condition, axis=1) @ inverse, axis=1)
    return Within(
        variances={name: float(x) for name, x, on in zip(sources, slope.variances, active, strict=True) if on},
        doubt=doubt(slope, active)[np.ix_(active, active)],
        means=means,
        parts=spread @ pieces @ spread,
        track=track,
        groups=groups,
        inverses=inverse,
    )
