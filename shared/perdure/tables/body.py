"""Tells the rows of data from what stands among and below them: notes, totals, and the header again."""

import re
from collections import Counter

from perdure.models.notice import Notice
from perdure.tables.grid import Grid, kind_of
from perdure.tables.headers import snake_case
from perdure.tables.limits import file_error, quoted
from perdure.tables.numbers import Cell, cell_text
from perdure.tables.structure import Row

_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg\.?|mittelwert|moyenne|median|min(imum)?|max(imum)?"
    r"|std\.? ?(dev\.?)?|st\.? ?dev\.?|sd|standard deviation|count|合计|总计|小计|平均值?|均值|标准差) ?:?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"(# |//|\*|(notes?|remarks?|comments?|source|注|备注)\b)|.*[:：]$", re.IGNORECASE)


def is_summary(label: str) -> bool:
    """Whether a row or column with this label holds totals or means of the others."""
    return _SUMMARY.fullmatch(label) is not None


def data_rows(
    grid: Grid, start: int, heading: list[list[Cell]], file_name: str, *, first_table: bool
) -> tuple[list[int], list[Notice]]:
    """The indices of the rows of data from `start` on. `heading` is the header, with its units if it has any.

    A second table is refused, unless `first_table` says that the user has chosen this one.
    """
    header = Row(heading[0])
    sample = [Row(cells) for cells in grid.rows[start : start + 50]]
    counts = Counter(place for row in sample for place in row.figures)
    numeric = frozenset(place for place, count in counts.items() if 2 * count > len(sample))
    edge = min((min(row.filled) for row in (header, *sample)), default=0)
    repeats = {_signature(cells) for cells in heading}
    labels = {cells[edge] for cells in grid.rows[start:] if edge < len(cells)}
    marked = {x for x in labels if isinstance(x, str) and (_SUMMARY.fullmatch(x) or x.startswith(("#", "//")))}
    marked |= {cell_text(cells[edge]) for cells in heading if edge < len(cells)}
    pivot = max(numeric, key=counts.__getitem__, default=edge)
    kept, left_out = [], []
    for index in range(start, len(grid.rows)):
        cells = grid.rows[index]
        if pivot < len(cells) and cells[edge] not in marked and _starts_as_figure(cells[pivot]):
            kept.append(index)
            continue
        row = Row(cells)
        if _signature(cells) in repeats:
            continue
        if _is_aside(row):
            left_out.append(index)
        elif numeric and _starts_table(grid, index, header, numeric):
            if not first_table:
                problem = "a second table starts here; keep one table in a file or sheet, or pick one with --header-row"
                raise file_error(file_name, problem, grid.numbers[index])
            break
        else:
            kept.append(index)
    end = _start_of_notes(grid, kept, header, numeric)
    return kept[:end], _left_out(grid, sorted(left_out + kept[end:]), file_name)


def _signature(cells: list[Cell]) -> tuple[str, ...]:
    return tuple(cell_text(cell).casefold() for cell in cells if cell != "")


def _starts_as_figure(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()


def _is_aside(row: Row) -> bool:
    """A comment, or a line of totals or means."""
    if row.label.startswith(("# ", "//")) and len(row.figures) < 2:
        return not row.label[2:].strip().isdigit()
    return is_summary(row.label)


def _starts_table(grid: Grid, index: int, header: Row, numeric: frozenset[int]) -> bool:
    """Whether a row of names stands over figures of its own."""
    row, below = Row(grid.rows[index]), [Row(cells) for cells in grid.rows[index + 1 : index + 3]]
    if row.figures or len(row.filled) < 2 or not below or not all(other.figures & row.filled for other in below):
        return False
    after_gap = grid.numbers[index] > grid.numbers[index - 1] + 1
    names = {snake_case(cell_text(cell)) for cell in header.cells} - {""}
    return after_gap or any(snake_case(cell_text(row.cells[place])) in names for place in numeric & row.filled)


def _start_of_notes(grid: Grid, kept: list[int], header: Row, numeric: frozenset[int]) -> int:
    """Where the notes below the table begin. A row that could be data with a slip in it is left to be refused."""
    end = len(kept)
    for position in range(len(kept) - 1, max(len(kept) - 200, 0), -1):
        index = kept[position]
        row = Row(grid.rows[index])
        after_gap = grid.numbers[index] > grid.numbers[index - 1] + 1
        if len(row.figures) > 1 or (numeric and numeric <= row.figures):
            break
        narrow = len(row.filled) < len(header.filled)
        worded = kind_of(row.cells[min(row.filled)]) == "text"
        prose = worded and (_NOTE.match(row.label) is not None or len(row.label.split()) > 2)
        apart = numeric and not row.figures and (after_gap or (narrow and end == position + 1))
        if apart or (prose and (narrow or not row.figures)):
            end = position
    return end


def _left_out(grid: Grid, indices: list[int], file_name: str) -> list[Notice]:
    """Notes are dropped quietly, but a row with a figure in it might have been meant as data."""
    doubtful = [index for index in indices if (row := Row(grid.rows[index])).figures or " " not in row.text]
    if not doubtful:
        return []
    shown = ", ".join(f"{grid.numbers[index]} ({quoted(Row(grid.rows[index]).label, 24)})" for index in doubtful[:5])
    more = f" and {len(doubtful) - 5} more" if len(doubtful) > 5 else ""
    return [Notice("ROWS_LEFT_OUT", f"{file_name}: taken as totals or notes, and left out: row {shown}{more}.")]


def check_widths(grid: Grid, kept: list[int], width: int, file_name: str) -> list[Notice]:
    """In text, one delimiter too many or too few moves every later field into the wrong column."""
    if not grid.delimiter:
        return []
    lengths = Counter(len(grid.rows[index]) for index in kept)
    usual = lengths.most_common(1)[0][0]
    for index in kept if max(lengths) > width else []:
        cells = grid.rows[index]
        if any(cells[width:]) or (grid.delimiter == "," and len(cells) > max(width, usual) and cells[width - 1]):
            problem = (
                f"has {len(cells)} fields, but the header has {width}; name every column, put quotation marks around "
                "fields that hold the delimiter (a decimal comma, say), or pass --delimiter"
            )
            raise file_error(file_name, problem, grid.numbers[index])
    short = [index for index in kept if len(grid.rows[index]) < min(width, usual)]
    if not short or 4 * len(short) > len(kept):
        return []
    where = f"row {grid.numbers[short[0]]}" + (f" and {len(short) - 1} more have" if len(short) > 1 else " has")
    return [Notice("SHORT_ROWS", f"{file_name}: {where} fewer fields than the header; the last ones count as empty.")]
