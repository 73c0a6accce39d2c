"""T/CAMDI 152-2025: the charge, the capacity test and the three life tests."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Steps, Template, Values

_STANDARD = "T/CAMDI 152-2025"
_BODY_C = 37.0

_BASE = t.charging(end_c_rate=0.02) | {"discharge_c_rate": t.rate("The maker's discharge current", 0.5)}
_INTERVAL = {"interval_days": t.days("The time between capacity tests", 30)}
_CYCLING = {
    "cycle_charge_c_rate": t.rate("The charge current in service"),
    "cycle_discharge_c_rate": t.rate("The discharge current of the cycles"),
}


def _charge(values: Values) -> Steps:
    """4.2 b, with the stand and the discharge that come before any charge."""
    return [t.rest(3 * HOUR_S), t.discharge(values.lower_v, values["discharge_c_rate"]), *t.charge(values)]


def _capacity_test(values: Values) -> Steps:
    """4.3: the mean of three."""
    measured = t.discharge(values.lower_v, values["discharge_c_rate"], *t.capacity(average_last=3))
    return [t.chamber(_BODY_C, 0), t.loop("The capacity test", 3, *_charge(values), t.rest(1800), measured)]


def _protocol(values: Values, **fields: object) -> pb.Protocol:
    given = {"temperature_c": _BODY_C, "quantity": "capacity_ah", "reference_test": _capacity_test(values)} | fields
    return pb.Protocol(**given)  # type: ignore[arg-type]


def _storage(values: Values) -> pb.Protocol:
    preparation, ageing = t.charge(values), []
    if values["soc"] < 1:
        preparation.append(t.discharge(values.lower_v, values["discharge_c_rate"], capacity_share=1 - values["soc"]))
    if values["load_c_rate"]:
        load = t.discharge(values.lower_v, values["load_c_rate"])
        load.label, load.sample_interval_s = "standing load", 600
        ageing = [load, *preparation]
    return _protocol(
        values,
        preparation=preparation,
        ageing=ageing,
        schedule=t.schedule(values),
        temperature_c=values["temperature_c"],
        stresses={"soc": values["soc"]},
    )


def _cycles(values: Values, low_v: float) -> Steps:
    return [
        t.discharge(low_v, values["cycle_discharge_c_rate"]),
        *t.charge(values, c_rate=values["cycle_charge_c_rate"]),
    ]


CHARGE = Template(
    "The test charge",
    f"{_STANDARD}, 4.2",
    _BASE,
    lambda values: pb.Protocol(initial=[t.chamber(_BODY_C, 0), *_charge(values)], temperature_c=_BODY_C),
)
CAPACITY = Template("Capacity at 37 °C, the mean of three", f"{_STANDARD}, 4.3", _BASE, _protocol)
STORAGE = Template(
    "Storage life",
    f"{_STANDARD}, 5.3.5 and A.1",
    _BASE
    | _INTERVAL
    | {
        "temperature_c": t.temperature("The storage temperature"),
        "duration_days": t.days("The accelerated test time of 5.3.4.2"),
        "soc": t.share("The state of charge in storage", 1),
        "load_c_rate": Parameter(
            "The standing load, with a recharge when it has emptied the cell; 0 for none", 0, 0, 10
        ),
    },
    _storage,
)
RATE_CYCLE = Template(
    "Rate-cycle life, in full cycles at 37 °C",
    f"{_STANDARD}, 5.4.5",
    _BASE | _INTERVAL | _CYCLING | {"duration_days": t.days("The accelerated test time of 5.4.4.2")},
    lambda values: _protocol(
        values,
        preparation=t.charge(values),
        ageing=_cycles(values, values.lower_v),
        schedule=t.schedule(values),
        stresses={"c_rate": values["cycle_discharge_c_rate"]},
    ),
)
HIGH_VOLTAGE = Template(
    "Cycle life in the high-voltage interval, at 37 °C",
    f"{_STANDARD}, 5.5.4",
    _BASE
    | _INTERVAL
    | _CYCLING
    | {
        "window_voltage_v": Parameter(
            "The lower end of the interval: the voltage with 10 to 20% discharged", None, 0.01
        ),
        "cycles": t.count("The cycles in service"),
    },
    lambda values: _protocol(
        values,
        preparation=t.charge(values),
        ageing=_cycles(values, values["window_voltage_v"]),
        schedule=pb.ReferenceSchedule(interval_days=values["interval_days"], total_cycles=int(values["cycles"])),
    ),
)
