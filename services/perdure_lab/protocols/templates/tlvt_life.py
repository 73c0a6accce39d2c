"""The core and supplemental life tests of TLVT 3.2 and 3.3."""

from perdure.v1 import lab_protocol_pb2 as pb
from perdure_lab.protocols.templates import template as t
from perdure_lab.protocols.templates import tlvt_characterisation as tests
from perdure_lab.protocols.templates.template import HOUR_S, Parameter, Steps, Template, Values

# Seconds, and discharge power over the peak; the regen pulse follows. The manual takes its profiles from the
# FreedomCAR manuals, against which this example is not verified.
_EXAMPLE_PROFILE = ((20, 0.2), (2, 1.0), (66, -0.077))
_RECHARGE_GAP = 0.1

_LIFE = (
    tests.BASE
    | tests.WINDOW
    | tests.PULSES
    | tests.CRANKING
    | {
        "temperature_c": t.temperature("The test temperature"),
        "soc": t.share("The state of charge of the test", 0.6),
        "interval_days": t.days("The time between reference tests", 28),
        "duration_days": t.days("The time on test", 728),
        "static_capacity": t.switch("adds a C/1 capacity to each reference test, and makes it the quantity of ageing"),
        "impedance_sweeps": t.switch("waits for an operator's impedance sweep at the start and the end (3.1.3.5)"),
        "crank_power_w": Parameter("Above 0, adds cold cranking at this power to each reference test (3.3.2)", 0),
    }
)
_CYCLING = {
    "rated_power_w": Parameter("The cell's rated discharge pulse power", None, 1e-6),
    "power_fraction": Parameter("The peak of the unverified example profile, over the rated power", 0.6, 0.001, 2),
    "regen_share": Parameter("The regen pulse over the discharge peak", 0.8, 0, 2),
    "balance_c_rate": t.rate("The current that keeps the charge neutral", 1),
}
_SWITCH = {
    "switch_at_rise": Parameter(
        "The mean rise at which to switch: half of that expected in the whole test", None, 1e-6, 100
    )
}


def _stand(values: Values) -> Steps:
    """3.2.1.1. A test at or below the lowest state of charge needs a lower limit (its footnote 2)."""
    low_soc = min(values["min_soc"], values["soc"] - _RECHARGE_GAP)
    until = {"voltage_below_v": values.volts(low_soc) if low_soc > 0 else values.lower_v}
    stand = t.step("stand", until, rest={"open_circuit": True}, sample_interval_s=HOUR_S)
    return [stand, *tests.up_to(values, values["soc"])]


def _cycle(values: Values) -> Steps:
    peak_w = values["rated_power_w"] * values["power_fraction"]
    shape = (*_EXAMPLE_PROFILE, (2, -values["regen_share"]))
    segments = [pb.ProfileSegment(duration_s=seconds, power_w=-part * peak_w) for seconds, part in shape]
    return [t.step("power profile", profile=pb.ProfileStep(segments=segments, balance_c_rate=values["balance_c_rate"]))]


def _life(values: Values, ageing: Steps, *, at_test_temperature: bool = True) -> pb.Protocol:
    hot = [tests.go_to(values, None), *tests.mppc(values, "test_")] if at_test_temperature else []
    cool = [tests.to_reference(values), *tests.mppc(values, sensitivity_prefix="test_" if hot else None)]
    if values["crank_power_w"]:
        cool += tests.cold_cranking(values, values["crank_power_w"])
    if values["static_capacity"]:
        cool += tests.static_capacity(values)
    sweep = [tests.to_reference(values), t.manual("Take an impedance sweep.")] if values["impedance_sweeps"] else []
    # An MPPC test ends at the lowest state of charge in service, and the preparation only charges.
    empty = [t.discharge(values.lower_v, 1)] if values["soc"] < values["min_soc"] else []
    return pb.Protocol(
        initial=tests.verified_capacity(values) + sweep,
        first_reference_test=cool + hot,
        reference_test=hot + cool,
        preparation=empty + tests.up_to(values, values["soc"]),
        ageing=ageing,
        final=sweep,
        schedule=t.schedule(values),
        temperature_c=values["temperature_c"],
        stresses={"soc": values["soc"]},
        quantity="capacity_ah" if values["static_capacity"] else "resistance_ohm",
    )


def _cycle_life(values: Values, *, at_test_temperature: bool = True) -> pb.Protocol:
    protocol = _life(values, _cycle(values), at_test_temperature=at_test_temperature)
    protocol.stresses["power_fraction"] = values["power_fraction"]
    return protocol


def _switching(values: Values, protocol: pb.Protocol, later: Steps) -> pb.Protocol:
    switch = pb.ProtocolSwitchOver(at_change=values["switch_at_rise"], preparation=protocol.preparation, ageing=later)
    protocol.switch_over.CopyFrom(switch)
    return protocol


CALENDAR_LIFE = Template("Calendar life", f"{tests.MANUAL}, 3.2.1", _LIFE, lambda values: _life(values, _stand(values)))
CYCLE_LIFE = Template("Cycle life", f"{tests.MANUAL}, 3.2.2", _LIFE | _CYCLING, _cycle_life)
CYCLE_THEN_CALENDAR = Template(
    "Cycle life, then calendar life",
    f"{tests.MANUAL}, 3.3.1.1",
    _LIFE | _CYCLING | _SWITCH,
    lambda values: _switching(values, _cycle_life(values), _stand(values)),
)
CALENDAR_THEN_CYCLE = Template(
    "Calendar life, then cycle life",
    f"{tests.MANUAL}, 3.3.1.2",
    _LIFE | _CYCLING | _SWITCH,
    lambda values: _switching(values, _life(values, _stand(values)), _cycle(values)),
)
LOW_TEMPERATURE = Template(
    "Cycling at low temperature, with reference tests at the reference temperature only",
    f"{tests.MANUAL}, 3.3.3",
    _LIFE
    | _CYCLING
    | {
        "soc": t.share("The state of charge of the test: the highest in service", 0.8),
        "regen_share": Parameter("The regen pulse over the discharge peak, as the maker limits it", None, 0, 2),
    },
    lambda values: _cycle_life(values, at_test_temperature=False),
)
