"""How the conditions' mean curves scatter about their paths: errors of whole check-ups, and real departures."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.checkups import shared_days
from perdure.models.joint.covariances import COVARIANCES, Track, covariance, filled, masked_inverse
from perdure.models.joint.panel import Panel
from perdure.models.joint.scoring import Slope, climb, doubt
from perdure.models.joint.within import Within

#: Sources that act on all conditions at once.
SHARED_SETTLING, SHARED_NOISE = "shared_settling", "shared_noise"


@dataclass(frozen=True, eq=False)
class Between:
    """The covariance of the conditions' means, with `track` as the path that the departures scale with."""

    panel: Panel
    within: Within
    track: Track
    variances: Mapping[str, float]
    #: The covariance of the estimates of `variances`.
    doubt: Floats
    #: The columns of each shared source: conditions by check-ups by effects.
    shared: Mapping[str, Floats]

    @cached_property
    def start_variance(self) -> float:
        """So large that it leaves each condition's initial value free, if it has one of its own."""
        scatter = sum(self.within.variances.get(name, 0) for name in ("noise", "offset", "scale"))
        return self.panel.own_start * (self.panel.anchor**2 + 100 * (scatter + self.panel.roughness))

    @cached_property
    def known(self) -> Floats:
        return self.within.covariance + self.start_variance * COVARIANCES["scale"](self.track, self.track)

    @cached_property
    def whitener(self) -> Floats:
        """`whitener @ residuals` has unit covariance, and zeros where there is no check-up."""
        whole, both = filled(self.known + covariance(self.variances, self.track, self.track), self.panel.present)
        return np.linalg.inv(np.linalg.cholesky(whole)) * both

    @cached_property
    def measurement_whitener(self) -> Floats:
        """The same, were the conditions to follow their paths but for the errors of check-ups."""
        noise = self.variances["noise"] + self.variances.get(SHARED_NOISE, 0)
        return replace(self, variances={"noise": noise}).whitener

    @cached_property
    def checkup_noise(self) -> float:
        """The standard deviation of a typical check-up's mean."""
        own = self.within.variances.get("noise", 0) / np.median(self.panel.counts[self.panel.present])
        return float(np.sqrt(own + self.variances["noise"] + self.variances.get(SHARED_NOISE, 0)))

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """The columns of the shared sources that are in the model, settling first, and each column's variance."""
        names = [name for name in self.shared if self.variances.get(name, 0) > 0]
        columns = np.concatenate([np.zeros((*self.panel.ages.shape, 0)), *(self.shared[x] for x in names)], axis=-1)
        return columns, np.repeat([self.variances[x] for x in names], [self.shared[x].shape[-1] for x in names] or 0)


def first_guess(panel: Panel, within: Within) -> Between:
    shared: dict[str, Floats] = {}
    if len(panel.ages) > 1:
        if panel.own_start and not panel.ages[:, 0].any():
            shared[SHARED_SETTLING] = np.sign(panel.ages)[..., None] * panel.present[..., None]
        day = shared_days(panel.ages, panel.present)
        if day.max() >= 2:
            shared[SHARED_NOISE] = (day[..., None] == np.arange(day.max() + 1)).astype(float)
    explained = np.mean(within.variances.get("noise", 0) / panel.counts[panel.present])
    noise = max(panel.roughness - explained, panel.least_variance, (0.02 * panel.anchor) ** 2 * (not panel.replicated))
    return Between(panel, within, panel.pilot, {"noise": float(noise)}, np.zeros((1, 1)), shared)


class _Likelihood:
    """The restricted likelihood of the means, with the path linearised. `design` is scaled to a unit prior."""

    def __init__(self, between: Between, sources: list[str], design: Floats, residual: Floats) -> None:
        self.between, self.design, self.residual = between, design, residual
        self.bases = np.stack([COVARIANCES[name](between.track, between.track) for name in sources])
        self.shared = list(between.shared.values())

    def evaluate(self, variances: Floats) -> Slope[None]:
        panel, own, size = self.between.panel, len(self.bases), self.residual.size
        inverse, log_det = masked_inverse(
            self.between.known + np.tensordot(variances[:own], self.bases, 1), panel.present
        )
        effects = [z * np.sqrt(x) for z, x in zip(self.shared, variances[own:], strict=True) if x > 0]
        design = np.concatenate([self.design, *effects], axis=-1)
        pulled = (inverse @ design).reshape(size, -1)
        factor = np.linalg.cholesky(design.reshape(size, -1).T @ pulled + np.eye(design.shape[-1]))
        # The projection of REML is `inverse - spent @ spent.T`.
        spent = pulled @ np.linalg.inv(factor).T

        def project(columns: Floats) -> Floats:
            return (inverse @ columns) - (spent @ (spent.T @ columns.reshape(size, -1))).reshape(columns.shape)

        left = project(self.residual[..., None])
        deviance = log_det.sum() + 2 * np.log(np.diag(factor)).sum() + left.ravel() @ self.residual.ravel()
        products, moved = inverse @ self.bases, self.bases @ spent.reshape(design.shape)
        inner = spent.T @ moved.reshape(own, size, -1)
        score, information = np.empty(len(variances)), np.empty((len(variances),) * 2)
        score[:own] = ((self.bases @ left) * left).sum(axis=(1, 2, 3))
        score[:own] -= np.einsum("sckk->s", products) - np.einsum("spp->s", inner)
        information[:own, :own] = (
            products.reshape(own, -1) @ products.transpose(0, 1, 3, 2).reshape(own, -1).T
            - 2 * moved.reshape(own, -1) @ (inverse @ moved).reshape(own, -1).T
            + inner.reshape(own, -1) @ inner.reshape(own, -1).T
        )
        for index, columns in enumerate(self.shared, own):
            projected = project(columns)
            score[index] = ((columns * left).sum(axis=(0, 1)) ** 2).sum() - (columns * projected).sum()
            crossed = [((z.reshape(size, -1).T @ projected.reshape(size, -1)) ** 2).sum() for z in self.shared]
            information[index] = np.r_[((self.bases @ projected) * projected).sum(axis=(1, 2, 3)), crossed]
            information[:, index] = information[index]
        if not panel.replicated:
            # Nothing else measures the noise here, and a short series can be fitted exactly: keep it away from zero.
            deviance -= np.log(variances[0])
            score[0] += 1 / variances[0]
            information[0, 0] += 1 / variances[0] ** 2
        return Slope(variances, -deviance / 2, score / 2, information / 2, None)


def fit_between(before: Between, track: Track, design: Floats, residual: Floats) -> Between:
    """`residual` is about the prior mean of the path's parameters, and `design` their effect per prior deviation."""
    panel = before.panel
    required = ["noise"] + ["scale"] * (not panel.own_start and not panel.destructive and len(panel.ages) > 1)
    own = [*required, "wander", "drift"] + ["settling"] * (panel.own_start and not panel.ages[:, 0].any())
    sources = own + list(before.shared)
    between = Between(panel, before.within, track, before.variances, before.doubt, before.shared)
    least = np.zeros(len(sources))
    least[0] = 0 if panel.replicated else max(panel.least_variance, 1e-9 * between.start_variance)
    start = np.array([before.variances.get(name, 0.0) for name in sources])
    likelihood = _Likelihood(between, own, design, residual)
    slope, active = climb(likelihood.evaluate, start, least, np.arange(len(sources)) < len(required))
    variances = {name: float(x) for name, x, on in zip(sources, slope.variances, active, strict=True) if on}
    return Between(panel, before.within, track, variances, doubt(slope, active)[np.ix_(active, active)], before.shared)
