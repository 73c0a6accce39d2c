"""Decides whether 1,234 and 1.234 are about one or about a thousand, or refuses to."""

from collections.abc import Callable, Mapping

from perdure.errors import InvalidInputError
from perdure.tables.limits import quoted
from perdure.tables.numbers import Cell, Number, cell_text, decimal_marks
from perdure.tables.origin import Origin

_PLAUSIBLE_STEP = 50


def settle_mark(
    numbers: Mapping[Cell, Number], origin: Origin, header: str, error: Callable[[Cell, str], InvalidInputError]
) -> str:
    """The decimal mark of a column: as given, as its other cells show, or as the rest of the table shows."""
    if origin.decimal:
        return origin.decimal
    doubtful = {cell: number for cell, number in numbers.items() if number.is_ambiguous}
    if not doubtful:
        return "."
    cell, first = next(iter(doubtful.items()))
    signs = {"," if "," in cell_text(other) else "." for other in doubtful}
    clear = [abs(n.point or n.comma or 0) for n in numbers.values() if not n.is_ambiguous]
    own = decimal_marks(numbers.values())
    marks = own or set(origin.marks)
    if signs == {"."} and "," not in own and (len(marks) != 1 or origin.delimiter == ","):
        # The point is the usual mark, but 581 beside 1.298 hints at thousands.
        hints_at_thousands = origin.delimiter != "," and not own and max(clear, default=0) >= 100
        marks = set() if hints_at_thousands else {"."}
        if marks and not own and origin.delimiter == ";":
            _note(origin, header, cell, first.point, ",")
    mark = marks.pop() if len(marks) == 1 and len(signs) == 1 else None
    if mark and mark not in signs:
        smallest = min(abs(number.value(mark) or 0) for number in doubtful.values())
        if 0 < max(clear, default=0) < smallest / _PLAUSIBLE_STEP:
            mark = None
        elif not own and origin.delimiter != ",":
            _note(origin, header, cell, first.value(mark), signs.pop())
    if mark is None:
        readings = f"{first.point:g} or {first.comma:g}"
        raise error(cell, f'may be {readings}; name the decimal mark with --decimal "." or --decimal ","')
    return mark


def _note(origin: Origin, header: str, cell: Cell, value: float | None, other_mark: str) -> None:
    origin.note(
        "DECIMAL_MARK_ASSUMED",
        f"{quoted(cell)} in column {quoted(header)} was read as {value:g}. "
        f'If that is wrong, pass --decimal "{other_mark}".',
    )
