"""Fits one path to the conditions' means by penalised Gauss-Newton.

The parameters are each condition's log rates, clock after clock, and then the rest: the path's free shapes, a common
initial value if the conditions have none of their own, and the shared effects.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.between import SHARED_SETTLING, Between
from perdure.models.joint.covariances import Track
from perdure.models.joint.law_search import RateLikelihood
from perdure.models.joint.panel import Panel
from perdure.models.joint.paths import Path

_STEP = 1e-6
_START_SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class RatePrior:
    """A normal prior of the log rates, which holds conditions that have hardly aged near the law."""

    mean: Floats
    covariance: Floats

    @cached_property
    def precision(self) -> Floats:
        return np.asarray(np.linalg.inv(self.covariance))


def has_common_start(panel: Panel) -> bool:
    return not panel.own_start and not panel.change_from_zero


def first_estimate(path: Path, panel: Panel) -> Floats:
    """Log rates that carry the path's typical shape through each condition's last damage."""
    shapes = np.array([shape.linked(shape.typical) for shape in path.free])
    log_ages = np.linspace(-12, 2, 57)
    curve = path.damage(panel.anchor, np.zeros(path.clocks), shapes, np.exp(log_ages))
    reached = np.clip(panel.pilot.damage.max(axis=1), 0.02 * panel.anchor, 0.98 * curve[-1])
    rates = np.tile(np.interp(reached, curve, log_ages) - np.log(panel.last_age), (path.clocks, 1))
    if path.clocks == 2 and panel.throughput is not None:
        rates[1] = np.median(rates[1]) + np.log(np.maximum(panel.throughput / panel.throughput.max(), 1e-15))
    return np.asarray(np.r_[rates.ravel(), shapes, np.zeros(int(has_common_start(panel)))])


class PathFit:
    """One path, linearised at `estimate`, which holds all parameters but the shared effects. Those enter linearly."""

    def __init__(
        self, path: Path, between: Between, prior: RatePrior, estimate: Floats, most_steps: int, *, rough: bool = False
    ) -> None:
        self.path, self.between, self.prior = path, between, prior
        panel = between.panel
        self.rate_count = path.clocks * len(panel.ages)
        effects, variances = between.effects
        self._effects = effects
        start = [_START_SPREAD] * has_common_start(panel)
        self.rest_spread = np.r_[[shape.spread for shape in path.free], start, np.sqrt(variances)]
        self.rest_mean = np.zeros(self.rest_spread.size)
        self.rest_mean[: len(path.free)] = [shape.linked(shape.typical) for shape in path.free]
        self._mean = np.r_[prior.mean, self.rest_mean]
        self._precision = np.diag(np.r_[np.zeros(self.rate_count), self.rest_spread**-2])
        self._precision[: self.rate_count, : self.rate_count] = prior.precision
        self._size = estimate.size
        nudged = path.clocks + len(path.free)
        self._nudges = _STEP * np.eye(nudged, 1 + nudged, 1)[..., None]
        self._climb(np.r_[estimate, np.zeros(variances.size)], most_steps, rough)

    @property
    def estimate(self) -> Floats:
        return self.point[: self._size]

    def _curves(self, point: Floats) -> Floats:
        """The damage, and below it the damage with each clock and each shape nudged."""
        panel, clocks, free = self.between.panel, self.path.clocks, len(self.path.free)
        nudges = self._nudges
        rates = point[: self.rate_count].reshape(clocks, 1, -1) + nudges[:clocks]
        shapes = point[self.rate_count : self.rate_count + free, None, None] + nudges[clocks:]
        return self.path.damage(panel.anchor, rates, shapes, panel.ages)

    def _start(self, point: Floats) -> float:
        return float(point[self._size - 1]) if has_common_start(self.between.panel) else 0.0

    def _misfit(self, point: Floats) -> tuple[float, Floats, Floats]:
        curves, start, between = self._curves(point), self._start(point), self.between
        mean = between.panel.relative * start + (1 + start) * curves[0] + self._effects @ point[self._size :]
        residual = (between.within.means - mean) * between.panel.present
        white, away = (between.whitener @ residual[..., None]).ravel(), point - self._mean
        return float(white @ white + away @ self._precision @ away), curves, residual

    def _jacobian(self, point: Floats, curves: Floats) -> Floats:
        panel, clocks = self.between.panel, self.path.clocks
        slopes = (curves[1:] - curves[0]) * ((1 + self._start(point)) / _STEP)
        conditions = np.arange(len(panel.ages))
        jacobian = np.zeros((*panel.ages.shape, point.size))
        for clock in range(clocks):
            jacobian[conditions, :, clock * conditions.size + conditions] = slopes[clock]
        jacobian[..., self.rate_count : self.rate_count + len(slopes) - clocks] = slopes[clocks:].transpose(1, 2, 0)
        if has_common_start(panel):
            jacobian[..., self._size - 1] = panel.relative + curves[0]
        jacobian[..., self._size :] = self._effects
        return jacobian

    def _climb(self, point: Floats, most_steps: int, rough: bool) -> None:
        misfit, curves, residual = self._misfit(point)
        whitener = self.between.whitener
        for steps_left in range(most_steps, -1, -1):
            self.point, self.curves, self.residual = point, curves, residual
            self.jacobian = self._jacobian(point, curves)
            self.white_jacobian = (whitener @ self.jacobian).reshape(-1, point.size)
            self.white_residual = (whitener @ residual[..., None]).ravel()
            self._information = self.white_jacobian.T @ self.white_jacobian
            self._pull = self.white_jacobian.T @ self.white_residual
            gradient = self._pull - self._precision @ (point - self._mean)
            self.curvature = self._information + self._precision
            step = np.linalg.solve(self.curvature, gradient)
            self._least_misfit = misfit - step @ gradient
            if not steps_left or step @ gradient < (1 + 0.01 * misfit if rough else 0.02):
                return
            step /= max(1, np.abs(step).max() / 2)
            for share in (1, 0.4, 0.1, 0.02):
                tried = self._misfit(point + share * step)
                if tried[0] < misfit:
                    break
            else:
                self._least_misfit = misfit
                return
            point, (misfit, curves, residual) = point + share * step, tried

    @cached_property
    def log_evidence(self) -> float:
        """Laplace's approximation under the rates' present prior, up to a constant that all paths share."""
        occam = np.linalg.slogdet(self._precision)[1] - np.linalg.slogdet(self.curvature)[1]
        return float(occam - self._least_misfit) / 2

    @cached_property
    def track(self) -> Track:
        growth = (self.curves[1 : 1 + self.path.clocks] - self.curves[0]).sum(axis=0) / _STEP
        return Track(self.between.panel.ages, self.curves[0], growth, self.between.panel.relative)

    @property
    def checkup_errors(self) -> Floats:
        """The fitted errors that all conditions shared at their check-ups."""
        skipped = int(self.between.variances.get(SHARED_SETTLING, 0) > 0)
        return np.asarray(self._effects[..., skipped:] @ self.point[self._size + skipped :])

    def about_prior(self, loosened: float) -> tuple[Floats, Floats]:
        """A design with unit prior, and the residual about the prior mean, with the rates freer by `loosened`."""
        count, own = self.rate_count, self.jacobian[..., : self._size] * self.between.panel.present[..., None]
        root = np.linalg.cholesky(self.prior.covariance + loosened**2 * np.eye(count))
        design = np.concatenate(
            [own[..., :count] @ root, own[..., count:] * self.rest_spread[: self._size - count]], -1
        )
        residual = self.residual + self._effects @ self.point[self._size :]
        return design, residual + own @ (self.estimate - self._mean[: self._size])

    @cached_property
    def rest_given_rates(self) -> tuple[Floats, Floats, Floats]:
        """Their mean at the linearised rates, its change with the rates, and a root of their covariance."""
        count = self.rate_count
        root = np.linalg.inv(np.linalg.cholesky(self.curvature[count:, count:])).T
        pull = self._pull[count:] + (self.rest_mean - self.point[count:]) / self.rest_spread**2
        return self.point[count:] + root @ (root.T @ pull), -root @ (root.T @ self._information[count:, :count]), root

    @cached_property
    def rate_likelihood(self) -> RateLikelihood:
        """The likelihood of the rates, with all other parameters integrated out."""
        count = self.rate_count
        mean, change, root = self.rest_given_rates
        shift, across = mean - self.point[count:], self._information[:count, count:]
        strength, axes = np.linalg.eigh(self._information[:count, :count] + across @ change)
        away = (self.rest_mean - self.point[count:]) / self.rest_spread
        misfit = (
            self.white_residual @ self.white_residual + away @ away - shift @ self.curvature[count:, count:] @ shift
        )
        constant = np.log(np.diag(root) / self.rest_spread).sum() - misfit / 2
        pull = (self._pull[:count] - across @ shift) @ axes
        return RateLikelihood(self.point[:count], axes, np.maximum(strength, 0), pull, float(constant))
