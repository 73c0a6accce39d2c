"""Wald and likelihood-ratio limits of parameters, lives and reliabilities.

Holding any of these at a value is a linear constraint on theta, so each point of a profile is again a concave problem.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from perdure.models.ageing_data import Floats
from perdure.models.lifetimes.fit import Fit
from perdure.models.lifetimes.newton import Summit, free_directions, maximise

# A limit further than this from the estimate, on the logarithmic scale of each target, does not exist for any purpose.
_FARTHEST = 150.0
# Newton steps for one limit. It takes about ten; one that needs this many is left unset.
_MOST_ITERATIONS = 400


@dataclass(frozen=True)
class Limits:
    """None stands for what the data do not bound. `lower_bound` is one-sided, by the modified likelihood ratio."""

    value: float | None = None
    standard_error: float | None = None
    wald: tuple[float | None, float | None] = (None, None)
    likelihood: tuple[float | None, float | None] = (None, None)
    lower_bound: float | None = None


@dataclass(frozen=True)
class _Target:
    """A quantity c on the scale where it is nearest to normal. `hold(theta, c)` gives a point with that c, and the
    constraint that keeps it; `report` is monotonic, and takes c to the scale of the answer."""

    estimate: float
    gradient: Floats
    hold: Callable[[Floats, float], tuple[Floats, Floats]]
    report: Callable[[float], float | None]
    falling: bool = False


def finite_exp(log_value: float) -> float | None:
    return math.exp(log_value) if abs(log_value) < 230 else None


class Bounds:
    """Two-sided limits and one-sided lower bounds at `confidence`. `check` is called between fits, and may raise."""

    def __init__(self, fit: Fit, confidence: float, check: Callable[[], None] = lambda: None) -> None:
        self._fit, self._check = fit, check
        self._two_sided, self._one_sided = float(ndtri(0.5 + confidence / 2)), float(ndtri(confidence))
        # The modification divides by the root, and needs a maximum to expand about.
        self._is_modified = fit.converged and self._one_sided > 0.5

    def sigma(self) -> Limits:
        theta = self._fit.summit.theta
        if self._fit.sigma_is_fixed:
            return Limits(1 / theta[-1])
        last = np.eye(theta.size)[-1]

        def hold(start: Floats, log_sigma: float) -> tuple[Floats, Floats]:
            return start * (math.exp(-log_sigma) / start[-1]), last

        return self._limits(_Target(-math.log(theta[-1]), -last / theta[-1], hold, finite_exp))

    def coefficient(self, index: int) -> Limits:
        """Of the term with this index."""
        if (fixed := self._fit.terms[index].fixed) is not None:
            return Limits(fixed)
        axis, scale = np.eye(len(self._fit.terms) + 1)[index + 1], self._fit.scale[index + 1]
        return self._limits(self._ratio(axis, 0.0, index + 1, lambda c: c / scale))

    def intercept(self) -> Limits:
        fit = self._fit
        design = (np.eye(fit.centre.size)[0] - fit.centre) / fit.scale
        # It lies far outside the data, so it is searched in units of that distance.
        reach = np.abs(design).max()
        return self._limits(self._ratio(design / reach, 0.0, 0, lambda c: c * reach + fit.log_time))

    def life(self, stresses: Mapping[str, float], fraction_failed: float) -> Limits:
        design, known = self._fit.design_at(stresses)
        z = self._fit.distribution.z(fraction_failed)
        return self._limits(self._ratio(design, z, 0, lambda c: finite_exp(c + known)), one_sided=True)

    def reliability(self, stresses: Mapping[str, float], time: float) -> Limits:
        """The limits are found for z, so they stay within 0 and 1 however few units failed."""
        design, known = self._fit.design_at(stresses)
        row = np.append(-design, math.log(time) - known)

        def hold(start: Floats, z: float) -> tuple[Floats, Floats]:
            moved = start.copy()
            moved[0] += row @ start - z
            return moved, row

        estimate = float(row @ self._fit.summit.theta)
        target = _Target(estimate, row, hold, self._fit.distribution.reliability, falling=True)
        return self._limits(target, one_sided=True)

    def _ratio(self, design: Floats, z: float, moved_entry: int, report: Callable[[float], float | None]) -> _Target:
        """The target (design . gamma + z) / tau."""
        theta = self._fit.summit.theta
        estimate = float((design @ theta[:-1] + z) / theta[-1])

        def hold(start: Floats, value: float) -> tuple[Floats, Floats]:
            row, moved = np.append(design, -value), start.copy()
            moved[moved_entry] -= (row @ start + z) / row[moved_entry]
            return moved, row

        return _Target(estimate, np.append(design, -estimate) / theta[-1], hold, report)

    def _limits(self, target: _Target, *, one_sided: bool = False) -> Limits:
        fit, down = self._fit, 1 if target.falling else -1
        variance = float(target.gradient @ fit.summit.covariance @ target.gradient)
        error = math.sqrt(max(variance, 0)) if fit.converged else 1.0

        def profiled(side: int, root: float, *, modified: bool = False) -> float | None:
            found = self._search(target, side, root, error, modified)
            return None if found is None else target.report(found)

        likelihood = (profiled(down, self._two_sided), profiled(-down, self._two_sided))
        bound = profiled(down, self._one_sided, modified=self._is_modified) if one_sided else None
        if not fit.converged:
            return Limits(likelihood=likelihood, lower_bound=bound)
        value, low, high, before, after = (
            target.report(target.estimate + down * distance * error)
            for distance in (0, self._two_sided, -self._two_sided, 1e-4, -1e-4)
        )
        standard_error = None if before is None or after is None else (after - before) / 2e-4
        return Limits(value, standard_error, (low, high), likelihood, bound)

    def _search(self, target: _Target, side: int, root: float, error: float, modified: bool) -> float | None:
        """Where the square root of twice the lost log-likelihood reaches `root`. That is nearly a straight line."""
        fit = self._fit
        if root == 0:
            return target.estimate if fit.converged else None
        theta, distance = fit.summit.theta, min(root * error, 2.0)
        inside, outside, kept = (0.0, -root), None, 0
        budget = _MOST_ITERATIONS
        while budget > 0:
            self._check()
            start, row = target.hold(theta, target.estimate + side * distance)
            summit = maximise(fit.likelihood, _nearer(fit, theta, start, row), free_directions([*fit.constraints, row]))
            budget -= summit.iterations + 5
            reached = math.sqrt(2 * max(fit.log_likelihood - summit.value, 0))
            if modified and reached > 0.05 and summit.outcome == "maximum":
                reached += min(0.0, _modification(fit, summit, reached))
            miss = reached - root
            if summit.outcome == "failed" and not miss < 0:
                distance = (inside[0] + distance) / 2
                continue
            if abs(miss) < 1e-6:
                return target.estimate + side * distance
            if miss < 0:
                theta, inside, kept = summit.theta, (distance, miss), min(kept, 0) - 1
            else:
                outside, kept = (distance, miss), max(kept, 0) + 1
            if outside is None:
                if distance >= _FARTHEST:
                    return None
                distance = min(distance * min(root / max(miss + root, 1e-9), 3) ** 1.2, _FARTHEST)
            elif abs(kept) > 2 and abs(miss) > 1e-3:
                distance = (inside[0] + outside[0]) / 2
            else:
                distance = inside[0] + (outside[0] - inside[0]) * inside[1] / (inside[1] - outside[1])
        return None


def _modification(fit: Fit, held: Summit, root: float) -> float:
    """What turns the root r of the likelihood ratio into r* = r + ln(q / r) / r.

    The plain root ignores that sigma comes out too small, and its bounds hold too seldom in tests of ordinary size.
    r* is Laplace's approximation of a posterior's tail, under a prior that makes the tail a confidence: 1 / sigma,
    exact for uncensored lives, times Jeffreys' prior of the coefficients, which allows for a count of failures that
    is left to chance. In theta the first is tau^-(k + 1), for k fitted coefficients. Under heavy censoring r* can
    still be too hopeful, so it is used only where it lowers the bound.
    """
    free, best = free_directions(fit.constraints), fit.summit
    fitted = [0, *(index + 1 for index, term in enumerate(fit.terms) if term.fixed is None)]
    here, there = (np.linalg.slogdet(summit.hessian[np.ix_(fitted, fitted)])[1] for summit in (held, best))
    log_prior = (here - there) / 2 - fit.parameter_count * math.log(held.theta[-1] / best.theta[-1])
    slope = float(np.linalg.norm(held.gradient if free is None else held.gradient @ free))
    log_q = math.log(max(slope, 1e-300)) + (held.log_determinant - best.log_determinant) / 2 - log_prior
    return float(log_q - math.log(root)) / root


def _nearer(fit: Fit, theta: Floats, held: Floats, row: Floats) -> Floats:
    """The point that meets the same constraint as `held` along the ridge of the likelihood, if the move is small."""
    along = fit.summit.covariance @ row
    if not fit.converged or row @ along <= 0:
        return held
    moved: Floats = theta + along * (row @ (held - theta) / (row @ along))
    return moved if 0.5 < moved[-1] / theta[-1] < 2 and np.abs(moved - theta).max() < 5 else held
