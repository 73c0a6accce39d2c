"""The columns of a table as they are given their roles, one after another."""

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats, Indices
from perdure.tables import Column, Table
from perdure.tables.limits import quoted
from perdure.tables.roles import is_bookkeeping, is_running_index
from perdure.tables.stresses import read_stress, stress_name
from perdure.v1.dataset_pb2 import DatasetOptions
from perdure.v1.table_pb2 import ColumnReading
from perdure_life.datasets import vocabulary as words
from perdure_life.datasets.points import MAX_STRESSES, groups, spans


class Roles:
    """`free` holds the columns that neither a flag nor an earlier step has claimed."""

    def __init__(self, table: Table, options: DatasetOptions, *, wide: bool = False) -> None:
        self.table = table
        self.uses: dict[Column, ColumnReading] = {}
        self._claimed: dict[Column, str] = {}
        for name in options.ignore_columns:
            self._claim(name, "--ignore-column")
        self.cell = self._claim(options.cell_column, "--cell-column")
        self.time = self._claim(options.time_column, "--time-column")
        self.value = self._claim("" if wide else options.value_column, "--value-column")
        self.throughput = self._claim(options.throughput_column, "--throughput-column")
        self.stresses = [column for name in options.stress_columns if (column := self._claim(name, "--stress-column"))]
        self._stresses_are_given = bool(self.stresses)
        self.free = [column for column in table.columns if column not in self._claimed and column.kind != "empty"]

    def _claim(self, name: str, flag: str) -> Column | None:
        if not name:
            return None
        known = [column for column in self.table.columns if stress_name(column) == name]
        column = self.table.find(name) or (known[0] if len(known) == 1 else self.table.require(name))
        if column in self._claimed:
            raise column.error(None, f"is named by both {self._claimed[column]} and {flag}; it can have one role")
        self._claimed[column] = flag
        return column

    def use(self, column: Column, role: str, name: str = "", note: str = "") -> None:
        self.uses[column] = ColumnReading(role=role, name=name, note=note)
        if column in self.free:
            self.free.remove(column)

    def error(self, row: int, problem: str) -> InvalidInputError:
        return InvalidInputError("", f"{self.table.file_name} row {row}: {problem}")

    def measured(self) -> list[Column]:
        """The free columns of numbers, without those that only keep order or tell a spread."""
        numeric = [column for column in self.free if column.kind == "number" and not is_bookkeeping(column)]
        return [c for c in numeric if not (words.is_spread(c.heading) or words.is_reference(c.heading) or _counts(c))]

    def read_stresses(self, cell: Indices | None) -> dict[str, Floats]:
        """The stresses that flags name, or else the known ones and any other number that groups of cells share."""
        chosen = self.stresses or self._known_stresses(cell)
        found: dict[str, Floats] = {}
        for column in chosen:
            self._add_stress(column, found)
        if not self._stresses_are_given:
            for column in self.measured():
                if not stress_name(column) and self._is_further_stress(column, cell):
                    self._add_stress(column, found)
        if len(found) > MAX_STRESSES:
            raise self.table.error(f"has more than {MAX_STRESSES} stresses; name the real ones with --stress-column")
        return found

    def _add_stress(self, column: Column, found: dict[str, Floats]) -> None:
        name, levels, note = read_stress(column, required=False)
        if name in found or not name:
            raise column.error(None, f"is a second column of {name}; pass --stress-column or --ignore-column")
        found[name] = levels
        self.use(column, "stress", name, note)

    def _known_stresses(self, cell: Indices | None) -> list[Column]:
        by_name: dict[str, Column] = {}
        rivals = []
        for column in self.free:
            name = stress_name(column)
            if name is None or (name in ("voltage_v", "current_a") and not _is_applied(column, cell)):
                continue
            other = by_name.setdefault(name, column)
            # Of a set point and a reading of the same stress, the set point has fewer levels.
            fewer, more = sorted((other, column), key=lambda found: len(set(found.cells)))
            if other is not column and len(set(more.cells)) > 1.5 * len(set(fewer.cells)) > 1.5:
                by_name[name] = fewer
            elif other is not column:
                rivals.append(column)
        return [*by_name.values(), *rivals]

    def _is_further_stress(self, column: Column, cell: Indices | None) -> bool:
        if words.quantity_of(column.heading) or words.is_cycles(column.heading) or words.is_time(column.heading):
            return False
        if not _has_levels(column) and (cell is None or len(set(column.cells)) > cell.max() + 1):
            return False
        levels = column.numbers()
        count = np.unique(levels[np.isfinite(levels)]).size
        if count < 2:
            return False
        if cell is None:
            return True
        low, high = spans(cell, levels)
        if (high > low).any():
            # With cells numbered anew at each level, every name spans all the levels.
            return bool((high > low).all()) and np.bincount(groups(cell.size, [cell, levels])).min() > 2
        if 2 * count <= low.size:
            return True
        self.table.origin.note(
            "COLUMN_IGNORED",
            f"column {quoted(column.header)} differs from cell to cell, and was left out. "
            "If it is a stress, name it and the other stresses with --stress-column.",
        )
        return False

    def note_pooled_groups(self, cell: Indices, condition: Indices) -> None:
        """Warn of a column of words, such as a chemistry, that splits the cells of a condition."""
        for column in self.free:
            if column.kind == "text" and (not is_bookkeeping(column) or column.key in ("group", "condition", "test")):
                kind = groups(cell.size, [np.array([text[:40] for text in column.texts()])])
                per_cell, per_condition = (groups(cell.size, [x, kind]).max() for x in (cell, condition))
                if per_cell == cell.max() and condition.max() < per_condition < per_cell:
                    self.table.origin.note(
                        "GROUPS_POOLED",
                        f"column {quoted(column.header)} sorts the cells into groups, which were pooled. If they age "
                        "differently, give each a file of its own, or a column of numbers for the stress.",
                    )


def _counts(column: Column) -> bool:
    return not column.unit and not words.quantity_of(column.heading) and is_running_index(column)


def _has_levels(column: Column) -> bool:
    """Whether the values recur, as set points do and readings do not."""
    return 3 * len(set(column.cells)) <= max(len(column), 3)


def _is_applied(column: Column, cell: Indices | None) -> bool:
    """A voltage or current is a stress if it was set, and not if it was read at each check-up."""
    if cell is None:
        return 2 * len(set(column.cells)) <= len(column)
    low, high = spans(cell, column.numbers())
    return not (high > low).any() or _has_levels(column)
