"""Cospas-Sarsat C/S IP (LIRB) Rev. 4. Its discharge runs until the battery's own protection opens; here it ends at the
cut-off voltage, since a reading of 0 V is a breach."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Steps, Template, Values

_STANDARD = "Cospas-Sarsat C/S IP (LIRB) Rev. 4"
_ROOM_C = 20.0

_BASE = t.charging(c_rate=0.2) | {
    "resistor_ohm": Parameter("The discharge resistor; 0 for the charge voltage over the charge current", 0)
}
_CHAMBER = {
    "temperature_c": Parameter("The storage temperature; the standard allows 55 °C at most", None, -100, 55),
    "duration_days": t.days("The test period"),
}


def _through_resistor(values: Values, voltage_v: float, *measures: pb.StepMeasure) -> pb.ProtocolStep:
    ohm = values["resistor_ohm"] or values.upper_v / (values["charge_c_rate"] * values.ratings.capacity_ah)
    return t.step(
        f"discharge through {ohm:.4g} ohm", {"voltage_below_v": voltage_v}, resistance_ohm=ohm, measures=measures
    )


def _capacity(values: Values) -> Steps:
    return [*t.charge(values), _through_resistor(values, values.lower_v, *t.capacity())]


def _at_room(*steps: pb.ProtocolStep) -> Steps:
    return [t.chamber(_ROOM_C, 2 * HOUR_S), *steps]


def _stored(values: Values, *, charged: bool, before_test: Steps | None = None, **schedule: object) -> pb.Protocol:
    return pb.Protocol(
        first_reference_test=_at_room(*_capacity(values)),
        preparation=t.charge(values) if charged else [],
        destructive=not charged,
        tolerance_k=1,
        reference_test=_at_room(*(before_test or []), *_capacity(values)),
        schedule=pb.ReferenceSchedule(duration_days=values["duration_days"], **schedule),  # type: ignore[arg-type]
        temperature_c=values.given.get("temperature_c", _ROOM_C),
        quantity="capacity_ah",
    )


def _reversible(values: Values) -> pb.Protocol:
    voltage = t.rest(60, t.measure("partial_discharge_voltage_v", "END_VOLTAGE", unrepeatable=True))
    remainder = _through_resistor(values, values.lower_v, *t.capacity("remaining_capacity_ah", unrepeatable=True))
    return _stored(values, charged=True, before_test=[voltage, remainder])


def _standby(values: Values) -> pb.Protocol:
    cycle = [*t.charge(values), _through_resistor(values, values["partial_discharge_voltage_v"])]
    return _stored(values, charged=True, before_test=[t.loop("The partial cycles", values["partial_cycles"], *cycle)])


CAPACITY = Template(
    "Capacity through a resistor",
    f"{_STANDARD}, 3.3.1",
    _BASE,
    lambda values: pb.Protocol(
        reference_test=_at_room(*_capacity(values)), temperature_c=_ROOM_C, quantity="capacity_ah"
    ),
)
REVERSIBLE_LOSS = Template(
    "Reversible and irreversible loss between recharges",
    f"{_STANDARD}, 3.3.2 and 3.4",
    _BASE | {"duration_days": t.days("The time between recommended charges")},
    _reversible,
)
STORAGE = Template(
    "Irreversible loss in storage, as supplied; give one group check_ups [0] and the other [1]",
    f"{_STANDARD}, 3.3.3 (i)",
    _BASE | _CHAMBER,
    lambda values: _stored(values, charged=False),
)
STANDBY = Template(
    "Irreversible loss in stand-by, with partial cycles; give one group check_ups [0] and the other [1]",
    f"{_STANDARD}, 3.3.3 (ii)",
    _BASE
    | _CHAMBER
    | {
        "partial_cycles": t.count("The replacement period over the time between recharges, rounded down"),
        "partial_discharge_voltage_v": Parameter("The mean voltage after that time, from 3.3.2", None, 0.01),
    },
    _standby,
)
EXTRACTION = Template(
    "Storage with three extractions, for the activation energy; give the groups check_ups [1], [2] and [3]",
    f"{_STANDARD}, 3.9",
    _BASE | _CHAMBER,
    lambda values: _stored(values, charged=True, interval_days=values["duration_days"] / 3),
)
