"""Pulses, and what is computed from them, as messages."""

from typing import Any

from google.protobuf.message import Message

from perdure.errors import InvalidInputError, Problems
from perdure.models.notice import Notice
from perdure.v1 import log_reduction_pb2 as pb
from perdure_lab.logs.selection import Selected
from perdure_lab.reductions import temperature
from perdure_lab.reductions.pulses import Pulse, PulseSettings, find_pulses

TLVT = "Battery Technology Life Verification Test Manual"
_LIMITS = {
    "": pb.PULSE_LIMIT_UNSPECIFIED,
    "voltage": pb.PULSE_LIMIT_VOLTAGE,
    "tapered": pb.PULSE_LIMIT_TAPERED,
    "short": pb.PULSE_LIMIT_SHORT,
}


def given(message: Message, *names: str) -> dict[str, Any]:
    """Those of the named fields that are set; by default all that are."""
    return {field.name: value for field, value in message.ListFields() if field.name in names or not names}


def fields_of(value: object, message_type: type[Message]) -> dict[str, Any]:
    """The numbers and truth values that a result shares by name with a message."""
    found = {name: getattr(value, name, None) for name in message_type.DESCRIPTOR.fields_by_name}
    return {name: each for name, each in found.items() if isinstance(each, int | float)}


def pulse_settings(options: pb.PulseOptions) -> PulseSettings:
    problems = Problems()
    with problems.under("options"):
        return PulseSettings(**given(options))
    raise InvalidInputError.of(problems.violations)


def pulse_message(pulse: Pulse, selected: Selected) -> pb.LogPulse:
    rows = selected.rows(pulse.first_row, pulse.last_row)
    return pb.LogPulse(
        **fields_of(pulse, pb.LogPulse), start_time_s=pulse.start_s, limit=_LIMITS[pulse.limit], rows=rows
    )


def correct_pulses(
    request: pb.CorrectPulseTemperatureRequest, selected: Selected, other: Selected | None
) -> pb.CorrectPulseTemperatureResponse:
    if request.HasField("coefficient_k") == (other is not None):
        raise InvalidInputError("coefficient_k", "give either it or other_log")
    settings = pulse_settings(request.options)
    reference_c = given(request).get("reference_temperature_c", temperature.REFERENCE_C)
    found = find_pulses(selected.log, settings)
    partners = find_pulses(other.log, settings).pulses if other else found.pulses
    if [pulse.discharge for pulse in partners] != [pulse.discharge for pulse in found.pulses]:
        counts = f"has {len(partners)} pulses and the log {len(found.pulses)}"
        raise InvalidInputError("other_log", f"{counts}; both must hold the same profile in the same order")
    corrections, notices = [], list(found.notices)
    for pulse, partner in zip(found.pulses, partners, strict=True):
        if pulse.temperature_c is None or partner.temperature_c is None:
            raise InvalidInputError("name", "a pulse has no temperature; if the file has one, name it with --role")
        if pulse.limit or partner.limit:
            continue
        measured = (pulse.resistance_ohm, pulse.temperature_c, partner.resistance_ohm, partner.temperature_c)
        coefficient_k = temperature.temperature_coefficient_k(*measured) if other else request.coefficient_k
        resistance_ohm = temperature.at_reference(pulse.resistance_ohm, pulse.temperature_c, coefficient_k, reference_c)
        corrections.append(
            pb.PulseCorrection(
                resistance_ohm=resistance_ohm,
                asi_ohm_cm2=settings.area_cm2 and resistance_ohm * settings.area_cm2,
                coefficient_k=coefficient_k,
                measured=pulse_message(pulse, selected),
            )
        )
    if any(each.coefficient_k < 0 for each in corrections):
        notices.append(
            Notice("RESISTANCE_RISES_WITH_HEAT", "T_ASI is negative; check that the two logs are of one SOC.")
        )
    footer = selected.footer("Arrhenius correction", f"{TLVT}, 4.1.3", notices, *(other.files if other else ()))
    return pb.CorrectPulseTemperatureResponse(pulses=corrections, reference_temperature_c=reference_c, **footer)
