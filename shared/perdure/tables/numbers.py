"""Numbers as people write them: decimal commas, thousands marks, full-width digits, a unit behind."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from perdure.tables.units import parse_unit

Cell = str | float
"""Text without outer spaces, or a number that a workbook stored as one."""

_TYPOGRAPHY = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    ord(given): ord(plain) for given, plain in zip("\u00a0\u202f\u2009\u3000−–’", "    --'", strict=True)
}
# The common case, in one step: a whole number, or a decimal point that cannot be a mark between thousands.
_PLAIN = re.compile(r"[-+]?[0-9]+(\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_PARTS = re.compile(r"([-+]?(?:[0-9](?:[0-9.,']| (?=[0-9]))*|[.,][0-9]+))([eE][-+]?[0-9]+)?\s*(.*)")
_WITH_POINT = re.compile(r"[-+]?(?:[0-9]*|[1-9][0-9]{0,2}(?:[, '][0-9]{3})+)(?:\.[0-9]*)?")
_WITH_COMMA = re.compile(r"[-+]?(?:[0-9]*|[1-9][0-9]{0,2}(?:[. '][0-9]{3})+)(?:,[0-9]+)?")
_POINT_MARKS = str.maketrans("", "", ", '")
_COMMA_MARKS = str.maketrans(",", ".", ". '")
_LONGEST = 64


class Number(NamedTuple):
    """The value if the decimal mark is a point, and if it is a comma; None where the text rules that mark out."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma

    def value(self, mark: str) -> float | None:
        return self.point if mark == "." else self.comma


def plain_digits(text: str) -> str:
    # Not NFKC, which would turn 10² into 102.
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def parse_number(cell: Cell) -> Number | None:
    if not isinstance(cell, str):
        return Number(cell, cell)
    if len(cell) > _LONGEST:
        return None
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell)
        return Number(value, None if plain[1] else value)
    parts = _PARTS.fullmatch(plain_digits(cell))
    if not parts:
        return None
    digits, exponent, suffix = parts[1], parts[2] or "", parts[3]
    unit = parse_unit(suffix) if suffix else ""
    # Units are matched loosely, but "4S" is a slip of the finger, not four seconds.
    if unit is None or (len(suffix) == 1 and suffix.isalpha() and suffix.isascii() and suffix not in unit):
        return None
    point = float(digits.translate(_POINT_MARKS) + exponent) if _WITH_POINT.fullmatch(digits) else None
    comma = float(digits.translate(_COMMA_MARKS) + exponent) if _WITH_COMMA.fullmatch(digits) else None
    if exponent and point is not None and comma is not None and point != comma:
        # Nobody groups thousands before an exponent.
        point, comma = (point, None) if "." in digits else (None, comma)
    return None if point is None and comma is None else Number(point, comma, unit)


def decimal_marks(numbers: Iterable[Number | None]) -> set[str]:
    """The marks that some number cannot be read without."""
    return {"." if n.comma is None else "," for n in numbers if n and (n.comma is None or n.point is None)}


def detect_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of a sample of cells; None if they show neither mark, or both."""
    marks = decimal_marks(map(parse_number, cells))
    return marks.pop() if len(marks) == 1 else None


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
