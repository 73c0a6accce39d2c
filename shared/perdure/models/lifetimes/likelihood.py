"""The log-likelihood with its exact gradient and Hessian.

The parameters are theta = (beta / sigma, 1 / sigma), with the stress terms centred and scaled. A unit's standard log
life z is then linear in theta, and the log-likelihood under constant stress is concave: it has no false summit.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats, Indices
from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import Distribution

Evaluation = tuple[float, Floats, Floats]
"""The log-likelihood on the time scale, its gradient and its Hessian."""

# Narrower than this share of the time, an interval is lost in rounding, and counts as a failure at its middle.
_NARROW = 1e-5
PART_ROWS = 15_000


class Likelihood(Protocol):
    def __call__(self, theta: Floats) -> Evaluation: ...
    def log_ages(self, beta: Floats) -> Floats:
        """Each row's last time, as a multiple of the life that `beta` gives it."""
        ...


class _Censoring:
    """Sorts the rows into five blocks: failures, survivors, early failures, and the two ends of intervals."""

    def __init__(self, data: Lifetimes, distribution: Distribution) -> None:
        lower, upper = data.lower, data.upper
        survived, early = upper == np.inf, lower == 0
        exact = upper - lower <= _NARROW * lower
        within = (~(survived | early | exact)).nonzero()[0]
        self.rows: list[Indices] = [exact.nonzero()[0], survived.nonzero()[0], early.nonzero()[0], within, within]
        low, high = lower[self.rows[0]], upper[self.rows[0]]
        self.times = [(low + high) / 2, lower[self.rows[1]], upper[self.rows[2]], lower[within], upper[within]]
        self.counts = [data.count[rows] for rows in self.rows]
        self.failures = float(self.counts[0].sum())
        narrow: NDArray[np.bool_] = high > low
        self.log_widths = float(self.counts[0][narrow] @ np.log((high - low)[narrow])) if narrow.any() else 0.0
        self._distribution = distribution
        self._functions = (distribution.log_density, distribution.log_survival, distribution.log_failed)
        self._single = [block for block in range(3) if self.rows[block].size]
        self.used = self._single + [3, 4] * bool(within.size)

    def sum(self, z: dict[int, Floats], jacobians: dict[int, Floats]) -> tuple[Evaluation, dict[int, Floats]]:
        """The sums over all blocks where z is linear in the parameters, and each row's weighted slope in z."""
        value, slopes, hessians = self.log_widths, {}, []
        for block in self._single:
            logs, slope, curvature = self._functions[block](z[block])
            count, jacobian = self.counts[block], jacobians[block]
            value += float(count @ logs)
            slopes[block] = count * slope
            hessians.append((jacobian * (count * curvature)) @ jacobian.T)
        if 3 in z:
            count, low, high = self.counts[3], jacobians[3], jacobians[4]
            log_share = self._log_share(z[3], z[4])
            value += float(count @ log_share)
            ends = []
            for block, sign in ((3, -1), (4, 1)):
                logs, slope, _ = self._distribution.log_density(np.minimum(z[block], 300))
                ends.append(sign * np.exp(logs - log_share))
                slopes[block] = count * ends[-1]
                hessians.append((jacobians[block] * (slopes[block] * slope)) @ jacobians[block].T)
            score = low * ends[0] + high * ends[1]
            hessians.append(-(score * count) @ score.T)
        gradients = [jacobians[block] @ slope for block, slope in slopes.items()]
        return (value, sum(gradients[1:], gradients[0]), sum(hessians[1:], hessians[0])), slopes

    def _log_share(self, low: Floats, high: Floats) -> Floats:
        """The log of the probability of each interval, taken from the nearer tail."""
        survival, failed, late = self._distribution.log_survival, self._distribution.log_failed, low > 0
        larger = np.where(late, survival(low)[0], failed(high)[0])
        smaller = np.where(late, survival(high)[0], failed(low)[0])
        share: Floats = larger + np.log(-np.expm1(smaller - larger))
        return share


class ConstantStress:
    """`design` has a row of ones and a row for each stress term; `offset` is the known part of log life."""

    def __init__(self, data: Lifetimes, distribution: Distribution, design: Floats, offset: Floats) -> None:
        self._censoring = blocks = _Censoring(data, distribution)
        self._data, self._design, self._offset = data, design, offset
        self._jacobians = {}
        self._log_times = 0.0
        for block in blocks.used:
            rows, log_time = blocks.rows[block], np.log(blocks.times[block])
            self._jacobians[block] = jacobian = np.empty((len(design) + 1, rows.size))
            np.negative(design.take(rows, axis=1), out=jacobian[:-1])
            np.subtract(log_time, offset[rows], out=jacobian[-1])
            if block == 0:
                self._log_times = float(blocks.counts[0] @ log_time)

    def __call__(self, theta: Floats) -> Evaluation:
        z = {block: theta @ jacobian for block, jacobian in self._jacobians.items()}
        (value, gradient, hessian), _ = self._censoring.sum(z, self._jacobians)
        failures, tau = self._censoring.failures, theta[-1]
        gradient[-1] += failures / tau
        hessian[-1, -1] -= failures / tau**2
        return value + failures * math.log(tau) - self._log_times, gradient, hessian

    def log_ages(self, beta: Floats) -> Floats:
        ages: Floats = np.log(self._data.last_seen) - self._offset - beta @ self._design
        return ages


class InParts:
    """The same likelihood, summed over parts that are small enough to stay in the processor's cache."""

    def __init__(self, data: Lifetimes, distribution: Distribution, design: Floats, offset: Floats) -> None:
        parts = [slice(start, start + PART_ROWS) for start in range(0, len(data), PART_ROWS)]
        self._parts = [ConstantStress(data.select(rows), distribution, design[:, rows], offset[rows]) for rows in parts]

    def __call__(self, theta: Floats) -> Evaluation:
        values, gradients, hessians = zip(*(part(theta) for part in self._parts), strict=True)
        return math.fsum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0)

    def log_ages(self, beta: Floats) -> Floats:
        return np.concatenate([part.log_ages(beta) for part in self._parts])


class StepStress:
    """Nelson's cumulative exposure model: each step uses up life at its own rate, and nothing else is remembered.

    `design` and `offset` are as under constant stress, with a last axis for the steps.
    """

    def __init__(self, data: Lifetimes, distribution: Distribution, design: Floats, offset: Floats) -> None:
        assert data.step_starts is not None
        self._censoring = blocks = _Censoring(data, distribution)
        self._design = {block: design[:, blocks.rows[block]] for block in blocks.used}
        self._spent = {
            block: log_spent(data.step_starts[blocks.rows[block]], blocks.times[block]) - offset[blocks.rows[block]]
            for block in blocks.used
        }
        self._all = design, log_spent(data.step_starts, data.last_seen) - offset
        rows = blocks.rows[0]
        step = (data.step_starts[rows] < blocks.times[0][:, None]).sum(axis=1) - 1
        self._at_failure = design[:, rows, step] @ blocks.counts[0]
        self._offset_at_failure = float(offset[rows, step] @ blocks.counts[0])

    def __call__(self, theta: Floats) -> Evaluation:
        tau, blocks = theta[-1], self._censoring
        beta = theta[:-1] / tau
        ages, shares, means = {}, {}, {}
        for block, design in self._design.items():
            ages[block], shares[block] = log_sum(self._spent[block] - np.tensordot(beta, design, 1))
            means[block] = (design * shares[block]).sum(axis=2)
        jacobians = {block: np.vstack([-tau * means[block], ages[block]]) for block in ages}
        (value, gradient, hessian), slopes = blocks.sum({block: tau * age for block, age in ages.items()}, jacobians)
        for block, slope in slopes.items():
            # A log age curves in beta by the covariance of the steps' terms, weighted by the life that each used.
            weight = tau * slope - (blocks.counts[0] if block == 0 else 0)
            centred = (self._design[block] - means[block][:, :, None]).reshape(beta.size, -1)
            hessian[:-1, :-1] += (centred * (shares[block] * weight[:, None]).ravel()) @ centred.T
            hessian[:-1, -1] -= means[block] @ slope
        hessian[-1, :-1] = hessian[:-1, -1]
        if 0 in ages:
            value += blocks.failures * math.log(tau) - float(blocks.counts[0] @ ages[0])
            value -= float(beta @ self._at_failure) + self._offset_at_failure
            gradient += np.append(means[0] @ blocks.counts[0] - self._at_failure, blocks.failures / tau)
            hessian[-1, -1] -= blocks.failures / tau**2
        return value, *_in_theta(gradient, hessian, beta, tau)

    def log_ages(self, beta: Floats) -> Floats:
        return log_sum(self._all[1] - np.tensordot(beta, self._all[0], 1))[0]


def log_spent(step_starts: Floats, times: Floats) -> Floats:
    """The log of the time that each row has spent in each step; minus infinity for steps not reached."""
    reached = np.minimum(step_starts, times[:, None])
    with np.errstate(divide="ignore"):
        spent: Floats = np.log(np.diff(reached, axis=1, append=times[:, None]))
    return spent


def log_sum(logs: Floats) -> Sequence[Floats]:
    """The log of each row's sum, and each entry's share of it."""
    top = logs.max(axis=1, keepdims=True)
    parts = np.exp(logs - top)
    total = parts.sum(axis=1, keepdims=True)
    return (top + np.log(total))[:, 0], parts / total


def _in_theta(gradient: Floats, hessian: Floats, beta: Floats, tau: float) -> tuple[Floats, Floats]:
    """From derivatives in (beta, tau) to those in (tau beta, tau)."""
    jacobian = np.diag(np.append(np.full(beta.size, 1 / tau), 1))
    jacobian[:-1, -1] = -beta / tau
    turned = jacobian.T @ hessian @ jacobian
    turned[:-1, -1] -= gradient[:-1] / tau**2
    turned[-1, :-1] = turned[:-1, -1]
    turned[-1, -1] += 2 * (gradient[:-1] @ beta) / tau**2
    return jacobian.T @ gradient, turned
