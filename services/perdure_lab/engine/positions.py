"""Where a cell and a cohort stand: all that a new owner needs to carry on. Fields are only added, with defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypedDict

from perdure_lab.protocols.cursor import Path
from perdure_lab.protocols.regime import Phase


class Mark(TypedDict, total=False):
    """A step to reduce, or with `value` an operator's own measurement."""

    step: int
    measures: list[dict[str, Any]]
    schedule: bool
    timing_error_s: float
    quantity: str
    value: float


@dataclass
class _Position:
    phase: Phase = Phase.UNSPECIFIED
    check_up: int = 0
    ageing_s: float = 0.0
    read_s: float | None = None
    temperature_c: float | None = None

    @classmethod
    def load(cls, stored: Mapping[str, Any] | None) -> Self:
        known = {item.name for item in fields(cls)}
        position = cls(**{name: value for name, value in (stored or {}).items() if name in known})
        position.phase = Phase(position.phase)
        return position


@dataclass
class CellPosition(_Position):
    path: Path | None = None  # None once the phase's program is done
    switched: bool = False
    label: str = ""
    step: int = 0  # counts every change of the output, and tags the readings
    elapsed_s: float = 0.0
    moved_ah: float = 0.0  # in this step
    net_ah: float = 0.0  # in this run of power profiles
    moves: int = 0  # chamber steps passed in this phase
    task: str = ""
    tasks: int = 0
    attempt: int = 1
    touched: bool = False  # whether this attempt has driven the cell
    strayed: bool = False  # whether the chamber has left its tolerance in this attempt
    first_sequence: int = 1
    marks: list[Mark] = field(default_factory=list)
    capacities_ah: list[float] = field(default_factory=list)
    equivalent_s: float = 0.0
    cycles: int = 0
    held_since_s: float | None = None
    held_equivalent_s: float = 0.0
    leaving: str = ""  # FINISHED, PULLED or FAILED
    left: bool = False
    output_on: bool = False  # it may be on
    stays_on: bool = False  # it was seen on, and no switching off is in sight
    voltage_v: float | None = None
    current_a: float | None = None
    pulses: int = 0
    timing_error_sum_s: float = 0.0
    worst_timing_error_s: float = 0.0


@dataclass
class CohortPosition(_Position):
    rounds: int = 0  # reference tests finished
    judging: bool = False  # waiting for the last one's results
    started_s: float | None = None  # the first arrival at the condition
    due_s: float | None = None
    overdue_s: float | None = None
    target_c: float | None = None
    target_percent: float | None = None
    running: bool = False  # the chamber was seen running, and has not been told to stop
    move: int | None = None  # which of the phase's chamber steps is under way
    arrived: bool = False
    soaked_s: float = 0.0
    excursion_s: float | None = None
    excursion_equivalent_s: float = 0.0
