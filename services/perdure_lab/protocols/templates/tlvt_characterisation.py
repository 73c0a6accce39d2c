"""The characterisation tests of TLVT 3.1, at the sampling of its Table E-1."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Steps, Template, Values

MANUAL = "Battery Technology Life Verification Test Manual"
_PULSE_S = 10
_REGEN_SHARE = 0.75

BASE = t.charging() | {
    "reference_temperature_c": t.temperature("The temperature of the test", 30),
    "ramp_k_per_min": Parameter("The rate of heating and cooling; 0 for the chamber's own", 0, 0, 100),
    "soak_hours": Parameter("The soak after each change of temperature", 1, 0, 100),
}
WINDOW = {"max_soc": t.share("The highest state of charge in service", 0.8), "min_soc": t.share("The lowest", 0.4)}
PULSES = {"pulse_c_rate": t.rate("The discharge pulse; the regen pulse is three quarters of it", 5)}
CRANKING = {"crank_temperature_c": t.temperature("The temperature of cold cranking", -30)}


def go_to(values: Values, temperature_c: float | None) -> pb.ProtocolStep:
    return t.chamber(temperature_c, values["soak_hours"] * HOUR_S, ramp_k_per_min=values["ramp_k_per_min"])


def to_reference(values: Values) -> pb.ProtocolStep:
    return go_to(values, values["reference_temperature_c"])


def static_capacity(values: Values, quantity: str = "capacity_ah", average_last: int = 1) -> Steps:
    measures = t.capacity(quantity, average_last=average_last)
    return [*t.charge(values), t.rest(HOUR_S), t.discharge(values.lower_v, 1, *measures)]


def verified_capacity(values: Values) -> Steps:
    """3.1.2.1; by 4.1.2 the result is the mean of the final two."""
    agree = t.exit_if(capacities_agree={"count": 3, "spread": 0.02})
    return [to_reference(values), t.loop("The capacity test", 10, *static_capacity(values, average_last=2), agree)]


def _profile(values: Values, prefix: str, **correction: object) -> Steps:
    def pulse(label: str, c_rate: float, name: str, **fields: object) -> pb.ProtocolStep:
        measures = [t.measure(f"{name}resistance_ohm", "RESISTANCE", **fields), t.measure(f"{name}power_w", "POWER")]
        return t.step(label, {"duration_s": _PULSE_S}, c_rate=c_rate, measures=measures)

    return [
        pulse("discharge pulse", -values["pulse_c_rate"], prefix, **correction),
        t.rest(40),
        pulse("regen pulse", _REGEN_SHARE * values["pulse_c_rate"], f"{prefix}regen_"),
    ]


def down_to_min_soc(values: Values, prefix: str | None = None) -> Steps:
    low_v = values.volts(values["min_soc"])
    parts = [
        [t.measure(f"{prefix}{name}", "CAPACITY")] if prefix is not None else []
        for name in ("available_capacity_ah", "taper_capacity_ah")
    ]
    return [t.discharge(low_v, 1, *parts[0]), t.taper(values, low_v, *parts[1])]


def up_to(values: Values, soc: float) -> Steps:
    return t.charge(values, values.volts(soc), min(values["charge_c_rate"], 1))


def mppc(values: Values, prefix: str = "", *, sensitivity_prefix: str | None = None) -> Steps:
    """3.1.2.2. With the prefix of the same test at another temperature, the resistance is corrected by 4.1.3."""

    def profile(part: str) -> Steps:
        if sensitivity_prefix is None:
            return _profile(values, prefix + part)
        other, reference_c = f"{sensitivity_prefix}{part}resistance_ohm", values["reference_temperature_c"]
        return _profile(values, prefix + part, sensitivity_from=other, reference_temperature_c=reference_c)

    return [
        *up_to(values, values["max_soc"]),
        t.settle(),
        *profile(""),
        *down_to_min_soc(values, prefix),
        t.settle(),
        *profile("min_soc_"),
        t.rest(40),
    ]


def cold_cranking(values: Values, power_w: float) -> Steps:
    """3.3.2 a to f: three pulses of 2 s with 10 s between, at both ends of the window."""

    def crank(prefix: str) -> pb.ProtocolStep:
        measures = [
            t.measure(f"{prefix}crank_resistance_ohm", "RESISTANCE"),
            t.measure(f"{prefix}crank_power_w", "POWER"),
        ]
        return t.loop(
            "Cranking", 3, t.rest(10), t.step("crank", {"duration_s": 2}, power_w=-power_w, measures=measures)
        )

    return [
        *up_to(values, values["max_soc"]),
        go_to(values, values["crank_temperature_c"]),
        t.settle(1800),
        crank(""),
        *down_to_min_soc(values),
        t.settle(1800),
        crank("min_soc_"),
        t.rest(10),
        to_reference(values),
    ]


def _single(values: Values, steps: Steps, quantity: str) -> pb.Protocol:
    return pb.Protocol(reference_test=steps, temperature_c=values["reference_temperature_c"], quantity=quantity)


def _hppc(values: Values) -> pb.Protocol:
    """Each tenth of the rated capacity includes what the pulses took out."""
    pulses = values["pulse_c_rate"] * (1 - _REGEN_SHARE) * _PULSE_S / HOUR_S
    rest = t.settle(HOUR_S, t.measure("ocv_v", "END_VOLTAGE"))
    tenth = t.discharge(values.lower_v, 1, capacity_share=max(0.1 - pulses, 1e-3))
    steps = [
        to_reference(values),
        *static_capacity(values),
        *t.charge(values),
        rest,
        t.discharge(values.lower_v, 1, capacity_share=0.1),
        t.loop("The pulse profiles", 9, rest, *_profile(values, ""), tenth),
        t.discharge(values.lower_v, 1),
        rest,
    ]
    return _single(values, steps, "capacity_ah")


def _ocv(values: Values) -> pb.Protocol:
    rest = t.rest(values["rest_hours"] * HOUR_S, t.measure("ocv_v", "END_VOLTAGE"))
    part = t.discharge(values.lower_v, 1, t.measure("removed_ah", "CAPACITY"), capacity_share=values["step_share"])
    down = t.loop(
        "The discharge in steps", 2 / values["step_share"], part, t.exit_if(voltage_below_v=values.lower_v), rest
    )
    return _single(values, [to_reference(values), *t.charge(values), rest, down, rest], "")


def _self_discharge(values: Values) -> pb.Protocol:
    """The stand is an interval of ageing, so that an outage does not start it again."""
    part = t.discharge(
        values.lower_v, 1, *t.capacity("removed_capacity_ah"), capacity_share=max(1 - values["max_soc"], 1e-3)
    )
    remainder = t.discharge(values.lower_v, 1, *t.capacity("remaining_capacity_ah", unrepeatable=True))
    return pb.Protocol(
        first_reference_test=[to_reference(values), *static_capacity(values), *t.charge(values), t.rest(HOUR_S), part],
        reference_test=[to_reference(values), remainder, *static_capacity(values)],
        schedule=pb.ReferenceSchedule(duration_days=values["duration_days"]),
        temperature_c=values["temperature_c"],
        quantity="capacity_ah",
    )


CAPACITY = Template(
    "Capacity at C/1, until three agree within 2%",
    f"{MANUAL}, 3.1.2.1",
    BASE,
    lambda values: _single(values, verified_capacity(values), "capacity_ah"),
)
MPPC = Template(
    "Minimum pulse power characterisation",
    f"{MANUAL}, 3.1.2.2",
    BASE | WINDOW | PULSES,
    lambda values: _single(values, [to_reference(values), *mppc(values)], "resistance_ohm"),
)
HPPC = Template(
    "Hybrid pulse power characterisation, at each tenth of the capacity",
    f"{MANUAL}, 3.1.3.2, in the sequence of the USABC manual for electric vehicles, Rev. 3, 3.4.2",
    BASE | PULSES,
    _hppc,
)
OCV = Template(
    "Open-circuit voltage against state of charge",
    f"{MANUAL}, 3.1.3.1",
    BASE
    | {
        "step_share": Parameter("The share of the rated capacity in each step", 0.05, 0.005, 0.5),
        "rest_hours": Parameter("The rest before each voltage", 1, 1, 100),
    },
    _ocv,
)
SELF_DISCHARGE = Template(
    "Self-discharge",
    f"{MANUAL}, 3.1.3.3",
    BASE
    | {
        "max_soc": WINDOW["max_soc"],
        "temperature_c": t.temperature("The temperature of the stand", 30),
        "duration_days": t.days("The stand", 7),
    },
    _self_discharge,
)
COLD_CRANKING = Template(
    "Cold-cranking power",
    f"{MANUAL}, 3.1.3.4 and 3.3.2",
    BASE
    | WINDOW
    | CRANKING
    | {"crank_power_w": Parameter("The goal's power over the battery size factor", None, 1e-6)},
    lambda values: _single(
        values, [to_reference(values), *cold_cranking(values, values["crank_power_w"])], "crank_power_w"
    ),
)
