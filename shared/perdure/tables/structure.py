"""Finds the header among titles and export details, with its row of units."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile

from perdure.tables.dates import parse_date
from perdure.tables.grid import Grid, kind_of
from perdure.tables.headers import is_unit_label
from perdure.tables.numbers import Cell, cell_text, parse_number

SEARCHED_ROWS = 300
_LOOK_AHEAD = 12
_BOUND = re.compile(r"[<>≤≥] ?\d.*|\d.*\+")


def _is_figure(cell: Cell) -> bool:
    """A number, a date, or a bound such as <24 or 5000+."""
    return kind_of(cell) != "text" or _BOUND.fullmatch(cell_text(cell)) is not None


@dataclass(frozen=True)
class Row:
    """A row, seen as which of its places are filled and which of those hold a number or a date."""

    cells: list[Cell]

    @cached_property
    def filled(self) -> frozenset[int]:
        return frozenset(place for place, cell in enumerate(self.cells) if cell != "")

    @cached_property
    def figures(self) -> frozenset[int]:
        return frozenset(place for place in self.filled if _is_figure(self.cells[place]))

    @property
    def label(self) -> str:
        return cell_text(self.cells[min(self.filled)])

    @property
    def text(self) -> str:
        return " ".join(cell_text(self.cells[place]) for place in sorted(self.filled))

    @property
    def is_slip(self) -> bool:
        """Whether this is a narrow row of mistyped numbers, which must not pass for a header."""
        return len(self.filled) < 3 and re.fullmatch(r"[-+.]?\d\S*( [-+.]?\d\S*)?", self.text) is not None

    def is_units(self) -> bool:
        units = [self.cells[place] for place in self.filled if is_unit_label(cell_text(self.cells[place]))]
        return 2 * len(units) > len(self.filled) and not self.figures


def find_header(grid: Grid) -> int | None:
    """The index of the header among the grid's rows: the widest row of names that has figures below it."""
    rows = [Row(cells) for cells in grid.rows[: SEARCHED_ROWS + _LOOK_AHEAD]]
    if not any(row.figures for row in rows):
        return max(range(len(rows)), key=lambda index: len(rows[index].filled))
    searched = range(min(len(rows), SEARCHED_ROWS))
    named = {index: run for index in searched if (run := _rows_named(rows, index))}
    # A title or an export detail can pass for a narrow header, and a note for one with few rows.
    best = max(named, key=lambda index: (len(rows[index].filled), named[index]), default=None)
    least = 2 if best is None else len(rows[best].filled) + 2
    for index in searched:
        if len(rows[index].filled) >= least and _is_edge_of_wide_table(rows, index):
            return index
    return best


def _covers(row: Row, below: list[Row], share: float) -> bool:
    """Whether the row names the columns of figures below it. The corner may be empty."""
    used = frozenset().union(*(other.figures for other in below))
    corner = min((min(other.filled) for other in below), default=0)
    return bool(used & row.filled) and len(used - row.filled - {corner}) <= (1 - share) * len(used)


def _rows_named(rows: list[Row], index: int) -> int:
    """How many rows of figures follow a row of words that names their columns."""
    row, below = rows[index], rows[index + 1 :]
    if row.figures or row.is_slip:
        return 0
    if below and below[0].is_units() and len(below[0].filled) <= len(row.filled):
        below = below[1:]
    data = takewhile(lambda other: other.figures or other.is_slip or len(other.filled) < len(row.filled), below)
    run = [other for other in data if other.figures]
    return len(run) if _covers(row, run[:_LOOK_AHEAD], 0.5) else 0


def _is_edge_of_wide_table(rows: list[Row], index: int) -> bool:
    """Whether the row is a header that holds figures: the cells' numbers, or the times."""
    row, below = rows[index], [other for other in rows[index + 1 : index + 1 + _LOOK_AHEAD] if other.figures]
    if not row.figures or not _covers(row, below, 0.9):
        return False
    edge = min(min(other.filled) for other in (row, *below))
    corner = row.cells[edge]
    # A first row of data has a number or a name such as "A1" there, and a header a word or a caption.
    if not isinstance(corner, str) or (re.search(r"\d", corner) and len(corner.split()) < 3):
        return False
    neighbours = [other.cells[edge] for other in (*rows[index - 1 : index], *below) if edge < len(other.cells)]
    if neighbours.count(corner) > (0 if corner else 1):
        return False
    if 2 * sum(edge in other.figures for other in below) > len(below):
        return True
    times = [_rough_value(row.cells[place]) for place in sorted(row.figures)]
    unbroken = max(row.figures) - min(row.figures) < len(row.figures)
    return len(times) > 1 and unbroken and (None in times or all(a < b for a, b in pairwise(filter(None, times))))


def _rough_value(cell: Cell) -> float | None:
    """None where the value depends on marks or orders that are not settled yet."""
    if isinstance(cell, str) and parse_date(cell):
        return None
    number = parse_number(cell)
    if number is None or number.is_ambiguous:
        return None
    return number.comma if number.point is None else number.point
