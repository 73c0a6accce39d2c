"""A column of a table, read on demand as text, numbers, shares, flags or dates."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from perdure.errors import InvalidInputError
from perdure.tables import units
from perdure.tables.dates import date_of_number, detect_date_order, parse_date
from perdure.tables.decimal_mark import settle_mark
from perdure.tables.grid import PLACEHOLDERS, UNCALCULATED, Kind, kind_of
from perdure.tables.headers import Header
from perdure.tables.limits import quoted
from perdure.tables.numbers import Cell, Number, cell_text, parse_number
from perdure.tables.origin import Origin

Floats = NDArray[np.float64]
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "x", "pass", "passed", "ja", "wahr", "是"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "fail", "failed", "nein", "falsch", "否"), False
)
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Column:
    """`rows` holds each cell's row in the file. `unit_is_given` says that a flag, not the header, named the unit."""

    origin: Origin
    heading: Header
    cells: Sequence[Cell]
    rows: Sequence[int]
    unit_is_given: bool = False

    @property
    def header(self) -> str:
        return self.heading.text

    @property
    def key(self) -> str:
        return self.heading.key

    @property
    def name(self) -> str:
        return self.heading.name

    @cached_property
    def unit(self) -> str:
        """The header's unit or, without one, that which stands behind the numbers."""
        if self.heading.unit or self.kind != "number":
            return self.heading.unit
        found = Counter(
            number.unit for number in map(parse_number, self._sample[:: len(self._sample) // 20 + 1]) if number
        )
        return found.most_common(1)[0][0] if found else ""

    @cached_property
    def _distinct(self) -> list[Cell]:
        """The distinct cells that hold something, in the order of the file."""
        return [cell for cell in dict.fromkeys(self.cells) if not self._is_missing(cell)]

    @cached_property
    def _sample(self) -> list[Cell]:
        return self._distinct[:: len(self._distinct) // 200 + 1]

    def _is_missing(self, cell: Cell) -> bool:
        text = cell_text(cell).lower()
        return not text or text in PLACEHOLDERS or text in self.origin.missing

    @cached_property
    def kind(self) -> Kind:
        """What most cells hold, so that a slip in a column of numbers is reported and the column not passed over."""
        kinds = {cell: kind_of(cell) for cell in self._sample}
        counts = Counter(kinds[cell] for cell in self.cells if cell in kinds)
        return max(("number", "date", "text"), key=counts.__getitem__) if counts else "empty"

    def __len__(self) -> int:
        return len(self.cells)

    def select(self, indices: Iterable[int]) -> "Column":
        chosen = list(indices)
        return replace(self, cells=[self.cells[i] for i in chosen], rows=[self.rows[i] for i in chosen])

    def error(self, index: int | None, problem: str) -> InvalidInputError:
        """An error about one cell, or with no index about the whole column."""
        row = "" if index is None else f" row {self.rows[index]}"
        return InvalidInputError("", f"{self.origin.file_name}{row}, column {quoted(self.header)}: {problem}")

    def refuse(self, wrong: NDArray[np.bool_], problem: str) -> None:
        """Raise for the first cell that `wrong` marks. The cell's text goes before `problem`."""
        if wrong.any():
            index = int(wrong.argmax())
            raise self.error(index, f"{quoted(cell_text(self.cells[index]))} {problem}")

    def _cell_error(self, cell: Cell, problem: str) -> InvalidInputError:
        return self.error(self.cells.index(cell), f"{quoted(cell_text(cell))} {problem}")

    def _require(self, present: Iterable[Cell]) -> None:
        known = set(present)
        for index, cell in enumerate(self.cells):
            if cell not in known:
                found = "is empty" if cell == "" else f"{quoted(cell_text(cell))} is no value"
                raise self.error(index, f"{found}; fill it in, or delete the row")

    def texts(self, *, required: bool = False) -> list[str]:
        read = {cell: unicodedata.normalize("NFC", cell_text(cell)) for cell in set(self.cells)}
        if required:
            self._require(read.keys() - {""})
        return [read[cell] for cell in self.cells]

    @cached_property
    def _numbers(self) -> dict[Cell, tuple[float, str]]:
        parsed: dict[Cell, Number] = {}
        for cell in self._distinct:
            if (number := parse_number(cell)) is None:
                raise self._cell_error(cell, _not_a_number(cell_text(cell)))
            parsed[cell] = number
        mark = settle_mark(parsed, self.origin, self.header, self._cell_error)
        values = {}
        for cell, number in parsed.items():
            value = number.value(mark)
            if value is None and not self.origin.decimal:
                value = number.comma if mark == "." else number.point
            if value is None:
                raise self._cell_error(cell, f'is not a number with the decimal mark "{mark}"; check --decimal')
            if abs(value) > _LARGEST or 0 < abs(value) < 1 / _LARGEST:
                raise self._cell_error(cell, "is beyond any measurement; correct it, or leave the cell empty")
            values[cell] = (value + 0.0, number.unit)
        return values

    def _spread(self, values: dict[Cell, float], required: bool) -> Floats:
        if required:
            self._require(values)
        return np.array([values.get(cell, math.nan) for cell in self.cells], dtype=np.float64)

    def numbers(self, *, required: bool = False) -> Floats:
        """The numbers in the column's `unit`, with NaN where a cell is empty."""
        values = {}
        for cell, (value, unit) in self._numbers.items():
            if unit and unit != self.unit:
                if units.dimension(unit) != units.dimension(self.unit):
                    raise self._cell_error(cell, "has a unit that the column has not; put the unit in the header")
                value = units.convert(value, unit, self.unit)
            elif not unit and value and self.unit and not self.heading.unit:
                raise self._cell_error(cell, f"lacks the unit of the other cells ({self.unit}); put it in the header")
            values[cell] = value
        return self._spread(values, required)

    def numbers_in(self, unit: str, *, assume: str = "", required: bool = False) -> Floats:
        """The numbers converted to `unit`. A column that names none is in `assume`, or without that is refused."""
        source = self.unit or assume
        if units.dimension(source) != units.dimension(unit):
            found = f"{quoted(source)} is not a unit of {units.dimension(unit)}" if source else "has no unit"
            raise self.error(None, f'{found}; write one in the header, or pass --unit "{self.header}={unit}"')
        return units.convert(self.numbers(required=required), source, unit)

    def shares(self, *, required: bool = False, largest: float = 1.0) -> Floats:
        """Fractions, from 50, 50% or 0.5. Bare numbers are percentages if any exceeds `largest`."""
        bare = {cell: value for cell, (value, unit) in self._numbers.items() if not unit}
        for cell, (_, unit) in self._numbers.items():
            if unit not in ("", "%"):
                raise self._cell_error(cell, "is neither a fraction nor a percentage")
        small = [cell for cell, value in bare.items() if 0 < value <= largest]
        large = [cell for cell, value in bare.items() if value > largest]
        flag = f'--unit "{self.header}=%" or "{self.header}=fraction"'
        percent = self.heading.unit == "%" or (self.heading.unit != "fraction" and bool(large))
        if units.dimension(self.heading.unit) != "share":
            if small and large:
                odd, usual = sorted((small, large), key=len)
                problem = f"and {quoted(cell_text(usual[0]))} mix fractions and percentages; mend it, or pass {flag}"
                raise self._cell_error(odd[0], problem)
        elif percent and small and not large and not self.unit_is_given:
            # A spreadsheet shows 50% and stores 0.5.
            percent = False
            self.origin.note(
                "PERCENT_AS_FRACTION",
                f"column {quoted(self.header)} says percent, but no value exceeds {largest:g}, so {largest:g} was "
                f'read as {largest:.0%}. If that is wrong, pass --unit "{self.header}=%".',
            )
        values = {cell: value / 100 if unit or percent else value for cell, (value, unit) in self._numbers.items()}
        return self._spread(values, required)

    def flags(self, words: dict[str, bool] | None = None) -> NDArray[np.bool_]:
        """Yes or no in every cell: 1, true, yes, pass and their opposites. `words` adds to those, or overrules them."""
        known, read = _FLAGS | (words or {}), {}
        for cell in dict.fromkeys(self.cells):
            number = parse_number(cell)
            flag = known.get(cell_text(cell).casefold())
            if flag is None and number and not number.unit and {number.point, number.comma} & {0.0, 1.0}:
                flag = 1.0 in (number.point, number.comma)
            if flag is None:
                raise self._cell_error(cell, "is neither yes nor no; write 1 or 0")
            read[cell] = flag
        return np.array([read[cell] for cell in self.cells], dtype=np.bool_)

    def dates(self, *, required: bool = False) -> NDArray[np.datetime64]:
        """Moments in UTC, with NaT where a cell is empty."""
        moments = self._serial_dates() if self.kind == "number" else self._written_dates()
        if required:
            self._require(moments)
        read = {cell: np.datetime64(moment.replace(tzinfo=None), "us") for cell, moment in moments.items()}
        return np.array([read.get(cell) for cell in self.cells], dtype="datetime64[us]")

    def _serial_dates(self) -> dict[Cell, datetime]:
        moments = {}
        for cell, (value, _) in self._numbers.items():
            if (moment := date_of_number(value)) is None:
                raise self._cell_error(cell, "is not a date; write it as 2024-01-31")
            moments[cell] = moment
        return moments

    def _written_dates(self) -> dict[Cell, datetime]:
        readings = {cell: parse_date(cell_text(cell)) for cell in self._distinct}
        orders = {self.origin.date_order} if self.origin.date_order else {"dmy", "mdy", "ymd"}
        for cell, found in readings.items():
            if not orders & found.keys():
                problem = "does not fit the order of day and month in this column" if found else "is not a date"
                raise self._cell_error(cell, f"{problem}; write it as 2024-01-31")
            orders &= found.keys()
        if len(orders) > 1:
            orders = detect_date_order(map(cell_text, readings))
        for cell, found in readings.items():
            if len(meanings := sorted({f"{found[order]:%d %B %Y}" for order in orders})) > 1:
                flag = "--date-order day-first, month-first or year-first"
                raise self._cell_error(cell, f"may be {' or '.join(meanings)}; pass {flag}")
        return {cell: found[min(orders)] for cell, found in readings.items()}


def _not_a_number(text: str) -> str:
    if text == UNCALCULATED:
        return "stands for a formula with no result; open the workbook in a spreadsheet program and save it"
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity", "∞") or text.startswith("#"):
        return f'is not a number; leave the cell empty if nothing was measured, or pass --missing "{text[:20]}"'
    return "is not a number; correct it, or leave the cell empty if nothing was measured"
