"""The maximum-likelihood fit of a life distribution with stress laws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import Distribution
from perdure.models.lifetimes.likelihood import (
    PART_ROWS,
    ConstantStress,
    InParts,
    Likelihood,
    StepStress,
    log_spent,
    log_sum,
)
from perdure.models.lifetimes.newton import Summit, free_directions, maximise
from perdure.models.lifetimes.terms import Term

# A large fit starts from that of a sample, and then needs about three passes over all rows.
_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class LifeModel:
    """log life = coefficients[0] + the terms + sigma z."""

    distribution: Distribution
    terms: Sequence[Term]
    coefficients: Floats
    sigma: float

    def location(self, stresses: Mapping[str, Floats]) -> Floats:
        total = np.asarray(self.coefficients[0])
        for term, coefficient in zip(self.terms, self.coefficients[1:], strict=True):
            x, offset = term.transform(np.asarray(stresses[term.stress]))
            total = total + coefficient * x + offset
        return total

    def location_at(self, stresses: Mapping[str, float]) -> float:
        return float(self.location({name: np.array([level]) for name, level in stresses.items()}).item())

    def log_ages(self, data: Lifetimes, times: Floats) -> Floats:
        """Each row's positive, finite time as a multiple of its characteristic life."""
        if data.step_starts is None:
            ages: Floats = np.log(times) - self.location(data.stresses)
            return ages
        return log_sum(log_spent(data.step_starts, times) - self.location(data.stresses))[0]


@dataclass(frozen=True, eq=False)
class Fit:
    """`centre` and `scale` standardise the intercept's and the terms' x; `log_time` is taken off every log life."""

    distribution: Distribution
    terms: Sequence[Term]
    likelihood: Likelihood
    centre: Floats
    scale: Floats
    log_time: float
    constraints: list[Floats]
    sigma_is_fixed: bool
    summit: Summit

    @property
    def converged(self) -> bool:
        return self.summit.outcome == "maximum"

    @property
    def log_likelihood(self) -> float:
        return float(self.summit.value)

    @property
    def parameter_count(self) -> int:
        return self.summit.theta.size - len(self.constraints)

    @property
    def aic(self) -> float:
        return 2 * (self.parameter_count - self.log_likelihood)

    @property
    def _unscaling(self) -> Floats:
        matrix = np.diag(1 / self.scale)
        matrix[0] -= self.centre / self.scale
        return matrix

    @cached_property
    def model(self) -> LifeModel:
        theta = self.summit.theta
        coefficients = self._unscaling @ theta[:-1] / theta[-1]
        coefficients[0] += self.log_time
        return LifeModel(self.distribution, self.terms, coefficients, float(1 / theta[-1]))

    @cached_property
    def covariance(self) -> Floats:
        """Of the model's coefficients and then sigma."""
        theta, tau = self.summit.theta, self.summit.theta[-1]
        jacobian = np.zeros((theta.size, theta.size))
        jacobian[:-1, :-1] = self._unscaling / tau
        jacobian[:, -1] = -np.append(self._unscaling @ theta[:-1], 1) / tau**2
        return jacobian @ self.summit.covariance @ jacobian.T

    def design_at(self, stresses: Mapping[str, float]) -> tuple[Floats, float]:
        """The standardised terms at one condition, and the known part of log life there."""
        parts = [term.transform(np.array([stresses[term.stress]])) for term in self.terms]
        x = np.array([1.0, *(x[0] for x, _ in parts)])
        return (x - self.centre) / self.scale, self.log_time + sum(offset[0] for _, offset in parts)


def fit_lifetimes(
    data: Lifetimes, distribution: Distribution, terms: Sequence[Term] = (), sigma: float | None = None
) -> Fit:
    """Needs at least one failure. `sigma` fixes the shape. Check `converged` before using the result."""
    shape = data.lower.shape if data.step_starts is None else data.step_starts.shape
    design, offset = np.ones((len(terms) + 1, *shape)), np.zeros(shape)
    centre, scale = np.zeros(len(design)), np.ones(len(design))
    for row, term in enumerate(terms, start=1):
        x, known = term.transform(data.stresses[term.stress])
        low, high = x.min(), x.max()
        centre[row], scale[row] = (low + high) / 2, (high - low) / 2 or 1.0
        design[row] = (x - centre[row]) / scale[row]
        offset += known
    step = len(data) // _SAMPLE_ROWS + 1
    log_time = float(np.log(data.last_seen[::step]).mean() - offset[::step].mean())
    offset += log_time
    kind = StepStress if data.step_starts is not None else InParts if len(data) > PART_ROWS else ConstantStress
    likelihood = kind(data, distribution, design, offset)

    sigma = distribution.sigma or sigma
    beta = np.array([0.0, *((term.fixed or 0.0) for term in terms)]) * scale
    axes = np.eye(beta.size + 1)
    constraints = [axes[j] - beta[j] * axes[-1] for j, term in enumerate(terms, start=1) if term.fixed is not None]
    constraints += [axes[-1]] if sigma else []
    free = free_directions(constraints)
    summit = None
    if step > 4 and (sample := data.select(slice(None, None, step))).failed.sum() > 50:
        small = kind(sample, distribution, design[:, ::step], offset[::step])
        if (rough := maximise(small, _start(small, sample, beta, sigma), free)).outcome == "maximum":
            summit = maximise(likelihood, rough.theta, free)
    if summit is None or summit.outcome != "maximum":
        # Only under step stress can there be more than one summit.
        fitted = np.array([0, *(term.fixed is None for term in terms)])
        signs = np.array([0, *(1 if term.is_energy else -1 for term in terms)])
        slopes = (0,) if data.step_starts is None else (0, 1, 4, -1)
        starts = (_start(likelihood, data, beta + slope * signs * fitted, sigma) for slope in slopes)
        summits = [maximise(likelihood, start, free) for start in starts]
        summit = max(summits, key=lambda s: np.nan_to_num(s.value, nan=-np.inf) + 1e-6 * (s.outcome == "maximum"))
    return Fit(distribution, terms, likelihood, centre, scale, log_time, constraints, bool(sigma), summit)


def _start(likelihood: Likelihood, data: Lifetimes, beta: Floats, sigma: float | None) -> Floats:
    """A wide Weibull, with the intercept that is best for it."""
    ages = likelihood.log_ages(beta)
    top = ages.max()
    tau = 1 / (sigma or max((top - ages.min()) / 6, 0.5))
    theta = np.append(beta * tau, tau)
    theta[0] = tau * top + math.log(data.count @ np.exp(tau * (ages - top)) / data.failure_count)
    return theta
