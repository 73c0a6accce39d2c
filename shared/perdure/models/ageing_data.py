"""Measurements of cells over time, and the criteria that end a life. Both estimators take these."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.constants import CODATA, Constants

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Direction = Literal["rising", "falling"]
TimeUnit = Literal["hours", "days", "weeks", "months", "years", "cycles"]
Criterion = Literal["fade", "rise", "threshold"]


def days_per(unit: TimeUnit, constants: Constants = CODATA) -> float | None:
    """The length of a time unit in days; None for cycles."""
    year = constants.days_per_year
    return {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": year / 12, "years": year, "cycles": None}[unit]


def describe_stresses(stresses: Mapping[str, float]) -> str:
    """A condition as it is written in flags and messages: "temp_c=45, soc=0.6"."""
    return ", ".join(f"{name}={level:g}" for name, level in stresses.items()) or "the one condition"


@dataclass(frozen=True, eq=False)
class Condition:
    """One combination of stresses, and the rows that were measured under it."""

    stresses: Mapping[str, float]
    rows: Indices


@dataclass(frozen=True, eq=False)
class AgeingData:
    """A long table: row i says that `cell[i]` showed `value[i]` at `time[i]`, after ageing at `stresses[...][i]`.

    Rows come in any order, and a missed check-up is an absent row. A series of condition means is one "cell", and in
    a destructive test every cell has one row. The arrays are copied and made read-only.
    """

    cell: NDArray[np.str_]
    time: Floats
    value: Floats
    direction: Direction
    time_unit: TimeUnit
    stresses: Mapping[str, Floats] = field(default_factory=dict)
    #: What was measured, for labels: the header of the value column.
    quantity: str = "value"
    #: The values are a change since the start, so that a new cell shows 0.
    change_from_zero: bool = False
    #: The cycles or charge passed by each row, where a table gives that beside the time.
    throughput: Floats | None = None

    def __post_init__(self) -> None:
        cell = np.array(self.cell, dtype=np.str_)
        if cell.ndim != 1 or not cell.size:
            raise InvalidInputError("cell", "there are no measurements")
        cell.flags.writeable = False
        object.__setattr__(self, "cell", cell)
        for name in ("time", "value", "throughput"):
            if (column := getattr(self, name)) is not None:
                object.__setattr__(self, name, self._column(name, column))
        object.__setattr__(self, "stresses", {name: self._column(name, x) for name, x in self.stresses.items()})
        if self.time.min() < 0:
            raise InvalidInputError("time", f"row {self.time.argmin() + 1} is negative; count time from the start")

    def _column(self, name: str, given: Floats) -> Floats:
        column = np.array(given, dtype=np.float64)
        if column.shape != self.cell.shape:
            raise InvalidInputError(name, f"has {column.size} values for {self.cell.size} rows")
        if not (finite := np.isfinite(column)).all():
            raise InvalidInputError(name, f"row {finite.argmin() + 1} is not a finite number; leave that row out")
        column.flags.writeable = False
        return column

    def __len__(self) -> int:
        return self.cell.size

    @cached_property
    def _cells(self) -> tuple[NDArray[np.str_], Indices]:
        names, index = np.unique(self.cell, return_inverse=True)
        return names, index

    @property
    def cell_names(self) -> NDArray[np.str_]:
        """The distinct cells, sorted."""
        return self._cells[0]

    @property
    def cell_index(self) -> Indices:
        """Each row's place in `cell_names`."""
        return self._cells[1]

    @property
    def is_destructive(self) -> bool:
        """Whether every cell was measured only once."""
        return self.cell_names.size == len(self)

    @cached_property
    def condition_index(self) -> Indices:
        """Each row's place in `conditions`."""
        index = np.zeros(len(self), dtype=np.intp)
        for column in self.stresses.values():
            levels, level = np.unique(column, return_inverse=True)
            index = np.unique(index * levels.size + level, return_inverse=True)[1]
        return index

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The tested conditions, sorted by their stresses in column order."""
        order = np.argsort(self.condition_index, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(self.condition_index))[:-1])
        return tuple(
            Condition({name: float(column[rows[0]]) for name, column in self.stresses.items()}, rows) for rows in groups
        )

    @property
    def varying_stresses(self) -> tuple[str, ...]:
        """The stress columns with more than one level."""
        return tuple(name for name, column in self.stresses.items() if column.min() < column.max())

    def select(self, rows: Indices | NDArray[np.bool_]) -> Self:
        """The same data with only these rows."""
        return replace(
            self,
            cell=self.cell[rows],
            time=self.time[rows],
            value=self.value[rows],
            stresses={name: column[rows] for name, column in self.stresses.items()},
            throughput=None if self.throughput is None else self.throughput[rows],
        )


@dataclass(frozen=True)
class EndOfLife:
    """When a cell's life ends.

    - "fade": the share of capacity or power lost, from 0 to 1. A resistance then stands at R0 / (1 - fade).
    - "rise": the growth as a share of the initial value, so that 0.5 means 1.5 R0.
    - "threshold": a level in the unit of the values. It is the only kind that suits a change from zero.
    """

    kind: Criterion
    amount: float

    def __post_init__(self) -> None:
        if self.kind == "fade" and not 1e-6 <= self.amount <= 1 - 1e-6:
            raise InvalidInputError("end_of_life", f"a fade of {100 * self.amount:g}% must lie between 0% and 100%")
        if self.kind == "rise" and not 1e-6 <= self.amount <= 1e4:
            raise InvalidInputError("end_of_life", f"a rise of {100 * self.amount:g}% must lie between 0% and 1e6%")

    def ratio(self, direction: Direction) -> float | None:
        """The value at end of life over the initial value; None for a threshold."""
        if self.kind == "threshold":
            return None
        if self.kind == "fade":
            return 1 / (1 - self.amount) if direction == "rising" else 1 - self.amount
        if direction == "falling":
            raise InvalidInputError("end_of_life", "the values fall with age, so they never rise; give a fade instead")
        return 1 + self.amount

    def level(self, initial: float, direction: Direction) -> float:
        """The value at end of life of a cell that began at `initial`."""
        ratio = self.ratio(direction)
        return self.amount if ratio is None else ratio * initial

    def __str__(self) -> str:
        return f"a value of {self.amount:g}" if self.kind == "threshold" else f"{100 * self.amount:g}% {self.kind}"


def fade(ratio: Floats, direction: Direction) -> Floats:
    """The share of capacity or power lost, from a value over its initial value: the inverse of `EndOfLife.ratio`."""
    return 1 - (1 / ratio if direction == "rising" else ratio)
