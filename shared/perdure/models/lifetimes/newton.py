"""Newton's method, which tells a maximum from a slope that only flattens out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.lifetimes.likelihood import Evaluation

Outcome = Literal["maximum", "plateau", "failed"]
"""On a plateau the value is the least upper bound, but no finite or no single point has it."""

_MOST_ITERATIONS = 100
_SMALLEST_SIGMA = 1e-5


@dataclass(frozen=True)
class Summit:
    """`covariance` and `curvatures` give the observed information within the directions that were free."""

    outcome: Outcome
    theta: Floats
    value: float
    gradient: Floats
    hessian: Floats
    covariance: Floats
    curvatures: Floats
    iterations: int

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.curvatures).sum())


def free_directions(constraints: list[Floats]) -> Floats | None:
    """A basis, in columns, of the moves that leave each constraint's product with theta as it is."""
    if not constraints:
        return None
    basis: Floats = np.linalg.svd([row / np.abs(row).max() for row in constraints])[2][len(constraints) :].T
    return basis


def maximise(likelihood: Callable[[Floats], Evaluation], theta: Floats, free: Floats | None = None) -> Summit:
    """Climb from `theta`, whose last entry stays positive, along the columns of `free`.

    Near a maximum the steps shrink quadratically. On the way to infinity the gain vanishes too, but the steps do not:
    stopping on a small gain alone is how a fit comes to report a wrong answer as converged.
    """
    with np.errstate(all="ignore"):
        value, gradient, hessian = likelihood(theta)
        outcome: Outcome = "failed"
        covariance, curvatures, iteration = np.zeros_like(hessian), np.empty(0), 0
        while iteration < _MOST_ITERATIONS and math.isfinite(value + hessian.sum()) and theta[-1] < 1 / _SMALLEST_SIGMA:
            iteration += 1
            if free is not None and not free.size:
                outcome = "maximum"
                break
            curvatures, axes = np.linalg.eigh(-hessian if free is None else -free.T @ hessian @ free)
            floor = 1e-14 * max(curvatures[-1], -curvatures[0], 1e-100)
            axes = axes if free is None else free @ axes
            # Where step stress bends the surface upwards, the curvature's size still gives a step that climbs.
            covariance = (axes / np.maximum(np.abs(curvatures), floor)) @ axes.T
            step = covariance @ gradient
            gain, size = float(gradient @ step), float(np.abs(step).max() / (1 + np.abs(theta).max()))
            if size < 1e-9 or (gain < 1e-10 and (size < 1e-7 or size > 1e-4)):
                firm = size < 1e-7 and curvatures[0] > max(100 * floor, 1e-11)
                outcome = "maximum" if firm else "plateau" if curvatures[0] > -1e-6 else "failed"
                break
            step *= min(1.0, 4 / size)
            for _ in range(25):
                if theta[-1] + step[-1] > 0:
                    trial = likelihood(theta + step)
                    if trial[0] >= value - 1e-13 * (1 + abs(value)):
                        break
                step /= 2
            else:
                break
            theta, (value, gradient, hessian) = theta + step, trial
    return Summit(outcome, theta, value, gradient, hessian, covariance, curvatures, iteration)
