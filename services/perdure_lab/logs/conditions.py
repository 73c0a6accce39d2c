"""The table that says which cell sat at which condition, and which files are whose."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

import numpy as np

from perdure.models.notice import Notice
from perdure.tables import Column, Table, read_data_file
from perdure.tables.limits import quoted
from perdure.tables.roles import find_cell_column, is_bookkeeping
from perdure.tables.stresses import read_stress, read_stresses, stress_name
from perdure.tables.units import convert, dimension
from perdure.v1.table_pb2 import DataFile
from perdure_lab.reductions.log import SECONDS_PER_DAY

MOST_ROWS = 20_000
_MOST_PATTERNS = 2_000
_AGE_IN_NAME = re.compile(
    r"(?<![a-z])(?:(?P<before>day|week|wk|month)[ _-]?(?P<first>\d{1,5})"
    r"|(?<![\d.])(?P<second>\d{1,5})[ _-]?(?P<after>days?|weeks?|wks?|months?|d)(?![a-z\d]))"
)
_DAYS = {"d": 1.0, "w": 7.0, "m": convert(1.0, "months", "d")}


@dataclass(frozen=True)
class Row:
    cell: str
    pattern: str
    age: float | None  # in days, or in cycles


@dataclass(frozen=True)
class Conditions:
    table: Table
    rows: tuple[Row, ...]
    stresses: dict[str, dict[str, float]]  # by cell
    starts_s: dict[str, float]  # when each cell's ageing began, in Unix seconds
    in_cycles: bool
    notices: tuple[Notice, ...] = field(default=())


def _age_column(table: Table) -> Column | None:
    """The column of each file's age, or else of its date."""
    ages = [c for c in table.columns if dimension(c.unit) in ("time", "cycles") or c.name in ("age", "time")]
    ages = [column for column in ages if column.kind == "number" and not stress_name(column)]
    if len(ages) > 1:
        raise table.error(f"the columns {quoted(ages[0].header)} and {quoted(ages[1].header)} both give an age")
    return ages[0] if ages else table.find("date", "check_up_date")


def _ages(column: Column | None, cells: list[str], starts_s: dict[str, float]) -> list[float | None]:
    if column is None:
        return [None] * len(cells)
    if column.name.endswith("date"):
        moments_s, firsts_s = column.dates(required=True).astype("datetime64[s]").astype(np.int64), dict[str, float]()
        for cell, moment_s in zip(cells, moments_s.tolist(), strict=True):
            firsts_s[cell] = starts_s.get(cell, min(firsts_s.get(cell, moment_s), moment_s))
        ages = (moments_s - np.array([firsts_s[cell] for cell in cells])) / SECONDS_PER_DAY
    else:
        ages = column.numbers_in("cycles" if dimension(column.unit) == "cycles" else "d")
    column.refuse(ages < 0, "gives a negative age")
    return [None if np.isnan(age) else float(age) for age in ages]


def read_conditions(file: DataFile, stress_columns: Sequence[str]) -> Conditions:
    table = read_data_file(file, field="conditions")
    if len(table) > MOST_ROWS:
        raise table.error(f"has more than {MOST_ROWS:,} rows; it takes one for each cell or file")
    files, start = table.find("file", "file_name", "filename", "files", "path"), table.find("start", "start_date")
    names, age = find_cell_column(table) or files or table.require("cell"), _age_column(table) if files else None
    levels = dict(read_stresses(table))
    named = [table.require(name) for name in stress_columns[:100]]
    levels |= {name: values for name, values, _ in map(read_stress, named)}
    cells = names.texts(required=True)
    stresses: dict[str, dict[str, float]] = {}
    for index, cell in enumerate(cells):
        own = {name: float(values[index]) for name, values in levels.items()}
        if stresses.setdefault(cell, own) != own:
            raise table.error(f"gives the cell {quoted(cell)} a second condition; a cell sits at one", index)
    dates = start.dates().astype("datetime64[s]") if start else np.zeros(0, "datetime64[s]")
    starts = {cell: float(day.astype(np.int64)) for cell, day in zip(cells, dates, strict=False) if not np.isnat(day)}
    rows = tuple(map(Row, cells, files.texts() if files else [""] * len(cells), _ages(age, cells, starts)))
    used = (names, files, start, age, *named)
    notices = [
        Notice(
            "COLUMN_IGNORED",
            f"{table.file_name}: {quoted(column.header)} is not used; if it is a stress, name it with --stress-column.",
        )
        for column in table.columns
        if not any(column is each for each in used) and column.kind == "number"
        if not stress_name(column) and not is_bookkeeping(column)
    ]
    in_cycles = age is not None and dimension(age.unit) == "cycles"
    return Conditions(table, rows, stresses, starts, in_cycles, (*table.notices, *notices[:20]))


def _words(text: str) -> tuple[str, ...]:
    """Runs of letters and of digits, so that A1 is found in "a_01_week4" but not in "A10"."""
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"[^\W\d_]+|\d+", text.casefold()))


class FileMatcher:
    """Finds a file's row: by its name or a pattern in the column `file`, or else by the cell's name in its path."""

    def __init__(self, conditions: Conditions) -> None:
        self._table = conditions.table
        self._by_name: dict[str, list[Row]] = {}
        self._by_words: dict[tuple[str, ...], list[Row]] = {}
        self._patterns = [row for row in conditions.rows if re.search(r"[*?]", row.pattern)]
        if len(self._patterns) > _MOST_PATTERNS:
            raise self._table.error(f"has more than {_MOST_PATTERNS:,} patterns; name the files after their cells")
        for row in conditions.rows:
            if row.pattern:
                self._by_name.setdefault(self._plain(row.pattern), []).append(row)
            else:
                self._by_words.setdefault(_words(row.cell), []).append(row)

    @staticmethod
    def _plain(path: str) -> str:
        return path.replace("\\", "/").removeprefix("./").strip("/").casefold()

    def _by_cell(self, path: str) -> list[Row]:
        """The longest name wins, and then the one that stands first in the path."""
        words = _words(path.rpartition(".")[0] or path)[:60]
        for length in range(len(words), 0, -1):
            for first in range(len(words) - length + 1):
                if rows := self._by_words.get(words[first : first + length]):
                    return rows
        return []

    def row_of(self, file_name: str) -> Row | None:
        path = self._plain(file_name)
        parts = path.split("/")
        spellings = [path, parts[-1], *(each.rpartition(".")[0] for each in (path, parts[-1]))]
        folders = ["/".join(parts[:count]) for count in range(len(parts) - 1, 0, -1)]
        rows = next((self._by_name[each] for each in (*spellings, *folders) if each in self._by_name), None)
        rows = rows or [
            row
            for row in self._patterns
            if any(fnmatchcase(each, self._plain(row.pattern).replace("[", "[[]")) for each in spellings[:2])
        ]
        rows = rows or self._by_cell(path)
        if len({(row.cell, row.age) for row in rows}) > 1:
            cells = " and ".join(quoted(row.cell) for row in rows[:2])
            raise self._table.error(
                f"{quoted(file_name, 200)} fits two rows, of {cells}; name each file in a column `file`"
            )
        return rows[0] if rows else None


def age_in_name(file_name: str) -> float | None:
    """The days that a path states, as in "week04" or "28d"."""
    if not (found := list(_AGE_IN_NAME.finditer(file_name.casefold()))):
        return None
    last = found[-1]
    return float(last["first"] or last["second"]) * _DAYS[(last["before"] or last["after"])[0]]
