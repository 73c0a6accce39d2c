"""What a format finds in a file, before any mending."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.models.notice import Notice
from perdure.tables.limits import file_error
from perdure_lab.reductions.log import Flags, Integers, Spectrum

GAPS_UNKNOWN = "GAPS_UNKNOWN"  # the code of a log in which real time passed that cannot be told


@dataclass
class Readings:
    """`columns` has an array for each role of `roles.ROLES` that the file fills, in s, A, V, °C, Ah, Wh, Hz and Ω.

    `line` is the row of each sample in the file, and `state` is 1 on charge, -1 on discharge and else 0. `clock` is in
    Unix seconds, or, where there is a column `date` that indexes `dates`, in seconds since that day's midnight.
    """

    file_name: str
    form: str
    columns: dict[str, NDArray[Any]]
    headers: dict[str, str] = field(default_factory=dict)  # as the file writes them, by role
    unitless: set[str] = field(default_factory=set)  # the roles whose unit the file does not state
    signed: bool = False  # the format is known to write discharge as negative
    counted: bool = False  # its counters are known to be an instrument's, which sees more than it logs
    header_row: int = 0
    dates: list[str] = field(default_factory=list)
    date_order: str = ""  # "dmy", "mdy" or "ymd"
    start_time: datetime | None = None
    possible_starts: dict[str, datetime] = field(default_factory=dict)  # by order, if the dates fit several
    notices: list[Notice] = field(default_factory=list)
    # What mending finds. Places are lines of the file, since rows shift when one is dropped.
    break_lines: list[int] = field(default_factory=list)
    pause_lines: dict[int, float] = field(default_factory=dict)
    spectra: list[Spectrum] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns["line"])

    def note(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def error(self, problem: str, row: int | None = None) -> InvalidInputError:
        return file_error(self.file_name, problem, None if row is None else self.line(row))

    def line(self, row: int | np.integer[Any]) -> int:
        return int(self.columns["line"][row])

    def keep(self, rows: Flags) -> None:
        for role in self.columns:
            self.columns[role] = self.columns[role][rows]

    def break_rows(self) -> Integers:
        rows = np.flatnonzero(np.isin(self.columns["line"], self.break_lines))
        return rows[rows > 0]

    def step_changes(self) -> Flags:
        """Which rows begin a step by the file's own word."""
        changes = np.zeros(len(self), np.bool_)
        for role in ("step", "cycle", "phase"):
            if (values := self.columns.get(role)) is not None:
                changes[1:] |= values[1:] != values[:-1]
        if (values := self.columns.get("step_time")) is not None:
            changes[1:] |= values[1:] < values[:-1]
        return changes

    def unit_flag(self, role: str, unit: str) -> str:
        return f'--unit "{self.headers.get(role, role)}={unit}"'


def fill_forward(values: NDArray[Any], missing: Flags) -> None:
    """Give each missing value the one before it; those at the start get the first that is there."""
    if missing.any() and not missing.all():
        rows = np.arange(len(values), dtype=np.int32)
        rows[missing] = np.argmin(missing)
        values[:] = values[np.maximum.accumulate(rows, out=rows)]
