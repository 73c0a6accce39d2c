"""The screening fit of the Battery Technology Life Verification Test Manual, 2.1."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from perdure.errors import InvalidInputError, suggestion
from perdure.models.constants import TLVT
from perdure.models.laws import tlvt
from perdure.models.laws.fit import Fit, Observation
from perdure.models.laws.law import ENERGY, Law, Parameter, Stress
from perdure.models.laws.product import Doubt, Estimate, Model, Term
from perdure.models.laws.ranges import POSITIVE, SHARE
from perdure.models.notice import Notice

AGE = "aged_fraction"
_RATIO = "rate_ratio"


def _shape_log_rate(aged_fraction: float, rate_ratio: float) -> float:
    return math.log(1 + (rate_ratio - 1) * aged_fraction)


_SHAPE = Law(
    "Shape of the path",
    tlvt.REFERENCE,
    "1 + (rate_ratio - 1) aged_fraction",
    (Stress(AGE, SHARE),),
    (Parameter(_RATIO, "the rate at end of life over the rate when new", 1, possible=POSITIVE),),
    _shape_log_rate,
)


@dataclass(frozen=True)
class Screening:
    """`parameters` holds those that the data bear on, by name. `model` is F_CAL times F_CYC, without the shape."""

    fit: Fit
    model: Model
    reference: dict[str, float]
    parameters: dict[str, Estimate]
    reference_rate: Estimate | None
    calendar_life: Estimate | None
    notices: list[Notice]


def screening_model(reference_temp_c: float, *, cycled: bool = True, aged: bool = True) -> Model:
    terms = [Term("tlvt-calendar", tlvt.CALENDAR, ("temp_c",), (6000,))]
    if cycled:
        terms.append(Term("tlvt-cycling", tlvt.CYCLING, ("temp_c", "power_fraction"), (0.5, 2, 0.01, reference_temp_c)))
    if aged:
        terms.append(Term("shape", _SHAPE, (AGE,), (1,)))
    return Model(tuple(terms), TLVT)


def fit_screening(
    observations: Sequence[Observation],
    reference_temp_c: float,
    held: Mapping[str, float],
    rise: float | None,
    confidence: float,
    field: str,
) -> Screening:
    """`rise` is that of the measured value from new to end of life, in the unit of the rates' numerator."""
    cycled, aged = (any(seen.stresses[name] for seen in observations) for name in ("power_fraction", AGE))
    aged |= _RATIO in held
    start = screening_model(reference_temp_c, cycled=cycled, aged=aged)
    slots = {
        known.name: (i, j)
        for i, term in enumerate(start.terms)
        for j, known in enumerate(term.law.parameters)
        if known.fitted
    }
    for name, value in held.items():
        if name not in slots or name == ENERGY.name:
            advice = suggestion(name, {*slots, _RATIO} - {ENERGY.name})
            raise InvalidInputError(f"parameters[{name}]", f"these data have no such parameter to hold; {advice}")
        start.parameter(slots[name]).possible.check(value, f"parameters[{name}]")
    start = start.with_values({slots[name]: value for name, value in held.items()})
    free = [slot for name, slot in slots.items() if name not in held]
    fit = Fit(start, free, observations, field)
    reference = {"temp_c": reference_temp_c, "power_fraction": 0.0}
    new = reference | {AGE: 0.0}
    notices = list(fit.notices(confidence))

    def log_mean_rate(model: Model) -> float:
        """Over the whole life: the rate is linear in the value, so the value moves exponentially (2.3.1.1)."""
        ratio = model.value(slots[_RATIO]) if aged else 1
        return model.log_rate(new) + (math.log((ratio - 1) / math.log(ratio)) if abs(ratio - 1) > 1e-9 else 0)

    life = None
    if rise is not None and (mean_rate := fit.rate(0, log_mean_rate, confidence)):
        life = mean_rate.inverse().times(rise)
        if not aged:
            notices.append(Notice("SHAPE_UNKNOWN", "No aged cells were tested, so the life assumes a constant rate."))
    return Screening(
        fit,
        _without_shape(fit.model) if aged else fit.model,
        reference,
        {
            name: Estimate(held[name]) if name in held else fit.parameter(slot, confidence)
            for name, slot in slots.items()
        },
        fit.rate(0, lambda model: model.log_rate(new), confidence),
        life,
        notices,
    )


def _without_shape(model: Model) -> Model:
    doubt = model.doubt
    if doubt and doubt.slots[-1][0] == len(model.terms) - 1:
        doubt = Doubt(doubt.slots[:-1], [row[:-1] for row in doubt.covariance[:-1]], doubt.degrees_of_freedom)
    return replace(model, terms=model.terms[:-1], doubt=doubt)
