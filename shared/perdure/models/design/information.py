"""How well a set of cells pins the life in service down, by the Fisher information of the believed model.

This only ranks designs and scales between them. What a design really achieves is left to simulation.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.constants import CODATA
from perdure.models.design.belief import Belief

# The parameters: the initial value, the path's shape, the logarithm of the rate in use, its slope and its bend over
# 1000/T, and K_P, ω and K_T. Their spreads are wide, but for the last two, which few conditions leave to the prior.
_PRIOR_SD = np.array([1, 3, 10, 30, 30, 30, 1.2, 0.03])
_BEND = 4
# The estimator doubts the Arrhenius law, so part of its variance is that of a line which may bend.
_DOUBT = 0.05
_STEP = 1e-4
# Gauss-Hermite, for the doubt on the activation energy. The believed energy comes first.
_NODES, _NODE_WEIGHTS = np.array([0, -math.sqrt(3), math.sqrt(3)]), np.array([4, 1, 1]) / 6


def _of_one_cell(belief: Belief, ages: Floats) -> Floats:
    """The information on the initial value, the shape and the logarithm of the rate. Check-ups are the last axis."""
    name = "time_exponent" if belief.rate_ratio == 1 else "rate_ratio"
    now = getattr(belief, name)
    bent = replace(belief, **{name: now * (1 + _STEP * (-1 if now > 1 else 1))})
    value, noise = belief.relative_value(ages), belief.noise
    by_shape, by_rate = (
        (bent.relative_value(ages) - value) / _STEP,
        (belief.relative_value(ages * (1 + _STEP)) - value) / _STEP,
    )
    slopes = np.stack([value, by_shape, by_rate], axis=-1)
    effects = np.stack([noise.area_sd * value, np.full_like(value, noise.fixed_sd), noise.rate_sd * by_rate], axis=-1)
    # Woodbury's identity, for independent errors and the cell's three effects.
    cross, variance = effects.mT @ slopes, noise.measurement_sd**2
    shared = cross.mT @ np.linalg.solve(effects.mT @ effects + variance * np.eye(3), cross)
    information: Floats = (slopes.mT @ slopes - shared) / variance
    return information


def _cycling_slopes(belief: Belief, temp_c: float, power: float) -> Floats:
    """The derivatives of F_CYC by K_P, ω and K_T."""
    if not power or not (law := belief.cycling):
        return np.zeros(3)
    load, above = power**law.power_exponent, temp_c - belief.use_temp_c
    warm = load * max(1 + law.temperature_coefficient_per_c * above, 0)
    return np.array([warm, law.power_coefficient * warm * math.log(power), law.power_coefficient * load * above])


def cell_information(belief: Belief, stresses: Sequence[tuple[float, float]], weeks: Floats) -> Floats:
    """What one cell tells at each (temperature, power), as [stress, activation energy, parameter, parameter]."""
    nodes = _NODES if belief.activation_sd_k else _NODES[:1]
    coldness = np.array([belief.coldness(temp_c) for temp_c, _ in stresses])
    log_factors = np.array([belief.log_factor(*stress) for stress in stresses])[:, None]
    factors = np.exp(log_factors + np.outer(coldness, belief.activation_sd_k * nodes))
    own = _of_one_cell(belief, factors[..., None] * weeks * 7 / CODATA.days_per_year / belief.calendar_life_years)
    chain = np.zeros((len(stresses), 1, 3, _PRIOR_SD.size))
    chain[..., 0, 0] = chain[..., 1, 1] = 1
    chain[:, 0, 2, 2:5] = (1000 * coldness[:, None]) ** np.arange(3)
    chain[:, 0, 2, 5:] = [_cycling_slopes(belief, *stress) / belief.cycling_factor(*stress) for stress in stresses]
    information: Floats = chain.mT @ own @ chain
    return information


def life_variance(belief: Belief, information: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """The variance of the logarithm of life in service for each design, and how fast each condition's cells lower it.

    `information` is `cell_information` by [design, condition], and `cells` is [design, condition].
    """
    wanted = np.zeros((_PRIOR_SD.size, 2))
    wanted[2, 0] = wanted[_BEND, 1] = 1
    for power, share in belief.duty:
        wanted[5:, 0] += share * _cycling_slopes(belief, belief.use_temp_c, power) / belief.service_factor
    total = np.einsum("dc,dcnpq->dnpq", cells, information) + np.diag(_PRIOR_SD**-2.0)
    # A tiny ridge keeps a nearly noiseless design from being singular to rounding.
    solved = np.linalg.solve(total * (1 + 1e-12 * np.eye(_PRIOR_SD.size)), wanted)
    bent, by_bend = solved[..., 0], solved[..., 1]
    both = np.stack([bent - by_bend * (bent[..., _BEND] / by_bend[..., _BEND])[..., None], bent], axis=-1)
    nodes = _NODE_WEIGHTS[: information.shape[2]]
    weights = np.outer(nodes / nodes.sum(), [1 - _DOUBT, _DOUBT])
    variance = ((wanted[:, 0] @ both) * weights).sum(axis=(1, 2))
    gains = (((information @ both[:, None]) * both[:, None]).sum(axis=3) * weights).sum(axis=(2, 3))
    return np.maximum(variance, 1e-16), np.maximum(gains, 1e-300)
