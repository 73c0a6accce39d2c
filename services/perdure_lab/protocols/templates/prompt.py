"""PROMPT deliverable 3.4: the cells' cycling and storage, and the sequence for electronics."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Steps, Template, Values

_REPORT = "PROMPT deliverable 3.4"
_ROOM_C = 25.0

_BASE = t.charging() | {
    "discharge_c_rate": t.rate("The discharge current", 0.5),
    "reference_temperature_c": t.temperature(
        "The temperature of the measurements, which the report leaves open", _ROOM_C
    ),
    "pulse_c_rate": t.rate("The 10 s pulse for the resistance, which the report leaves open", 1),
}


def _measurements(values: Values, *before: pb.ProtocolStep) -> Steps:
    resistance = [t.measure("resistance_ohm", "RESISTANCE")]
    return [
        t.chamber(values["reference_temperature_c"]),
        *before,
        *t.charge(values),
        t.rest(HOUR_S),
        t.discharge(values.lower_v, values["discharge_c_rate"], *t.capacity()),
        t.step("charge to half", {"capacity_share": 0.5}, c_rate=values["charge_c_rate"]),
        t.settle(),
        t.step("pulse", {"duration_s": 10}, c_rate=-values["pulse_c_rate"], measures=resistance),
        t.rest(40),
    ]


def _cycling(values: Values) -> pb.Protocol:
    return pb.Protocol(
        reference_test=_measurements(values),
        ageing=[*t.charge(values), t.discharge(values.lower_v, values["discharge_c_rate"])],
        schedule=pb.ReferenceSchedule(
            interval_cycles=int(values["interval_cycles"]), total_cycles=int(values["cycles"])
        ),
        temperature_c=values["temperature_c"],
        stresses={"c_rate": values["discharge_c_rate"]},
        quantity="capacity_ah",
    )


def _storage(values: Values) -> pb.Protocol:
    left = t.discharge(
        values.lower_v, values["discharge_c_rate"], *t.capacity("remaining_capacity_ah", unrepeatable=True)
    )
    hold = t.step("recovery", {"duration_s": values["recovery_hours"] * HOUR_S}, voltage_v=values.upper_v)
    recovery = [t.charge(values)[0], hold] if values["recovery_hours"] else []
    return pb.Protocol(
        first_reference_test=_measurements(values, *recovery),
        preparation=t.charge(values),
        reference_test=_measurements(values, left, *recovery),
        schedule=pb.ReferenceSchedule(duration_days=values["duration_days"]),
        temperature_c=values["temperature_c"],
        stresses={"soc": 1},
        quantity="capacity_ah",
    )


def _electronics(values: Values) -> pb.Protocol:
    """The whole sequence is one cycle of ageing, so an outage resumes it where it was."""
    dwell_s, sequence = values["dwell_minutes"] * 60, []
    if values["storage_hours"]:
        sequence.append(t.chamber(values["storage_temperature_c"], values["storage_hours"] * HOUR_S))
    if values["cycles"]:
        ends = (
            t.chamber(values[name], dwell_s, ramp_k_per_min=values["ramp_k_per_min"])
            for name in ("cycle_low_c", "cycle_high_c")
        )
        sequence.append(t.loop("The temperature cycles", values["cycles"], *ends))
    if values["damp_heat_hours"]:
        humidity = values["damp_heat_humidity_percent"]
        sequence.append(
            t.chamber(values["damp_heat_temperature_c"], values["damp_heat_hours"] * HOUR_S, humidity_percent=humidity)
        )
    return pb.Protocol(
        reference_test=[t.chamber(_ROOM_C), t.manual("Inspect the unit, and test that it works.")],
        ageing=sequence,
        schedule=pb.ReferenceSchedule(total_cycles=1),
        temperature_c=values["storage_temperature_c"] if values["storage_hours"] else _ROOM_C,
    )


CYCLING = Template(
    "Cells: capacity and resistance before and after cycling",
    f"{_REPORT}, 2.1.3",
    _BASE
    | {
        "temperature_c": t.temperature("The temperature of the cycles", 35),
        "cycles": t.count("The cycles", 25),
        "interval_cycles": t.count("The cycles between measurements", 100),
    },
    _cycling,
)
STORAGE = Template(
    "Cells: capacity and resistance before and after storage when full",
    f"{_REPORT}, 2.1.3; 2.2.2 takes 120 days at 40 °C, a group's humidity_percent of 50 and 12 h of recovery",
    _BASE
    | {
        "temperature_c": t.temperature("The storage temperature", 50),
        "duration_days": t.days("The storage", 20),
        "recovery_hours": Parameter("The hold at the charge voltage before the capacity is measured", 0, 0, 1000),
    },
    _storage,
)
ELECTRONICS = Template(
    "Electronics: storage, temperature cycles and damp heat, in that order",
    f"{_REPORT}, 3.2.2",
    {
        "storage_hours": Parameter("The storage, less the overlap; `perdure mission` gives all three lengths"),
        "cycles": t.count("The temperature cycles", low=0),
        "damp_heat_hours": Parameter("The damp heat"),
        "storage_temperature_c": t.temperature("The temperature of the storage", 85),
        "cycle_low_c": t.temperature("The lower temperature of a cycle", -20),
        "cycle_high_c": t.temperature("The upper one", 85),
        "dwell_minutes": Parameter("The dwell at each", 15),
        "ramp_k_per_min": Parameter("The rate between them; 0 for the chamber's own", 0, 0, 100),
        "damp_heat_temperature_c": t.temperature("The temperature of the damp heat", 85),
        "damp_heat_humidity_percent": Parameter("Its humidity", 85, 0, 100),
    },
    _electronics,
    needs_ratings=False,
)
