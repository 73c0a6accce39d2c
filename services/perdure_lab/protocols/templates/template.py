"""What a template is, and the steps that several standards share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from perdure.errors import InvalidInputError
from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.lab_cell_pb2 import CellRatings

HOUR_S = 3600
Steps = list[pb.ProtocolStep]


@dataclass(frozen=True)
class Parameter:
    """Without a default it is required."""

    description: str
    default: float | None = None
    low: float = 0.0
    high: float = 1e6
    whole: bool = False


@dataclass(frozen=True)
class Values:
    """A template's parameters, by subscript, and the cell that it is for."""

    given: Mapping[str, float]
    ratings: CellRatings

    def __getitem__(self, name: str) -> float:
        return self.given[name]

    @property
    def upper_v(self) -> float:
        return self.given.get("upper_voltage_v") or self.ratings.charge_voltage_v

    @property
    def lower_v(self) -> float:
        return self.given.get("lower_voltage_v") or self.ratings.cutoff_voltage_v

    def volts(self, soc: float) -> float:
        """During a life test a state of charge is held by its open-circuit voltage (TLVT 3.1.1)."""
        curve = self.ratings.ocv_curve
        if soc >= 1:
            return self.upper_v
        if not curve or not curve[0].soc <= soc <= curve[-1].soc:
            problem = (
                f"the cell's ocv_curve must cover a state of charge of {soc:g}; the template tlvt-ocv measures one"
            )
            raise InvalidInputError("", problem)
        return round(float(np.interp(soc, [point.soc for point in curve], [point.voltage_v for point in curve])), 4)


@dataclass(frozen=True)
class Template:
    title: str
    reference: str
    parameters: Mapping[str, Parameter]
    build: Callable[[Values], pb.Protocol]
    needs_ratings: bool = True


def rate(description: str, default: float | None = None) -> Parameter:
    return Parameter(description, default, 1e-6, 1000)


def temperature(description: str, default: float | None = None) -> Parameter:
    return Parameter(description, default, -100, 300)


def share(description: str, default: float | None = None) -> Parameter:
    return Parameter(description, default, 0, 1)


def switch(description: str, default: int = 0) -> Parameter:
    return Parameter(f"1 {description}", default, 0, 1, whole=True)


def count(description: str, default: int | None = None, low: int = 1) -> Parameter:
    return Parameter(description, default, low, 1e7, whole=True)


def days(description: str, default: float | None = None) -> Parameter:
    return Parameter(description, default, 1e-5, 36525)


def charging(end_c_rate: float = 0.05, c_rate: float = 0.5) -> dict[str, Parameter]:
    return {
        "charge_c_rate": rate("The maker's charge current", c_rate),
        "charge_end_c_rate": rate("The current at which the taper ends", end_c_rate),
        "upper_voltage_v": Parameter("The charge voltage; 0 for the cell's rated one", 0),
        "lower_voltage_v": Parameter("The end of a discharge; 0 for the cell's rated cut-off", 0),
    }


def step(label: str, until: Mapping[str, float] | None = None, **fields: Any) -> pb.ProtocolStep:
    return pb.ProtocolStep(label=label, until=until and pb.StepEnd(**until), **fields)  # type: ignore[arg-type]


def measure(quantity: str, kind: str, **fields: Any) -> pb.StepMeasure:
    return pb.StepMeasure(quantity=quantity, kind=pb.MeasureKind.Value(f"MEASURE_KIND_{kind}"), **fields)


def rest(seconds: float, *measures: pb.StepMeasure) -> pb.ProtocolStep:
    return step("rest", {"duration_s": seconds}, rest={}, measures=measures)


def settle(seconds: float = HOUR_S, *measures: pb.StepMeasure) -> pb.ProtocolStep:
    """A rest before pulses, with a reading a minute to show that the cell was stable."""
    return step("rest", {"duration_s": seconds}, rest={}, measures=measures, sample_interval_s=60)


def chamber(temperature_c: float | None, soak_s: float = HOUR_S, **fields: Any) -> pb.ProtocolStep:
    return pb.ProtocolStep(chamber=pb.ChamberStep(temperature_c=temperature_c, soak_s=soak_s, **fields))


def loop(label: str, times: float, *steps: pb.ProtocolStep) -> pb.ProtocolStep:
    return pb.ProtocolStep(label=label, loop=pb.LoopStep(count=int(times), steps=steps))


def exit_if(**condition: Any) -> pb.ProtocolStep:
    return pb.ProtocolStep(exit_if=pb.LoopExit(**condition))


def manual(instruction: str) -> pb.ProtocolStep:
    return pb.ProtocolStep(manual=pb.ManualStep(instruction=instruction))


def taper(values: Values, voltage_v: float, *measures: pb.StepMeasure) -> pb.ProtocolStep:
    until = {"c_rate_below": values["charge_end_c_rate"]}
    return step(f"taper at {voltage_v:g} V", until, voltage_v=voltage_v, measures=measures)


def charge(values: Values, voltage_v: float | None = None, c_rate: float | None = None) -> Steps:
    """Constant current, then a taper; to full unless a voltage is given."""
    voltage_v = voltage_v or values.upper_v
    until = {"voltage_above_v": voltage_v}
    return [
        step(f"charge to {voltage_v:g} V", until, c_rate=c_rate or values["charge_c_rate"]),
        taper(values, voltage_v),
    ]


def discharge(voltage_v: float, c_rate: float, *measures: pb.StepMeasure, **until: float) -> pb.ProtocolStep:
    return step("discharge", {"voltage_below_v": voltage_v, **until}, c_rate=-c_rate, measures=measures)


def capacity(quantity: str = "capacity_ah", **fields: Any) -> list[pb.StepMeasure]:
    return [
        measure(quantity, "CAPACITY", **fields),
        measure(quantity.replace("capacity_ah", "energy_wh"), "ENERGY", **fields),
    ]


def schedule(values: Values) -> pb.ReferenceSchedule:
    return pb.ReferenceSchedule(interval_days=values["interval_days"], duration_days=values["duration_days"])
