"""The path of value(t + Δt) = β0 + β1 value(t), and the life that follows from it (TLVT A-2.1, A-2.4, B-1.3).

Time counts intervals between check-ups. The formulas are arranged to stay exact as β1 passes through 1.
"""

import math

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.kernels import kernel

# A slope of 0 or less has no logarithm. Just above 0 the path jumps to its limit at once, which is what it means.
_LEAST_SLOPE = 1e-12


@kernel
def value_after(beta0: float, beta1: float, initial: float, intervals: float) -> float:
    excess = max(beta1, _LEAST_SLOPE) - 1
    steps = math.expm1(intervals * math.log1p(excess)) / excess if excess else intervals
    return initial + _first_step(beta0, beta1, initial) * steps


@kernel
def life_in_intervals(beta0: float, beta1: float, initial: float, level: float) -> float:
    """When the path passes `level`; infinity if it levels off before, or leads away."""
    steps = (level - initial) / _first_step(beta0, beta1, initial)
    excess = max(beta1, _LEAST_SLOPE) - 1
    if steps < 0 or steps == math.inf or excess * steps <= -1:
        return math.inf
    return math.log1p(excess * steps) / math.log1p(excess) if excess else steps


@kernel
def _first_step(beta0: float, beta1: float, initial: float) -> float:
    return (beta0 + (beta1 - 1) * initial) / (1 - min(beta1, 0.0))


@kernel
def lives_in_intervals(fits: Floats, levels: Floats) -> Floats:
    """`life_in_intervals` for each row of β0, β1 and the initial value."""
    lives = np.empty(levels.size)
    for i in range(levels.size):
        lives[i] = life_in_intervals(fits[i, 0], fits[i, 1], fits[i, 2], levels[i])
    return lives


@kernel
def values_after(fits: Floats, intervals: Floats) -> Floats:
    """`value_after` for each row of β0, β1 and the initial value, at a time of its own."""
    values = np.empty(fits.shape[0])
    for i in range(values.size):
        values[i] = value_after(fits[i, 0], fits[i, 1], fits[i, 2], intervals[i])
    return values


@kernel
def path_values(beta0: float, beta1: float, initial: float, intervals: Floats) -> Floats:
    """`value_after` at each of several times."""
    values = np.empty(intervals.size)
    for i in range(values.size):
        values[i] = value_after(beta0, beta1, initial, intervals[i])
    return values


def limiting_value(beta0: float, beta1: float) -> float | None:
    """The value at which self-limiting ageing stops (A-2.4)."""
    return beta0 / (1 - beta1) if beta1 < 1 else None
