"""The cells of a file, before anything is known of headers."""

import re
from dataclasses import dataclass
from typing import Literal

from perdure.tables.dates import parse_date
from perdure.tables.numbers import Cell, parse_number

Kind = Literal["empty", "number", "date", "text"]
PLACEHOLDERS = frozenset({"-", "--", "---", "–", "—", "/", "n/a", "na", "n.a.", "#n/a", "null", "none", "n.d."})
"""What people and programs write for "no value"."""
UNCALCULATED = "#UNCALCULATED"

_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, each with its number in the file. `delimiter` is empty for a workbook."""

    rows: list[list[Cell]]
    numbers: list[int]
    form: str
    delimiter: str = ""


def kind_of(cell: Cell) -> Kind:
    if not isinstance(cell, str):
        return "number"
    if not cell:
        return "empty"
    if cell.isascii() and cell.replace(".", "", 1).isdigit() and len(cell) < 40:
        return "number"
    if not _DIGIT.search(cell):
        return "text"
    return "number" if parse_number(cell) else "date" if parse_date(cell) else "text"
