"""The standard deviation of life on test from a single cell, by the propagation of errors (TLVT A-3)."""

import math

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.design.belief import Belief

_NEARLY_LINEAR = 1e-6


def true_betas(belief: Belief, life_intervals: float) -> tuple[float, float]:
    """β0 and β1 of A-2.1, for a life on test of this many intervals."""
    beta1 = float(belief.rate_ratio ** (1 / life_intervals))
    first_step = (belief.end_ratio - 1) * float(belief.damage(np.array(1 / life_intervals)))
    return belief.initial_value * (first_step - (beta1 - 1)), beta1


def single_cell_sd(belief: Belief, life_intervals: float, intervals: int) -> float:
    """S_LOT,1 in intervals. Values are over the initial one, and the sums stay exact as β1 passes through 1."""
    beta0, beta1 = true_betas(belief, life_intervals)
    beta0, excess, steps = beta0 / belief.initial_value, beta1 - 1, np.arange(intervals + 1)
    change = (belief.end_ratio - 1) * belief.damage(steps / life_intervals)
    x, y = change[:-1] - change[:-1].mean(), change[1:] - change[1:].mean()

    # The derivatives of the orthogonal regression with equal weights, by each measurement.
    def by_measurement(as_x: Floats | float, as_y: Floats | float) -> Floats:
        slopes = np.zeros(intervals + 1)
        slopes[:-1] += as_x
        slopes[1:] += as_y
        return slopes

    tilt = (beta1**2 - 1) / (2 * beta1)
    d_beta1 = beta1 / (beta1 - tilt) / (x @ y) * by_measurement(-x - tilt * y, y - tilt * x)
    d_beta0 = by_measurement(-beta1, 1) / intervals - (1 + change[:-1].mean()) * d_beta1

    # The initial value makes the errors of value_k = β0 Σ β1^j + initial β1^k add up to zero.
    powers, d_powers = beta1**steps, steps * beta1 ** (steps - 1.0)
    growth, d_growth = np.cumsum(powers[:-1]).sum(), np.cumsum(d_powers[:-1]).sum()
    d_initial = (1 - growth * d_beta0 - (beta0 * d_growth + d_powers.sum()) * d_beta1) / powers.sum()

    # Life is ln(1 + (β1 - 1) s) / ln β1, where s is the allowed change over the first step.
    first_step = float(change[1])
    span = (belief.end_ratio - 1) / first_step
    d_span = span * (d_initial - (d_beta0 + d_beta1 + excess * d_initial) / first_step)
    if abs(excess) * max(span, 1) < _NEARLY_LINEAR:
        d_life = d_span + span * (1 - span) / 2 * d_beta1
    else:
        d_life = (excess * d_span + span * d_beta1) / belief.rate_ratio - life_intervals / beta1 * d_beta1
        d_life /= math.log(beta1)

    # The manual prints ASI_k² before each term, but its own tables need ASI_0².
    noise = belief.noise
    variance = ((1 + change) * noise.area_sd) ** 2 + noise.fixed_sd**2 + noise.measurement_sd**2
    return math.sqrt(d_life**2 @ variance + (life_intervals * noise.rate_sd) ** 2)
