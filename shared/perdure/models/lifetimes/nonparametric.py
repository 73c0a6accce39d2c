"""The share failed by each time, with no distribution assumed: the points of a probability plot."""

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.lifetimes.data import Lifetimes

_MOST_SWEEPS = 2000


def plotting_positions(data: Lifetimes) -> tuple[Floats, Floats]:
    """Times and shares failed: the middle of each Kaplan-Meier step, or with intervals the top of Turnbull's."""
    if not data.failure_count:
        return np.empty(0), np.empty(0)
    if np.all((data.lower == data.upper) | ~data.failed):
        times, index = np.unique(data.lower, return_inverse=True)
        failures = np.bincount(index, data.count * data.failed)
        at_risk = np.cumsum(np.bincount(index, data.count)[::-1])[::-1]
        survival = np.cumprod(1 - failures / at_risk)
        shares = 1 - (survival + np.append(1, survival[:-1])) / 2
        return times[failures > 0], shares[failures > 0]
    times, masses = _turnbull(data)
    shares = np.cumsum(masses)
    shown = np.isfinite(times) & (masses * data.count.sum() > 0.01) & (shares < 1 - 1e-9)
    return times[shown], shares[shown]


def _turnbull(data: Lifetimes) -> tuple[Floats, Floats]:
    """Shares out each row's units among the upper limits within its interval, until the shares reproduce themselves."""
    times = np.unique(data.upper)
    last = times.searchsorted(data.upper) + 1
    first = np.where(data.lower == data.upper, last - 1, times.searchsorted(data.lower, side="right"))
    masses = np.full(times.size, 1 / times.size)
    for _ in range(min(_MOST_SWEEPS, 20_000_000 // len(data) + 20)):
        total = np.append(0, np.cumsum(masses))
        weight = data.count / np.maximum(total[last] - total[first], 1e-300)
        claims = np.cumsum(np.bincount(first, weight, times.size + 1) - np.bincount(last, weight, times.size + 1))
        before, masses = masses, masses * np.maximum(claims[:-1], 0) / data.count.sum()
        if np.abs(masses - before).max() < 1e-8:
            break
    return times, masses
