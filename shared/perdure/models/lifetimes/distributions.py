"""The standard distributions of log life. All have log-concave densities, which makes the likelihood concave."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from perdure.models.ageing_data import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A logarithm at each z, with its first and second derivatives."""

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Distribution:
    """`log_mean` gives log E[exp(sigma z)], or None where that is infinite. `sigma` is set where the shape is fixed."""

    title: str
    log_density: Callable[[Floats], Derivatives]
    log_survival: Callable[[Floats], Derivatives]
    log_failed: Callable[[Floats], Derivatives]
    quantile: Callable[[Floats], Floats]
    log_mean: Callable[[float], float | None]
    sigma: float | None = None

    def z(self, fraction_failed: float) -> float:
        return float(self.quantile(np.array([fraction_failed]))[0])

    def reliability(self, z: float) -> float:
        return math.exp(self.log_survival(np.array([min(max(z, -700), 100)]))[0][0])


def _extreme_density(z: Floats) -> Derivatives:
    minus_hazard = -np.exp(z)
    return z + minus_hazard, 1 + minus_hazard, minus_hazard


def _extreme_survival(z: Floats) -> Derivatives:
    minus_hazard = -np.exp(z)
    return minus_hazard, minus_hazard, minus_hazard


def _extreme_failed(z: Floats) -> Derivatives:
    hazard = np.exp(np.clip(z, -40, 6.5))
    slope = hazard / np.expm1(hazard)
    return np.where(z < -40, z, np.log(-np.expm1(-hazard))), slope, slope * (1 - hazard - slope)


def _normal_density(z: Floats) -> Derivatives:
    return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z, np.full(z.shape, -1.0)


def _normal_survival(z: Floats) -> Derivatives:
    log_survival = special.log_ndtr(-z)
    hazard = np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI - log_survival)
    return log_survival, -hazard, hazard * (z - hazard)


def _logistic_density(z: Floats) -> Derivatives:
    log_survival, minus_failed, curvature = _logistic_survival(z)
    return z + 2 * log_survival, 1 + 2 * minus_failed, 2 * curvature


def _logistic_survival(z: Floats) -> Derivatives:
    small = np.exp(-np.abs(z))
    share = 1 / (1 + small)
    return -np.maximum(z, 0) - np.log1p(small), -np.where(z > 0, share, small * share), -small * share * share


def _mirrored(function: Callable[[Floats], Derivatives]) -> Callable[[Floats], Derivatives]:
    def mirror(z: Floats) -> Derivatives:
        value, slope, curvature = function(-z)
        return value, -slope, curvature

    return mirror


def _extreme(title: str, sigma: float | None) -> Distribution:
    return Distribution(
        title,
        _extreme_density,
        _extreme_survival,
        _extreme_failed,
        lambda p: np.log(-np.log1p(-p)),
        lambda s: math.lgamma(1 + s),
        sigma,
    )


WEIBULL = _extreme("Weibull", None)
EXPONENTIAL = _extreme("exponential", 1.0)
LOGNORMAL = Distribution(
    "lognormal", _normal_density, _normal_survival, _mirrored(_normal_survival), special.ndtri, lambda s: s * s / 2
)
LOGLOGISTIC = Distribution(
    "log-logistic",
    _logistic_density,
    _logistic_survival,
    _mirrored(_logistic_survival),
    special.logit,
    lambda s: math.log(math.pi * s / math.sin(math.pi * s)) if s < 1 else None,
)
