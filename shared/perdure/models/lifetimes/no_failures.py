"""What a test in which nothing failed still shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from perdure.models.lifetimes.data import Lifetimes
from perdure.models.lifetimes.distributions import Distribution
from perdure.models.lifetimes.fit import LifeModel
from perdure.models.lifetimes.terms import Term


@dataclass(frozen=True)
class Demonstration:
    """`count` units lasted `time`, so reliability to that time is at least `reliability`, whatever the distribution."""

    time: float
    count: int
    reliability: float


def success_run(data: Lifetimes, confidence: float) -> Demonstration:
    """The binomial bound at the longest time that half of the units reached."""
    order = np.argsort(-data.lower)
    time = data.lower[order][np.searchsorted(np.cumsum(data.count[order]), data.count.sum() / 2)]
    count = int(data.count[data.lower >= time].sum())
    return Demonstration(float(time), count, (1 - confidence) ** (1 / count))


def least_location(
    data: Lifetimes,
    distribution: Distribution,
    sigma: float,
    terms: Sequence[Term],
    use: Mapping[str, float],
    confidence: float,
) -> float | None:
    """The least log life at `use` under which all units would still survive with probability 1 - confidence.

    For a Weibull this is the Weibayes bound. A stress whose coefficient is not given earns no acceleration, and units
    count only if they stood at or above its use level throughout. None if no unit did.
    """
    for term in terms:
        if term.fixed is None:
            data = data.select(data.stresses[term.stress].reshape(len(data), -1).min(axis=1) >= use[term.stress])
            if not len(data):
                return None
    known = [term for term in terms if term.fixed is not None]
    model = LifeModel(distribution, known, np.array([0.0, *(term.fixed for term in known)]), sigma)
    ages = model.log_ages(data, data.lower) + model.location_at(use)
    low, high = ages.max() - 20 * sigma, ages.max() + 100 * sigma
    for _ in range(60):
        middle = (low + high) / 2
        log_survival = data.count @ distribution.log_survival((ages - middle) / sigma)[0]
        low, high = (middle, high) if log_survival < math.log1p(-confidence) else (low, middle)
    return float(low)
