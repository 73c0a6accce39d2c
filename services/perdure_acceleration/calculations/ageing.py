"""Forward ageing from given coefficients."""

from dataclasses import replace
from typing import Any

from perdure import messages
from perdure.errors import InvalidInputError, suggestion
from perdure.models.constants import CODATA, DAYS_PER_YEAR
from perdure.models.forward_ageing.coefficients import Coefficients, Cycling, Grid, UsePhase, VoltageLine
from perdure.models.forward_ageing.course import HORIZON_DAYS, Course
from perdure.models.forward_ageing.published import COEFFICIENT_SETS
from perdure.models.laws.ranges import Range
from perdure.v1 import forward_ageing_pb2 as pb
from perdure.v1.common_pb2 import Method
from perdure.v1.dataset_pb2 import TimeUnit
from perdure_acceleration.calculations.quantities import amount_of, from_message, hours_in, optional

_FADE = Range(0.001, 0.999, "give a share between 0 and 1, such as 0.2 for 20%")
_RISE = Range(0.001, 10, "give a share from 0.001 to 10, such as 0.5 for 50%")


def predict(request: pb.PredictAgeingRequest) -> pb.PredictAgeingResponse:
    duration = amount_of(request, "duration", CODATA)
    if duration is None or duration.in_cycles or duration.value / 24 > HORIZON_DAYS:
        raise InvalidInputError("duration", "give the time to age the cell for, up to 1,000 years")
    days = duration.value / 24
    steps = int(Range(1, 10_000).check(request.steps, "steps")) if request.HasField("steps") else 10
    eol_fade = _FADE.check(request.eol_fade, "eol_fade") if request.HasField("eol_fade") else 0.2
    eol_rise = _RISE.check(request.eol_rise, "eol_rise") if request.HasField("eol_rise") else None
    coefficients = _coefficients(request)
    course = Course(coefficients, [from_message(UsePhase, phase) for phase in request.phases])
    states = [_state(course, days * step / steps) for step in range(steps + 1)]
    life_days = course.life_days(eol_fade, eol_rise)
    shares = zip(
        request.phases, course.hours_per_day, course.calendar_fade.shares, course.cycling_fade.shares, strict=True
    )
    source = coefficients.source and f"; coefficients from {coefficients.source}"
    return pb.PredictAgeingResponse(
        fade_percent=states[-1].fade_percent,
        resistance_rise_percent=states[-1].resistance_rise_percent,
        life_years=None if life_days is None else life_days / DAYS_PER_YEAR,
        course=states,
        phases=[
            pb.AgeingPhaseShare(
                name=phase.name or f"phase {i + 1}", hours_per_day=hours, calendar_share=calendar, cycling_share=cycling
            )
            for i, (phase, hours, calendar, cycling) in enumerate(shares)
        ],
        method=Method(title="Calendar and cycle ageing", reference=f"PROMPT D3.4, 2.1.2, equations 1 to 6{source}"),
        warnings=messages.warnings(course.notices(days)),
    )


def _state(course: Course, days: float) -> pb.AgeingState:
    percent = 100 / max(course.fade(days), 1)
    return pb.AgeingState(
        days=days,
        charge_ah=course.charge_ah_per_day * days,
        fade_percent=course.fade(days) * percent,
        calendar_fade_percent=course.calendar_fade.after(days) * percent,
        cycling_fade_percent=course.cycling_fade.after(days) * percent,
        resistance_rise_percent=course.rise(days) * 100,
    )


def _coefficients(request: pb.PredictAgeingRequest) -> Coefficients:
    name, given = request.coefficient_set, request.coefficients
    if name and name not in COEFFICIENT_SETS:
        raise InvalidInputError("coefficient_set", f'there is no set "{name}"; {suggestion(name, COEFFICIENT_SETS)}')
    changes: dict[str, Any] = {}
    for field, value in given.ListFields():
        if isinstance(value, pb.CalendarCoefficient):
            changes[field.name] = _calendar(value, f"coefficients.{field.name}")
        elif isinstance(value, pb.CyclingCoefficient):
            changes[field.name] = from_message(Cycling, value)
    if given.time_unit:
        unit = TimeUnit.Name(given.time_unit).removeprefix("TIME_UNIT_").lower()
        if unit == "cycles":
            raise InvalidInputError("coefficients.time_unit", "calendar ageing counts time; give a unit of time")
        changes["time_unit_days"] = hours_in(unit, CODATA) / 24
    if given.HasField("time_exponent"):
        changes["time_exponent"] = given.time_exponent
    if given.throughput:
        changes["throughput_per_charge"] = 2 if given.throughput == given.THROUGHPUT_CHARGE_AND_DISCHARGE else 1
    return replace(COEFFICIENT_SETS[name] if name else Coefficients(), **changes)


def _calendar(given: pb.CalendarCoefficient, path: str) -> VoltageLine | Grid:
    if not given.table:
        energy = optional(given, "activation_energy")
        kelvin = 0 if energy is None else messages.activation_temperature_k(energy, f"{path}.activation_energy")
        return from_message(VoltageLine, given, activation_temperature_k=kelvin)
    if len(given.ListFields()) > 1:
        raise InvalidInputError(path, "give a table or a line in voltage, not both")
    values = {(point.soc, optional(point, "temperature_c")): point.value for point in given.table}
    if len(values) < len(given.table):
        raise InvalidInputError(f"{path}.table", "a state of charge and temperature occur twice; keep one")
    return Grid(values)
