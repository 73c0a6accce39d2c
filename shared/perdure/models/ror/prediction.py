"""What one cell will show at a given age, by the fitted paths and their bootstrap."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats, fade
from perdure.models.ror import path
from perdure.models.ror.analysis import Analysis
from perdure.models.ror.life_on_test import LifeOnTest

_DRAWS = 4000


@dataclass(frozen=True)
class Prediction:
    """`value` and `fade` are each the estimate, then its lower and upper limit; None where the data give no path."""

    stresses: Mapping[str, float]
    tested: bool
    use: bool
    value: tuple[float, float, float] | None
    fade: tuple[float, float, float] | None


def predict(analysis: Analysis, use: Mapping[str, float], time: float, seed: int) -> list[Prediction]:
    """For each tested condition and the use condition, at `time` in the data's unit.

    The manual lets stress change only the speed of a path, never its shape. So a cell in use follows the path of
    the calendar condition with the most weight, slowed by the ratio of the two lives.
    """
    rng, times = np.random.default_rng(seed), np.full(1 + _DRAWS, time)
    predictions = [
        Prediction(one.stresses, True, one.stresses == use, *(_at(fit, times, rng) if fit else (None, None)))
        for one, fit in zip(analysis.tested, analysis.fits, strict=True)
    ]
    service = analysis.service
    if any(prediction.use for prediction in predictions):
        return predictions
    fit = analysis.fits[int(np.argmax([role.weight or 0 for role in service.roles]))]
    if not (service.life and service.calendar and fit and fit.life):
        return [*predictions, Prediction(use, False, True, None, None)]
    doubt = max(service.calendar.log_error, service.calendar.propagated_log_error) if service.t_quantile else 0.0
    spread = np.clip(doubt * rng.standard_t(max(service.degrees_of_freedom, 1), _DRAWS), -50, 50)
    times = time * fit.life / service.life * np.exp(np.append(0, spread))
    return [*predictions, Prediction(use, False, True, *_at(fit, times, rng))]


def _at(
    fit: LifeOnTest, times: Floats, rng: np.random.Generator
) -> tuple[tuple[float, float, float] | None, tuple[float, float, float] | None]:
    """The first of `times` gives the estimate; each other one goes with a resample, a cell and two readings of it."""
    offsets, errors = fit.noise
    fits = np.vstack([(fit.beta0, fit.beta1, fit.initial_value), rng.choice(fit.resamples, _DRAWS)])
    intervals = (times - fit.check_ups.start) / fit.check_ups.interval
    offset, first_error, error = (np.append(0, rng.choice(pool, _DRAWS)) for pool in (offsets, errors, errors))
    with np.errstate(all="ignore"):
        value = path.values_after(fits, intervals) + offset + error
        ratio = value / (fits[:, 2] + offset + first_error)
        lost = np.minimum(fade(np.maximum(ratio, 1e-12), fit.direction), 1)
    return _limits(value, fit.confidence), _limits(lost, fit.confidence)


def _limits(drawn: Floats, confidence: float) -> tuple[float, float, float] | None:
    low, high = np.quantile(drawn[1:], [(1 - confidence) / 2, (1 + confidence) / 2], method="nearest")
    found = float(drawn[0]), float(min(low, drawn[0])), float(max(high, drawn[0]))
    return found if all(map(math.isfinite, found)) else None
