"""The three parameters of one condition, from its matrix of cells by check-ups (TLVT B-1.2, D-4).

A matrix is C-contiguous, its check-ups are evenly spaced, and NaN marks a value that was not measured.
"""

import math

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.kernels import kernel
from perdure.models.ror.regression import fit_workspace, new_workspace


@kernel
def count_pairs(values: Floats) -> int:
    """The number of values that follow another one of the same cell without a gap."""
    pairs = 0
    for cell in range(values.shape[0]):
        for step in range(1, values.shape[1]):
            pairs += not (math.isnan(values[cell, step - 1]) or math.isnan(values[cell, step]))
    return pairs


@kernel
def initial_value(beta0: float, beta1: float, sums: Floats, counts: Floats) -> float:
    """The start of the path whose errors against the check-ups' averages add up to zero.

    This is the manual's formula for ASI0 as a recursion, which also holds for β1 = 1 and for missed check-ups.
    """
    growth, power, excess, powers = 0.0, 1.0, 0.0, 0.0
    for step in range(sums.size):
        if counts[step]:
            excess += sums[step] / counts[step] - growth
            powers += power
        growth, power = beta0 + beta1 * growth, beta1 * power
    return excess / powers


@kernel
def fit_matrix(values: Floats, leverage_tuning: float, residual_tuning: float) -> tuple[float, float, float, bool]:
    """β0, β1, the initial value, and whether the regression converged. A lone value counts only towards the third."""
    space = new_workspace(count_pairs(values))
    sums, counts = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    pairs = 0
    for cell in range(values.shape[0]):
        previous = math.nan
        for step in range(values.shape[1]):
            value = values[cell, step]
            if not math.isnan(value):
                sums[step] += value
                counts[step] += 1
                if not math.isnan(previous):
                    space[0, pairs], space[1, pairs] = previous, value
                    pairs += 1
            previous = value
    beta0, beta1, converged = fit_workspace(space, pairs, leverage_tuning, residual_tuning, np.zeros(2))
    return beta0, beta1, initial_value(beta0, beta1, sums, counts), converged


@kernel
def fit_trials(values: Floats, leverage_tuning: float, residual_tuning: float) -> Floats:
    """A row of β0, β1 and the initial value for each matrix of a stack."""
    fits = np.empty((values.shape[0], 3))
    for trial in range(values.shape[0]):
        fits[trial, 0], fits[trial, 1], fits[trial, 2], _ = fit_matrix(values[trial], leverage_tuning, residual_tuning)
    return fits
