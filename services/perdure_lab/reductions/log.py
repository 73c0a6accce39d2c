"""A cell's samples in memory: what every reader returns and every reduction takes."""

from bisect import bisect_right
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

SECONDS_PER_HOUR = 3600.0
SECONDS_PER_DAY = 86400.0


@dataclass(frozen=True)
class Spectrum:
    """One impedance sweep. The imaginary part is negative where the cell is capacitive."""

    frequency_hz: Floats
    real_ohm: Floats
    imaginary_ohm: Floats
    first_row: int = 0
    last_row: int = 0


@dataclass(frozen=True)
class CyclerLog:
    """Samples in order of time. Discharge current is negative, as in the Battery Data Format.

    Only time, current and voltage are needed. Steps and cycles that are not given are found from the current.
    """

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats | None = None  # NaN where a sample has none
    step: Integers | None = None
    cycle: Integers | None = None
    step_time_s: Floats | None = None  # a fall starts a new step, even under the same number
    new_step: Flags | None = None  # true where one starts, whatever the other columns say
    # The instrument's own counters, each summed from the start of the log, so that it never falls.
    charge_ah: Floats | None = None
    discharge_ah: Floats | None = None
    charge_wh: Floats | None = None
    discharge_wh: Floats | None = None
    line: Integers | None = None  # where each sample stands in its file, from 1
    breaks: tuple[int, ...] = ()  # rows before which nothing was recorded; no current is integrated up to them
    start_time: datetime | None = None  # the instrument's clock where `time_s` is 0
    pauses: tuple[tuple[int, float], ...] = ()  # rows before which `time_s` stood still, and for how many seconds
    spectra: tuple[Spectrum, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        for name, values in self.columns().items():
            if len(values) != len(self):
                raise InvalidInputError(name, f"has {len(values)} samples, but time_s has {len(self)}")
        for name in ("time_s", "current_a", "voltage_v"):
            if not np.isfinite(getattr(self, name)).all():
                raise InvalidInputError(name, "has a sample that is not a finite number")
        if (backwards := np.flatnonzero(self.time_s[1:] < self.time_s[:-1])).size:
            raise InvalidInputError("time_s", f"runs backwards at sample {backwards[0] + 2}")

    def __len__(self) -> int:
        return len(self.time_s)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The arrays that hold one value for each sample, by name."""
        found = ((item.name, getattr(self, item.name)) for item in fields(self))
        return {name: values for name, values in found if isinstance(values, np.ndarray)}

    def rows(self, first: int, last: int) -> Self:
        """The samples from row `first` to row `last`, counted from 0 and both included. Nothing is copied."""
        columns: dict[str, Any] = {name: values[first : last + 1] for name, values in self.columns().items()}
        breaks = tuple(row - first for row in self.breaks if first < row <= last)
        pauses = tuple((max(row - first, 0), seconds) for row, seconds in self.pauses if row <= last)
        return replace(self, **columns, breaks=breaks, pauses=pauses, spectra=())

    def elapsed_s(self, row: int) -> float:
        """The real time from `start_time` to a sample, pauses included."""
        starts, totals_s = self._paused
        return float(self.time_s[row]) + totals_s[bisect_right(starts, row)]

    @cached_property
    def _paused(self) -> tuple[list[int], list[float]]:
        return [row for row, _ in self.pauses], list(accumulate((seconds for _, seconds in self.pauses), initial=0.0))

    def temperature_at(self, row: int) -> float | None:
        if self.temperature_c is None or np.isnan(value := self.temperature_c[row]):
            return None
        return round(float(value), 4)
