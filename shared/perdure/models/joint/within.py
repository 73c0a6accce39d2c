"""The scatter between cells of the same condition, and each condition's mean curve with its covariance.

The mean at every check-up is left free here, so nothing depends on a path or a law. Cells with the same check-ups
enter through their count, mean and scatter matrix, which is why more cells cost almost nothing.
"""

from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.covariances import COVARIANCES, masked_inverse
from perdure.models.joint.panel import Panel
from perdure.models.joint.scoring import Slope, climb, doubt
from perdure.models.joint.tabulation import attendance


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
    #: Cells by check-ups: how far each reading lies from what the others predict, in standard deviations.
    surprise: Floats

    @property
    def covariance(self) -> Floats:
        return np.tensordot(np.array(list(self.variances.values())), self.parts, 1)


def _sources(panel: Panel) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that are always in the model, and those that the data may call for."""
    scale = () if panel.change_from_zero else ("scale",)
    if panel.destructive:
        # One reading of a cell cannot tell its offset from the error of the reading.
        return ("offset", *scale, "rate"), ("amplitude",)
    return ("noise", "offset", *scale, "rate"), ("amplitude", "settling", "wander", "drift", "growing_noise")


class _Groups:
    """The sufficient statistics of cells that share a condition and their check-ups."""

    def __init__(self, panel: Panel, sources: tuple[str, ...]) -> None:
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
        bases = np.stack([COVARIANCES[name](panel.pilot, panel.pilot) for name in sources])
        self.bases = bases[:, self.condition]
        # The share of a cell's information that is not spent on the means; exact when no cell is missing.
        spare = (self.seen * (1 - 1 / np.maximum(panel.counts, 1))[self.condition]).sum(axis=1)
        self.weight = np.sqrt(sizes * spare / np.maximum(self.seen.sum(axis=1), 1))[:, None, None]

    def total(self, per_group: Floats, axis: int = 0) -> Floats:
        return np.add.reduceat(per_group, self.starts, axis=axis)

    def evaluate(self, variances: Floats) -> Slope[tuple[Floats, Floats, Floats]]:
        inverse, log_det = masked_inverse(np.tensordot(variances, self.bases, 1), self.seen)
        weighted = self.size * inverse
        spread, mean_log_det = masked_inverse(self.total(weighted), self.panel.present)
        means = (spread @ self.total(weighted @ self.mean[..., None]))[..., 0]
        away = self.mean - means[self.condition]
        scatter = self.scatter + self.size * away[:, :, None] * away[:, None, :]
        deviance = self.size.ravel() @ log_det + (inverse * scatter).sum() + mean_log_det.sum()
        excess = inverse @ (scatter + self.size * spread[self.condition]) @ inverse - weighted
        products = (self.weight * inverse) @ self.bases
        count = len(variances)
        information = products.reshape(count, -1) @ products.transpose(0, 1, 3, 2).reshape(count, -1).T
        score = self.bases.reshape(count, -1) @ excess.ravel()
        return Slope(variances, -deviance / 2, score / 2, information / 2, (inverse, spread, means))

    def surprise(self, inverse: Floats, means: Floats) -> Floats:
        panel = self.panel
        away = (panel.damage - means[panel.condition])[..., None]
        chunks = [slice(start, start + 1000) for start in range(0, len(away), 1000)]
        pulled = np.concatenate([inverse[self.member[rows]] @ away[rows] for rows in chunks])[..., 0]
        spare = 1 - 1 / np.maximum(panel.counts, 2)[panel.condition]
        surprise: Floats = pulled / np.sqrt(np.maximum(np.einsum("gkk->gk", inverse)[self.member] * spare, 1e-300))
        return surprise


def _start(panel: Panel, sources: tuple[str, ...]) -> Floats:
    """Rough variances of the right size, which save a step or two."""
    away = (panel.damage - panel.rough_means[panel.condition]) * panel.seen
    spare = max(float(np.maximum(panel.counts - 1, 0).sum()), 1)
    total = float((away**2).sum()) / spare
    steps = np.diff(away)[panel.seen[:, 1:] & panel.seen[:, :-1]]
    noise = float(np.clip((steps**2).sum() / 2 / spare, 1e-3 * total, total))
    guess = {"noise": noise, "offset": total if panel.destructive else total - noise}
    return np.array([guess.get(name, 0.0) for name in sources])


def fit_within(panel: Panel) -> Within:
    if not panel.replicated:
        parts = np.zeros((0, *panel.ages.shape, panel.ages.shape[1]))
        return Within({}, np.zeros((0, 0)), panel.rough_means, parts, np.zeros_like(panel.damage))
    required, optional = _sources(panel)
    sources = required + optional
    groups = _Groups(panel, sources)
    start = _start(panel, sources)
    least = np.zeros(len(sources))
    least[0] = max(panel.least_variance, 1e-8 * start.sum())
    slope, active = climb(groups.evaluate, start, least, np.arange(len(sources)) < len(required))
    inverse, spread, means = slope.extra
    pieces = groups.total((groups.size * inverse) @ groups.bases[active] @ inverse, axis=1)
    return Within(
        variances={name: float(x) for name, x, on in zip(sources, slope.variances, active, strict=True) if on},
        doubt=doubt(slope, active)[np.ix_(active, active)],
        means=means,
        parts=spread @ pieces @ spread,
        surprise=groups.surprise(inverse, means),
    )
