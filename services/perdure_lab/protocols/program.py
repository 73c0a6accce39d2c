"""A protocol's steps as the engine runs them: in amperes, for one cell on one kind of instrument."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from perdure.v1 import lab_protocol_pb2 as pb
from perdure.v1.lab_cell_pb2 import Cell, CellRatings
from perdure_lab.drivers.interface import Mode, SetPoint

HOUR_S = 3600.0
DAY_S = 86400.0
PULSE_S = 60.0
HEADROOM = 0.95
MARGIN_V = 0.01


class Schedule(NamedTuple):
    name: str


Action = SetPoint | Schedule | None
"""None is open circuit."""


@dataclass(frozen=True, slots=True)
class Drive:
    """A step that sets the output and watches for its end. One that `balances` takes its sign from the net charge.

    A `sample_s` of 0 stores a reading every 10 s, or each one on a bench that reads less often.
    """

    label: str
    action: Action
    sample_s: float
    at_rest: bool = False
    duration_s: float = math.inf
    above_v: float = math.inf
    below_v: float = -math.inf
    below_a: float = -math.inf
    charge_ah: float = math.inf
    drift_v_per_h: float = -math.inf
    below_c: float = -math.inf
    timeout_s: float = math.inf
    balances: bool = False
    in_profile: bool = False
    measures: tuple[pb.StepMeasure, ...] = ()


@dataclass(frozen=True, slots=True)
class Move:
    label: str
    temperature_c: float
    humidity_percent: float | None = None
    ramp_k_per_min: float = 0.0
    soak_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Manual:
    label: str


@dataclass(frozen=True, slots=True)
class Exit:
    condition: pb.LoopExit


@dataclass(frozen=True, slots=True)
class Loop:
    label: str
    steps: tuple["Node", ...]
    count: int


Leaf = Drive | Move | Manual
Node = Leaf | Exit | Loop
Program = tuple[Node, ...]


def describe(action: Action) -> str:
    if action is None:
        return "open circuit"
    if isinstance(action, Schedule):
        return f"schedule {action.name}"
    unit = {Mode.CURRENT: "A", Mode.VOLTAGE: "V", Mode.POWER: "W", Mode.RESISTANCE: "ohm"}[action.mode]
    return f"{action.value:.6g} {unit}"


def leaves(program: Program) -> Iterator[Leaf]:
    for node in program:
        if isinstance(node, Loop):
            yield from leaves(node.steps)
        elif not isinstance(node, Exit):
            yield node


def resting(cell: Cell) -> SetPoint:
    limits = cell.limits
    least_a = min(limits.max_charge_current_a, limits.max_discharge_current_a)
    return SetPoint(Mode.CURRENT, 0.0, limits.min_voltage_v, limits.max_voltage_v, HEADROOM * least_a)


def typical_current_a(action: SetPoint, ratings: CellRatings) -> float:
    """The magnitude of the current in the middle of the cell's window."""
    middle_v = (ratings.cutoff_voltage_v + ratings.charge_voltage_v) / 2
    match action.mode:
        case Mode.POWER:
            return abs(action.value) / middle_v
        case Mode.RESISTANCE:
            return middle_v / action.value
        case _:
            return action.max_current_a
