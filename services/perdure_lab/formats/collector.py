"""Gathers a table's rows, block by block, into arrays of numbers; and keeps count of the rows that it cannot use."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from perdure.tables.limits import quoted
from perdure.tables.units import convert
from perdure_lab.formats import values
from perdure_lab.formats.layout import Column
from perdure_lab.formats.limits import check_rows
from perdure_lab.formats.readings import Readings
from perdure_lab.formats.roles import ROLES
from perdure_lab.formats.source import Source
from perdure_lab.reductions.log import Flags, Floats, Integers

OVERFLOW = "overflow"  # a field beyond the last header
_TYPES: dict[str, Any] = {"line": np.int32, "date": np.int32, "state": np.int8}
_TYPES |= dict.fromkeys(("temperature", "step", "phase", "cycle", "half_cycle", "cell"), np.float32)
_CLOCK_SAMPLES = 500  # a block's clock is only checked against its test time, so a part of it will do
_MOST_DAMAGED = 0.05


def _needed(columns: Mapping[str, Column]) -> list[str]:
    time = next((role for role in ("time", "clock", "step_time") if role in columns), None)
    sensed = ["voltage"] if "voltage" in columns else ["battery_side", "charger_side"]
    if time is None or not set(sensed) <= columns.keys():
        return ["frequency", "real", "imaginary"]
    return [time, *sensed, *(["current"] if "current" in columns else [])]


class Collector:
    """Arrays grow in place, so that a large file is held once and not twice."""

    def __init__(self, source: Source, columns: Mapping[str, Column]) -> None:
        self._source = source
        self._first_columns = columns
        self._buffers: dict[str, bytearray] = {}
        self._dates: dict[str, int] = {}
        self._unitless = {role for role, column in columns.items() if ROLES[role].unit and not column.unit}
        self._damaged = 0
        self._first_damage = ""
        self._texts = 0
        self._first_text = 0
        self.rows = 0

    def convert(self, frame: pl.DataFrame, columns: Mapping[str, Column], decimal: str) -> dict[str, NDArray[Any]]:
        found: dict[str, NDArray[Any]] = {}
        for role, column in columns.items():
            texts = frame[role]
            if (missing := list(self._source.options.table.missing)) and texts.dtype == pl.String:
                texts = texts.set(texts.str.strip_chars().is_in(missing).fill_null(False), None)
            if role == "clock":
                found["date"], found["clock"] = self._clock(texts, decimal, found.get("time"))
            elif role == "state":
                found[role] = values.states(texts)
            elif role == "cell":
                found[role] = values.labels(texts)
            elif ROLES[role].unit == "s" and values.has_colons(texts):
                found[role] = values.durations_s(texts, column.unit)
                self._unitless.discard(role)
            else:
                found[role] = values.numbers(texts, decimal, column.unit or ROLES[role].unit)
                if column.unit:
                    found[role] = convert(found[role], column.unit, ROLES[role].unit)
        return found

    def _clock(self, texts: pl.Series, decimal: str, time_s: Floats | None) -> tuple[Integers, Floats]:
        if time_s is None or len(texts) <= 2 * _CLOCK_SAMPLES:
            return values.moments(texts, decimal, self._dates)
        wanted = np.zeros(len(texts), np.bool_)
        wanted[:: len(texts) // _CLOCK_SAMPLES] = wanted[-1] = True
        odd = ~(time_s[1:] >= time_s[:-1])
        wanted[1:] |= odd
        wanted[:-1] |= odd
        codes, seconds = np.full(len(texts), -1, np.int32), np.full(len(texts), np.nan)
        codes[wanted], seconds[wanted] = values.moments(texts.filter(wanted), decimal, self._dates)
        return codes, seconds

    @staticmethod
    def wordy(found: Mapping[str, NDArray[Any]], columns: Mapping[str, Column]) -> Flags:
        """The rows in which no needed column holds a number: blank lines, notes and headers."""
        rows: Flags = np.logical_and.reduce([np.isnan(found[role]) for role in _needed(columns) if role != "clock"])
        return rows

    def add(self, frame: pl.DataFrame, found: dict[str, NDArray[Any]], columns: Mapping[str, Column]) -> None:
        """Keep the rows that have every needed value. `frame` has their texts, and their `line`."""
        needed, found["line"] = _needed(columns), frame["line"].to_numpy()
        sound = np.logical_and.reduce([np.isfinite(found[role]) for role in needed])
        if OVERFLOW in frame.columns and frame[OVERFLOW].count():
            extra = (frame[OVERFLOW].str.strip_chars().str.len_bytes() > 0).fill_null(False).to_numpy()
            sound &= ~extra
        if not sound.all():
            self._count(frame, found, columns, sound)
        count = int(sound.sum())
        for role in found.keys() | self._buffers.keys():
            kind = _TYPES.get(role, np.float64)
            blank = np.full(1, np.nan if np.dtype(kind).kind == "f" else -(role == "date"), kind).tobytes()
            buffer = self._buffers.setdefault(role, bytearray(blank * self.rows if role not in self._buffers else 0))
            if role in found:
                buffer.extend(
                    np.ascontiguousarray(found[role][sound] if count < len(sound) else found[role], kind).data
                )
            else:
                buffer.extend(blank * count)
        self.rows += count
        check_rows(self.rows, self._source.name)

    def _count(
        self, frame: pl.DataFrame, found: Mapping[str, NDArray[Any]], columns: Mapping[str, Column], sound: Flags
    ) -> None:
        damaged = np.flatnonzero(~sound & ~self.wordy(found, columns))
        self._damaged += len(damaged)
        if damaged.size and not self._first_damage:
            row = int(damaged[0])
            self._first_damage = f"row {found['line'][row]} has more fields than the header"
            for role in reversed(_needed(columns)):
                if np.isnan(found[role][row]):
                    text, kind = frame[role][row], "time" if role in ("time", "clock", "step_time") else "number"
                    fault = f"{quoted(text)} is not a {kind}" if text else "the value is missing"
                    self._first_damage = f"row {found['line'][row]}, column {quoted(columns[role].header)}: {fault}"

    def skip_text(self, lines: list[int]) -> None:
        self._texts += len(lines)
        self._first_text = self._first_text or min(lines, default=0)

    def finish(self, form: str) -> Readings:
        if self._damaged > max(_MOST_DAMAGED * self.rows, 3 * bool(self.rows)):
            advice = "mend the file, or see --decimal, --role and --unit"
            problem = (
                f"{self._first_damage}; {self._damaged:,} of {self._damaged + self.rows:,} rows are like it; {advice}"
            )
            raise self._source.error(problem)
        if not self.rows:
            raise self._source.error("has a header but no samples below it")
        columns = {role: np.frombuffer(buffer, _TYPES.get(role, np.float64)) for role, buffer in self._buffers.items()}
        self._buffers = {}
        headers = {role: column.header for role, column in self._first_columns.items()}
        readings = Readings(self._source.name, form, columns, headers, self._unitless, dates=list(self._dates))
        if self._damaged:
            readings.note("ROWS_SKIPPED", f"{self._damaged:,} damaged rows were left out; {self._first_damage}.")
        if self._texts:
            message = f"{self._texts:,} lines without a sample were left out, the first being row {self._first_text}."
            readings.note("TEXT_SKIPPED", message)
        return readings
