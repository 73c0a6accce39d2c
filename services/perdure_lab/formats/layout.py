"""Where a table's header is, and which column plays which role in which unit."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from perdure.errors import InvalidInputError, suggestion
from perdure.tables.dates import parse_date
from perdure.tables.dialect import detect_delimiter
from perdure.tables.headers import Header, is_unit_label, snake_case, with_unit
from perdure.tables.limits import quoted
from perdure.tables.numbers import detect_decimal, parse_number
from perdure.tables.units import dimension
from perdure_lab.formats.limits import MAX_COLUMNS
from perdure_lab.formats.roles import ROLES, candidates, read_header
from perdure_lab.formats.source import Source

SAMPLE_ROWS = 60
_MOST_ATTEMPTS = 100
_BY_UNIT = {"time": ("step_time", "clock"), "current": ("frequency",), "voltage": ("battery_side",)}
_MAY_BE_HEADER = re.compile(
    r"(?i)vol|poten|spann|tension|电压|freq|频率|ewe|[uve]_?(cell|bat)|(?<![a-z])(m?v|u|e|hz)(?![a-z])"
)
_TIME_OF_DAY = re.compile(r"(?i)(\d[-./]\d+[-./]\d+) +(\d+:[\d:.]+)(?: +([ap]m)\b)?")


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str  # empty if the file states none


@dataclass(frozen=True)
class Layout:
    columns: dict[str, Column]
    headers: tuple[str, ...]
    delimiter: str
    decimal: str
    width: int
    skip: int  # the lines before the first row of data
    header_row: int
    wrapped: bool  # each whole line stands in quotation marks


def spaces_to_tabs(text: str) -> str:
    """Columns parted by spaces, keeping a date with its time and a header with its unit."""
    joined = re.sub(r" (?=[(\[])", "", _TIME_OF_DAY.sub(r"\1T\2\3", text))
    return re.sub(r"[ \t]+", "\t", re.sub(r"(?m)^[ \t]+|[ \t]+$", "", joined))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line, delimiter = spaces_to_tabs(line), "\t"
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if '"' in line else None
    except csv.Error:
        cells = None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _is_number(text: str) -> bool:
    return parse_number(text) is not None


def _named(headers: Sequence[Header], name: str, flag: str, source: Source) -> int:
    for index, header in enumerate(headers):
        if name.casefold() == header.text.casefold() or snake_case(name) in (header.key, header.name):
            return index
    hint = suggestion(name, [header.text.lower() for header in headers[:60] if header.text])
    raise source.error(f"has no column {quoted(name)}, which {flag} names; {hint}")


def _usable(role: str, header: Header, values: list[str]) -> bool:
    """Whether the first rows bear out what the header says."""
    filled = [value for value in values if value]
    if role == "temperature":  # an input with no sensor reads 0, or thousands of degrees
        numbers = [number.point or number.comma or 0 for number in map(parse_number, filled) if number]
        return any(number and -150 < number < 700 for number in numbers)
    if role in ("time", "step_time"):
        return not parse_date(filled[0]) if filled else not values
    if role == "state":
        return not filled or not _is_number(filled[0])
    unknown_unit = header.unit and dimension(ROLES[role].unit) and not dimension(header.unit)
    return not unknown_unit or role in ("current", "voltage")


def _assign(
    headers: list[Header], rows: list[list[str]], names: Mapping[str, str], given: dict[str, int]
) -> dict[str, int]:
    chosen = dict(given)
    for role in (role for role in ROLES if role not in given):
        options = candidates(headers, role, names)
        if role == "clock":  # a "time" may hold dates
            dated = [i for i in candidates(headers, "time", names) if rows and parse_date("".join(rows[0][i : i + 1]))]
            options = dated + options
        for index in options:
            values = [row[index] for row in rows if index < len(row)]
            if index not in chosen.values() and _usable(role, headers[index], values):
                chosen[role] = index
                break
    # Under a name that is not known, the only column in volts is still the voltage.
    for role, rivals in _BY_UNIT.items():
        alike = [i for i, header in enumerate(headers) if dimension(header.unit) == dimension(ROLES[role].unit)]
        if len(alike) == 1 and alike[0] not in chosen.values() and not {role, *rivals} & chosen.keys():
            chosen |= {} if names.get(role, "").startswith("!") else {role: alike[0]}
    for unit in ("ah", "wh"):
        pair = {f"charge_{unit}", f"discharge_{unit}"}
        if f"counter_{unit}" in chosen:
            for role in pair if f"counter_{unit}" in given or not pair <= chosen.keys() else [f"counter_{unit}"]:
                chosen.pop(role, None)
    return chosen


def is_complete(roles: Mapping[str, object]) -> bool:
    timed = any(role in roles for role in ("time", "step_time", "clock"))
    sensed = "voltage" in roles or {"battery_side", "charger_side"} <= roles.keys()
    return (timed and sensed) or {"frequency", "real", "imaginary"} <= roles.keys()


def _column(role: str, index: int, header: Header, rows: list[list[str]], source: Source) -> Column:
    wanted, unit = dimension(ROLES[role].unit), header.unit
    values = [row[index] for row in rows if index < len(row) and row[index]]
    if not unit and values and (number := parse_number(values[0])) and wanted:
        unit = number.unit
    if not wanted or not unit or dimension(unit) == wanted:
        return Column(index, header.text, unit if wanted else "")
    if wanted == "time" and (re.fullmatch(r"s+\.x+", unit) or any(":" in value for value in values)):
        return Column(index, header.text, "s")
    if role == "temperature":  # a garbled degree sign, or the name of a sensor
        return Column(index, header.text, "°F" if unit.endswith("F") else "°C")
    flag = f'--unit "{header.text}={ROLES[role].unit}"'
    raise source.error(f"column {quoted(header.text)}: {quoted(unit)} is no unit of {wanted}; state one, as in {flag}")


def choose_columns(
    cells: Sequence[str], units: Sequence[str], rows: list[list[str]], names: Mapping[str, str], source: Source
) -> dict[str, Column] | None:
    """The columns by role, or None if `cells` are not the header of a log."""
    headers = [read_header(cell) for cell in cells]
    headers[: len(units)] = [with_unit(header, unit) for header, unit in zip(headers, units, strict=False)]
    try:
        given = {role: _named(headers, name, "--role", source) for role, name in source.options.roles.items()}
    except InvalidInputError:
        if is_complete(_assign(headers, rows, names, {})):
            raise
        return None
    if not is_complete(_assign(headers, rows, names, given)):
        return None
    for name, unit in source.options.table.units.items():
        index = _named(headers, name, "--unit", source)
        if not dimension((stated := with_unit(replace(headers[index], unit=""), unit)).unit):
            raise InvalidInputError("units", f"{quoted(unit)} is not a known unit; write it as in mA, V, min or mAh")
        headers[index] = replace(headers[index], unit=stated.unit)
    chosen = _assign(headers, rows, names, given)
    return {role: _column(role, index, headers[index], rows, source) for role, index in chosen.items()}


def _decimal(columns: Mapping[str, Column], rows: list[list[str]], given: str) -> str:
    if given not in ("", ".", ","):
        raise InvalidInputError("decimal", 'must be "." or ","')
    indices = [column.index for role, column in columns.items() if ROLES[role].unit]
    cells = [row[index] for row in rows for index in indices if index < len(row) and _is_number(row[index])]
    commas, points = (sum(mark in cell for cell in cells) for mark in ",.")
    # No instrument groups the thousands of every value, so where "3,456" is all there is, it has three decimals.
    return given or detect_decimal(cells) or ("," if commas > points else ".")


def _layout(
    lines: Sequence[str], at: int, cells: list[str], delimiter: str, names: Mapping[str, str], source: Source
) -> Layout | None:
    """The layout if `cells` are the header and the data begin at line `at`, counted from 0."""
    wrapped = at > 0 and _is_wrapped(lines[at - 1], delimiter)
    below = [
        (number, row)
        for number, line in enumerate(lines[at : at + SAMPLE_ROWS], at)
        if any(row := split_line(line.replace('"', "") if wrapped else line, delimiter))
    ]
    units, skip = [], at
    if below and all(map(is_unit_label, below[0][1])) and not all(cell in ("", "1") for cell in below[0][1]):
        skip, units = below[0][0] + 1, below.pop(0)[1]
    rows = [row for _, row in below if any(map(_is_number, row))]
    if (columns := choose_columns(cells, units, rows, names, source)) is None:
        return None
    decimal = _decimal(columns, rows, source.options.table.decimal)
    return Layout(columns, tuple(cells), delimiter, decimal, len(cells), skip, at, wrapped)


def _is_wrapped(line: str, delimiter: str) -> bool:
    return delimiter != " " and re.fullmatch(rf'"[^"]*{re.escape(delimiter)}[^"]*"[,;\t]*', line) is not None


def layout_at(lines: Sequence[str], index: int, names: Mapping[str, str], source: Source) -> Layout | None:
    """The layout if line `index` is a header. The header shows the delimiter, which a preamble would hide."""
    line, given = lines[index], source.options.table.delimiter
    if not source.options.roles and not _MAY_BE_HEADER.search(line):
        return None
    for delimiter in [detect_delimiter("", given)] if given else [sign for sign in "\t;,| " if sign in line]:
        cells = split_line(line.replace('"', "") if _is_wrapped(line, delimiter) else line, delimiter)
        if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
            raise source.error(f"has more than the limit of {MAX_COLUMNS:,} columns; export fewer", index + 1)
        cells = cells[:MAX_COLUMNS]
        following = next((split_line(each, " ") for each in lines[index + 2 : index + 9] if each.strip()), cells)
        if len(cells) < 2 or (delimiter == " " and not given and len(following) != len(cells)):
            continue  # a sentence may speak of time and voltage too
        if layout := _layout(lines, index + 1, cells, delimiter, names, source):
            return layout
    return None


def named_layout(lines: Sequence[str], cells: Sequence[str], names: Mapping[str, str], source: Source) -> Layout | None:
    """The layout of a file that has no header, with `cells` for one."""
    delimiter = detect_delimiter("\n".join(lines[:SAMPLE_ROWS]), source.options.table.delimiter)
    return _layout(lines, source.options.table.header_row, list(cells), delimiter, names, source)


def find_layout(lines: Sequence[str], names: Mapping[str, str], source: Source) -> Layout | None:
    options = source.options.table
    if options.columns:
        return named_layout(lines, options.columns, names, source)
    if options.header_row:
        return layout_at(lines, options.header_row - 1, names, source) if options.header_row <= len(lines) else None
    likely = (index for index, line in enumerate(lines) if source.options.roles or _MAY_BE_HEADER.search(line))
    found = []
    for index in islice(likely, _MOST_ATTEMPTS):
        if layout := layout_at(lines, index, names, source):
            # A test plan in the preamble may name a time and a voltage too.
            found.append(
                (has_samples(lines, layout), bool({"current", "real"} & layout.columns.keys()), -index, layout)
            )
            if all(found[-1][:2]):
                break
    return max(found)[-1] if found else None


def has_samples(lines: Sequence[str], layout: Layout) -> bool:
    index = next(layout.columns[role].index for role in ("voltage", "real", "battery_side") if role in layout.columns)
    below = [line.strip('"') if layout.wrapped else line for line in lines[layout.skip : layout.skip + 10]]
    return any(_is_number("".join(split_line(line, layout.delimiter)[index : index + 1])) for line in below)
