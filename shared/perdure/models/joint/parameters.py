"""The best model's parameters and the sources of scatter, under the names and in the units that users see."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from perdure.models.ageing_data import Floats
from perdure.models.joint.draws import Draws
from perdure.models.joint.fit import Fit
from perdure.models.joint.laws import ACTIVATION_ENERGY, REFERENCE, TLVT_REFERENCE_C

_OF_AGEING = ("amplitude", "drift", "growing_noise")
_CELL_NAMES = {"noise": "measurement", "growing_noise": "growing_measurement", "first_noise": "first_measurement"}
_CONDITION_NAMES = {"noise": "checkup", "shared_noise": "shared_checkup", "shared_settling": "shared_settling"}


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    #: The two-sided limits and the standard error; None for a fixed parameter.
    lower: float | None = None
    upper: float | None = None
    standard_error: float | None = None


@dataclass(frozen=True)
class Scatter:
    source: str
    standard_deviation: float
    unit: str


def _summary(name: str, values: Floats, confidence: float) -> Parameter:
    if not np.ptp(values):
        return Parameter(name, float(values[0]))
    lower, low, middle, high, upper = np.quantile(
        values, [(1 - confidence) / 2, 0.1587, 0.5, 0.8413, (1 + confidence) / 2]
    )
    return Parameter(name, float(middle), float(lower), float(upper), float(high - low) / 2)


def _law_draws(draws: Draws, fixed: Mapping[str, float]) -> dict[str, Floats]:
    values = {}
    for name in filter(None, draws.fit.best.law.names):
        having = [batch for batch in draws.batches if name in batch.model.law.names]
        values[name] = np.concatenate([batch.coefficients[batch.model.law.names.index(name)] for batch in having])
    if REFERENCE in values and not fixed.keys() & {REFERENCE, "k_p", "k_t"}:
        warmth = 1 + values["k_t"] * (TLVT_REFERENCE_C - values[REFERENCE])
        values |= {"k_p": values["k_p"] * warmth, "k_t": values["k_t"] / np.maximum(warmth, 1e-3)}
        values[REFERENCE] = np.array([TLVT_REFERENCE_C])
    return values


def parameters(draws: Draws, fixed: Mapping[str, float], confidence: float) -> tuple[Parameter, ...]:
    """Each is drawn from all the models that have it, so that the doubt between them counts."""
    best = draws.fit.best
    path = best.path.path
    found = [Parameter(name, value) for name, value in path.fixed.items()]
    own = [batch for batch in draws.batches if batch.model.name == best.name]
    shapes = {}
    for index, shape in enumerate(path.free):
        shapes[shape.name] = shape.natural(np.concatenate([batch.rest[index] for batch in own]))
        found.append(_summary(shape.name, shapes[shape.name], confidence))
    found += [_summary(name, values, confidence) for name, values in _law_draws(draws, fixed).items()]
    exponent = shapes.get("time_exponent", path.fixed.get("time_exponent"))
    if exponent is not None and ACTIVATION_ENERGY in best.law.names:
        # Papers that write fade = A(T) t^z quote the energy of A, which is z times that of the life.
        energy = np.concatenate([batch.coefficients[batch.model.law.names.index(ACTIVATION_ENERGY)] for batch in own])
        found.append(_summary(f"amplitude_{ACTIVATION_ENERGY}", exponent * energy, confidence))
    return tuple(found)


def scatter(fit: Fit) -> tuple[Scatter, ...]:
    panel = fit.panel
    sources = [(_CELL_NAMES.get(x, f"cell_{x}"), x, v) for x, v in fit.between.within.variances.items()]
    sources += [(_CONDITION_NAMES.get(x, f"condition_{x}"), x, v) for x, v in fit.between.variances.items()]
    size, unit = (panel.scale[0], "unit of the data") if panel.change_from_zero else (100, "% of the initial value")
    found = []
    for label, source, variance in sources:
        if source == "rate":
            found.append(Scatter(label, 100 * float(np.sqrt(variance)), "% of the rate"))
        elif source in _OF_AGEING or source == "wander":
            share = variance / (panel.anchor if source == "wander" else 1)
            found.append(Scatter(label, 100 * float(np.sqrt(share)), "% of the ageing"))
        else:
            found.append(Scatter(label, float(size * np.sqrt(variance)), unit))
    if len(panel.ages) > 1:
        found.append(Scatter("departure_from_law", 100 * fit.best.law.departure, "% of the rate"))
    return tuple(found)
