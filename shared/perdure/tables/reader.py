"""The one reader of users' tables."""

import hashlib
from dataclasses import replace

from perdure.errors import InvalidInputError, Problems
from perdure.tables.body import check_widths, data_rows
from perdure.tables.column import Column
from perdure.tables.dialect import read_delimited
from perdure.tables.encoding import decode
from perdure.tables.grid import Grid
from perdure.tables.headers import Header, parse_header, with_unit
from perdure.tables.limits import MAX_COLUMNS, check_size, file_error, quoted
from perdure.tables.numbers import Cell, cell_text, decimal_marks, parse_number
from perdure.tables.origin import Origin
from perdure.tables.stresses import stress_of
from perdure.tables.structure import Row, find_header
from perdure.tables.table import Table
from perdure.tables.units import parse_unit
from perdure.v1 import table_pb2 as pb

_DATE_ORDERS = {pb.DATE_ORDER_DAY_FIRST: "dmy", pb.DATE_ORDER_MONTH_FIRST: "mdy", pb.DATE_ORDER_YEAR_FIRST: "ymd"}
_DECIMALS = {"": "", ".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_MAX_NAME_LENGTH = 255


def read_data_file(file: pb.DataFile, field: str = "") -> Table:
    """Read the table in a request. Errors carry `field`."""
    problems = Problems()
    with problems.under(field):
        return read_table(file.content, file.file_name, file.options)
    raise InvalidInputError.of(problems.violations)


def read_table(content: bytes, file_name: str, options: pb.TableOptions | None = None) -> Table:
    """Read CSV, TSV or xlsx, told apart by content. What is ambiguous is refused, with the flag that settles it."""
    options, file_name = options or pb.TableOptions(), file_name[:_MAX_NAME_LENGTH] or "the table"
    _check_options(options)
    check_size(len(content), file_name)
    sha256 = hashlib.sha256(content).hexdigest()
    if content.startswith(b"PK\x03\x04"):
        return _table(_sheet(content, file_name, options), file_name, options, sha256)
    text, codec = decode(content, file_name, options.encoding)
    if text.lstrip()[:1] in ("<", "{") and text.rstrip()[-1] in ">}":
        raise file_error(file_name, "is HTML, XML or JSON, not a table; save it as CSV or .xlsx")
    table = _table(read_delimited(text, file_name, codec, options.delimiter), file_name, options, sha256)
    if not options.encoding and not codec.startswith(("utf", "cp1252", "gb")):
        table.origin.note("ENCODING_GUESSED", f"the text was read as {codec}. If names look wrong, pass --encoding.")
    return table


def _check_options(options: pb.TableOptions) -> None:
    problems = Problems()
    problems.require(options.decimal.lower() in _DECIMALS, "decimal", f'{quoted(options.decimal)} must be "." or ","')
    problems.require(options.header_row >= 0, "header_row", "is counted from 1")
    for name in ("columns", "units", "missing"):
        problems.require(len(getattr(options, name)) <= MAX_COLUMNS, name, f"has more than {MAX_COLUMNS} entries")
    problems.raise_any()


def _sheet(content: bytes, file_name: str, options: pb.TableOptions) -> Grid:
    from perdure.tables.workbook import read_sheets

    sheets = {name: grid for name, grid in read_sheets(content, file_name, options.sheet).items() if grid.rows}
    if not sheets:
        raise file_error(file_name, "has no filled cell; if it holds formulas, open it and save it again")
    # Sheets of notes and details have few figures, and none side by side.
    tables = [name for name, grid in sheets.items() if sum(len(Row(r).figures) > 1 for r in grid.rows[:300]) > 1]
    names = tables or list(sheets)
    if len(names) > 1:
        raise file_error(file_name, f"has tables on the sheets {', '.join(map(quoted, names[:20]))}; pass --sheet")
    return sheets[names[0]]


def _table(grid: Grid, file_name: str, options: pb.TableOptions, sha256: str) -> Table:
    if not grid.rows:
        raise file_error(file_name, "is empty")
    at = _header_index(grid, file_name, options)
    heading: list[list[Cell]] = [[*options.columns] if options.columns else grid.rows[at]]
    if not any(cell != "" for cell in heading[0]):
        raise InvalidInputError("columns", "names no column")
    start = at + 1
    if at >= 0 and start < len(grid.rows) and Row(grid.rows[start]).is_units():
        heading.append(grid.rows[start])
        start += 1
    above = _rows_above(grid, at, file_name, chosen=bool(options.header_row))
    kept, notices = data_rows(grid, start, heading, file_name, first_table=bool(options.header_row))
    if not kept:
        raise file_error(file_name, "has a header but no rows of data")
    origin = Origin(
        file_name,
        grid.delimiter,
        _DECIMALS[options.decimal.lower()],
        _DATE_ORDERS.get(options.date_order, ""),
        frozenset(text.strip().lower() for text in options.missing),
        notices=notices + check_widths(grid, kept, len(heading[0]), file_name),
    )
    rows, numbers = [grid.rows[index] for index in above + kept], [grid.numbers[index] for index in above + kept]
    columns = []
    for place in range(max(len(heading[0]), *map(len, rows))):
        cells = [row[place] if place < len(row) else "" for row in rows]
        header = _header(heading, place, grid.rows[at - 1] if at > 0 and not grid.delimiter else [])
        if header.text or any(cell != "" for cell in cells):
            columns.append(Column(origin, header, cells, numbers))
    step = len(rows) * len(columns) // 5_000 + 1
    sample = (cell for column in columns if column.kind == "number" for cell in column.cells[::step])
    origin.marks = frozenset(decimal_marks(map(parse_number, sample)))
    title = tuple(Row(cells).text for cells in grid.rows[: max(at, 0)][-20:])
    table = Table(origin, tuple(columns), numbers, grid.numbers[at] if at >= 0 else 0, title, grid.form, sha256)
    return _with_given_units(table, options)


def _header_index(grid: Grid, file_name: str, options: pb.TableOptions) -> int:
    """-1 where the options name the columns and the data start at once."""
    if options.header_row:
        if options.header_row not in grid.numbers:
            raise file_error(file_name, "is empty, so it cannot be the header; check --header-row", options.header_row)
        return grid.numbers.index(options.header_row)
    if options.columns:
        return -1
    if (found := find_header(grid)) is None:
        problem = (
            "has no header that names its columns; add one, name them with --columns (such as "
            "--columns cell,temp_c,days,capacity_ah), or point to it with --header-row or --delimiter"
        )
        raise file_error(file_name, problem)
    return found


def _rows_above(grid: Grid, at: int, file_name: str, *, chosen: bool) -> list[int]:
    """The rows of stresses that a wide table may have over its header. Other data up there are refused."""
    if at <= 0:
        return []
    width = len(Row(grid.rows[at]).filled)
    rows = {index: Row(grid.rows[index]) for index in range(max(at - 300, 0), at)}
    dense = [index for index, row in rows.items() if len(row.figures) > 1]
    full = [index for index in dense if len(rows[index].filled) >= 0.75 * width]
    stresses = [index for index in full if stress_of(parse_header(rows[index].label))]
    doubtful = [index for index in (dense if len(dense) > 3 else full) if index not in stresses]
    if doubtful and not chosen:
        problem = f"looks like data, but stands above the header in row {grid.numbers[at]}; pass --header-row"
        raise file_error(file_name, problem, grid.numbers[doubtful[0]])
    return stresses


def _header(heading: list[list[Cell]], place: int, row_above: list[Cell]) -> Header:
    name, unit, over = (
        cell_text(row[place]) if place < len(row) else "" for row in (heading[0], [*heading, []][1], row_above)
    )
    # In a header of two rows, a name may stand in the upper one only.
    if not name and len(Row(row_above).filled) > 1:
        name = over
    return with_unit(parse_header(name), unit)


def _with_given_units(table: Table, options: pb.TableOptions) -> Table:
    changed = {}
    for name, unit in options.units.items():
        column = table.require(name)
        if parse_unit(unit) is None:
            raise InvalidInputError("units", f"{quoted(unit)} is not a known unit; try C, K, F, h, d, %, fraction, mAh")
        changed[column] = replace(column, heading=with_unit(column.heading, unit), unit_is_given=True)
    return replace(table, columns=tuple(changed.get(column, column) for column in table.columns))
