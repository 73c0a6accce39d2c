"""Constants, exposures and estimates, to and from their messages."""

from dataclasses import fields
from typing import Any, TypeVar

from google.protobuf.message import Message

from perdure.errors import InvalidInputError
from perdure.models import constants
from perdure.models.constants import Constants
from perdure.models.laws.factors import Amount, Equivalent
from perdure.models.laws.product import Estimate
from perdure.models.laws.ranges import CONFIDENCE, POSITIVE
from perdure.v1 import stress_law_pb2 as pb
from perdure.v1.common_pb2 import Interval

T = TypeVar("T")

CONSTANTS: dict[int, Constants] = {
    pb.CONSTANT_SET_UNSPECIFIED: constants.CODATA,
    pb.CONSTANT_SET_CODATA: constants.CODATA,
    pb.CONSTANT_SET_TLVT: constants.TLVT,
    pb.CONSTANT_SET_CAMDI: constants.CAMDI,
    pb.CONSTANT_SET_LIRB: constants.LIRB,
    pb.CONSTANT_SET_BAE: constants.BAE,
    pb.CONSTANT_SET_PROMPT: constants.PROMPT,
}


def optional(message: Message, field: str) -> Any:
    return getattr(message, field) if message.HasField(field) else None


def from_message(kind: type[T], message: Message, **others: Any) -> T:
    """A dataclass from the fields of the same name that the message sets; the rest keep their defaults."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{field.name: value for field, value in message.ListFields() if field.name in names} | others)


def confidence_of(request: Message) -> float:
    given = optional(request, "confidence")
    return 0.9 if given is None else CONFIDENCE.check(given, "confidence")


def hours_in(unit: str, constants: Constants) -> float:
    year = 24 * constants.days_per_year
    return {"hours": 1, "days": 24, "weeks": 7 * 24, "months": year / 12, "years": year}[unit]


def amount_of(request: Message, field: str, constants: Constants) -> Amount | None:
    if not request.HasField(field):
        return None
    exposure = getattr(request, field)
    unit = exposure.WhichOneof("amount")
    if unit is None:
        raise InvalidInputError(field, "give hours, days, weeks, months, years or cycles")
    value = POSITIVE.check(getattr(exposure, unit), f"{field}.{unit}")
    return Amount(value, in_cycles=True) if unit == "cycles" else Amount(value * hours_in(unit, constants))


def interval(estimate: Estimate | None, confidence: float) -> Interval | None:
    if estimate is None:
        return None
    if estimate.lower is None and estimate.upper is None:
        return Interval(value=estimate.value)
    return Interval(confidence=confidence, **vars(estimate))


def exposure_estimate(worth: Equivalent, constants: Constants, confidence: float) -> pb.ExposureEstimate:
    hours = worth.hours
    return pb.ExposureEstimate(
        hours=interval(hours, confidence),
        days=interval(hours and hours.times(1 / 24), confidence),
        years=interval(hours and hours.times(1 / 24 / constants.days_per_year), confidence),
        cycles=interval(worth.cycles, confidence),
    )
