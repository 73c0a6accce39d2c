"""Tables with cells along one edge and times along the other (TLVT D-4), and how to tell them from long ones."""

import re
from dataclasses import replace

import numpy as np

from perdure.models.ageing_data import Floats, TimeUnit
from perdure.tables import Column, Table, units
from perdure.tables.body import is_summary
from perdure.tables.grid import kind_of
from perdure.tables.headers import Header, parse_header
from perdure.tables.limits import quoted
from perdure.tables.numbers import cell_text, parse_number
from perdure.tables.roles import find_cell_column, is_bookkeeping, is_notes
from perdure.tables.stresses import read_stress, stress_name, stress_of
from perdure.v1 import dataset_pb2 as pb
from perdure_life.datasets import vocabulary as words
from perdure_life.datasets.columns import Roles
from perdure_life.datasets.points import MAX_MEASUREMENTS, Points, all_distinct, cell_names
from perdure_life.datasets.times import find_time_column, read_times, since_start

_LABELLED_TIME = re.compile(
    r"(?:.*?[\s_])??([^\W\d_]+)[\s_=#]*(\d[\d.,]*)|(?:.*[\s_]|第|t ?= ?)(\d[\d.,]*)[\s_]*([^\W\d_]+)"
)


def header_time(column: Column) -> str | None:
    """The time that a header gives, as a number with its unit or a date: 4, "4 weeks", "Week 4", "cap_30d"."""
    text = column.header.rstrip(")]").replace("(", " ").replace("[", " ")
    if kind_of(text) == "date":
        return text
    if number := parse_number(" ".join(text.split())):
        return " ".join(text.split()) if units.dimension(number.unit or "h") in ("time", "cycles") else None
    if found := _LABELLED_TIME.fullmatch(text):
        word, amount = found[1] or found[4], found[2] or found[3]
        symbol = units.parse_unit(word) or ""
        # "D1" and "S2" are more likely cells than days and seconds.
        if units.dimension(symbol) in ("time", "cycles") and (found[4] or len(word) > 1):
            return f"{amount} {symbol}"
    return None


def find_layout(roles: Roles) -> pb.DatasetLayout.ValueType:
    table, free = roles.table, roles.free
    across = [column for column in free if header_time(column)]
    rest = [column for column in free if column not in across]
    time = roles.time or find_time_column(table, [_without_stress_rows(column) for column in rest])
    cell = roles.cell or find_cell_column(replace(table, columns=tuple(rest)))
    if time is None and len(across) > 1:
        edge = rest[0] if rest else None
        if cell or edge is None or edge.kind != "number" or stress_name(edge):
            return pb.DATASET_LAYOUT_TIMES_ACROSS
        return _orientation(table, edge, across)
    if cell or len(_series(roles, time or (free[0] if free else None))) < 2:
        return pb.DATASET_LAYOUT_LONG
    return pb.DATASET_LAYOUT_TIMES_DOWN if time or not free[0].key else pb.DATASET_LAYOUT_LONG


def _orientation(table: Table, edge: Column, across: list[Column]) -> pb.DatasetLayout.ValueType:
    """With bare numbers on both edges, the times are the edge that rises, from 0 if both do."""
    scores = []
    for column in (_without_stress_rows(edge), _header_times(table, across)):
        values = column.numbers() if column.kind == "number" else np.arange(len(column), dtype=np.float64)
        rising = bool(np.all(np.diff(values) > 0))
        scores.append((rising, rising and (values[0] == 0 or units.dimension(column.unit) in ("time", "cycles"))))
    if scores[0] == scores[1]:
        raise table.error("could have its times along either edge; pass --layout times-down or times-across")
    return pb.DATASET_LAYOUT_TIMES_DOWN if scores[0] > scores[1] else pb.DATASET_LAYOUT_TIMES_ACROSS


def _stress_rows(column: Column) -> list[int]:
    """The rows that hold a stress for each cell, with the stress's name where a time would be."""
    head = enumerate(column.cells[:12])
    return [index for index, cell in head if kind_of(cell) == "text" and stress_of(parse_header(cell_text(cell)))]


def _without_stress_rows(column: Column) -> Column:
    skipped = _stress_rows(column)
    return column.select(i for i in range(len(column)) if i not in skipped) if skipped else column


def _series(roles: Roles, time: Column | None, *, certain: bool = False) -> list[Column]:
    """The columns that are cells, if they are alike enough to be: several quantities of one cell are not."""
    columns = [
        column
        for column in roles.free
        if (time is None or column.heading != time.heading)
        and column.kind == "number"
        and not (
            stress_name(column) or words.is_spread(column.heading) or is_summary(column.header) or is_notes(column)
        )
        and not (
            words.is_time(column.heading) or words.is_cycles(column.heading) or words.is_throughput(column.heading)
        )
        and not (is_bookkeeping(column) and not re.search(r"\d", column.key))
    ]
    if certain or len(columns) < 2 or time is None:
        return columns
    # What is left of each header without its numbers and single letters must be the same: "cell 1", "cell 2".
    stems = {re.sub(r"\d+|\b[a-z]\b|\W", "", re.sub(r"_", " ", column.key)) for column in columns}
    if len(stems) == 1 or all(re.search(r"\d", column.name) for column in columns):
        return columns
    sizes = [abs(float(np.nanmedian(column.numbers()))) for column in columns]
    alike = max(sizes) <= 1.5 * min(sizes) and all_distinct(len(time), [np.array(time.texts())])
    return columns if alike and not any(words.quantity_of(column.heading) for column in columns) else []


def _header_times(table: Table, columns: list[Column]) -> Column:
    times = [header_time(column) or "0" for column in columns]
    # `--missing 0` is about readings; a header of 0 is still the first check-up.
    origin = replace(table.origin, missing=frozenset())
    return Column(origin, Header("times", "times", "times"), times, [table.header_row] * len(columns))


def _quantity(table: Table, given: str, columns: list[Column]) -> Header:
    """A wide table names its quantity, if at all, in its headers, its corner or its title."""
    if given:
        return parse_header(given)
    found = {words.quantity_of(h) for column in columns if not (h := column.heading).key[:1].isdigit()} - {None}
    if len(found) > 1:
        names = " and ".join(sorted(quantity.name for quantity in found if quantity))
        raise table.error(f"holds both {names}; keep one quantity, or leave columns out with --ignore-column")
    for heading in (columns[0].heading, table.columns[0].heading, *map(parse_header, reversed(table.title))):
        if quantity := words.quantity_of(replace(heading, unit="")):
            return parse_header(f"{quantity.name} change" if words.is_change(heading) else quantity.name)
    return parse_header("value")


def _matrix(table: Table, columns: list[Column]) -> Floats:
    """The values, with a row for each column, in the unit of the first."""
    if not columns:
        raise table.error("has no columns of values for this layout; check --layout")
    if sum(len(column) - column.cells.count("") for column in columns) > MAX_MEASUREMENTS:
        raise table.error(f"has more than the limit of {MAX_MEASUREMENTS:,} measurements; thin it out or split it")
    kind = units.dimension(unit := columns[0].unit)
    convertible = kind in ("charge", "energy", "resistance")
    return np.array([c.numbers_in(unit, assume=unit) if convertible else c.numbers() for c in columns])


def _refuse_unnamed(roles: Roles) -> None:
    for column in roles.free:
        if not column.header and column.kind == "number" and column is not roles.table.columns[0]:
            place = roles.table.columns.index(column) + 1
            raise roles.error(roles.table.header_row, f"column {place} holds numbers but has no header; add one")


def _is_first_check_up(column: Column, following: Column) -> bool:
    """Whether a column such as "BOL" stands for time 0."""
    later = parse_number(header_time(following) or "")
    return column.key in ("bol", "initial", "fresh", "new", "baseline", "初始") and bool(later and later.point != 0)


def read_times_down(roles: Roles, time_unit: TimeUnit | None, quantity: str) -> Points:
    table = roles.table
    trimmed = {_without_stress_rows(column): column for column in roles.free}
    edge = roles.time or trimmed.get(find_time_column(table, list(trimmed)) or table.columns[0], table.columns[0])
    levels_at = _stress_rows(edge)
    body = [index for index in range(len(table)) if index not in levels_at]
    time_column = edge.select(body)
    times = read_times(table, time_column, time_unit, wide=True)
    roles.use(edge, "time", note=times.note)
    _refuse_unnamed(roles)
    columns = _series(roles, edge, certain=True)
    values = _matrix(table, [column.select(body) for column in columns])
    for column in columns:
        roles.use(column, "value")
    for column in [column for column in roles.free if is_summary(column.header)]:
        roles.use(column, "ignored")
    cell, row = np.nonzero(np.isfinite(values))
    if (lacking := np.isnan(times.values[row])).any():
        raise time_column.error(int(row[lacking].min()), "is empty beside measured values; fill it in")
    if len({column.header for column in columns}) < len(columns) and not levels_at:
        raise roles.error(table.header_row, "names a cell twice; give every column of values a name of its own")
    stresses = {name: levels[body][row] for name, levels in roles.read_stresses(None).items()}
    for index in levels_at:
        heading = parse_header(cell_text(edge.cells[index]))
        across = Column(table.origin, heading, [c.cells[index] for c in columns], [table.rows[index]] * len(columns))
        name, levels, _ = read_stress(across)
        stresses[name] = levels[cell]
    if "temp_c" not in stresses and all(re.match(r"[-+]?[\d.,]+ ?(°C|℃|degC)", column.header) for column in columns):
        written = [re.split("°C|℃|degC", column.header)[0].strip() for column in columns]
        stresses["temp_c"] = replace(_header_times(table, columns), cells=written).numbers()[cell]
    names = cell_names([column.header for column in columns], lambda _, problem: roles.error(table.header_row, problem))
    time = since_start(times, np.zeros(len(body), np.intp), table)[row]
    rows, heading = np.array(time_column.rows)[row], _quantity(table, quantity, columns)
    return Points(names[cell], time, values[cell, row], rows, times.unit, heading, roles.error, stresses)


def read_times_across(roles: Roles, time_unit: TimeUnit | None, quantity: str) -> Points:
    table = roles.table
    columns = [column for column in roles.free if header_time(column)]
    if columns and (first := roles.free.index(columns[0])) and _is_first_check_up(roles.free[first - 1], columns[0]):
        columns.insert(0, roles.free[first - 1])
    values = _matrix(table, columns)
    _refuse_unnamed(roles)
    between = roles.free[roles.free.index(columns[0]) : roles.free.index(columns[-1])]
    for column in between:
        if column not in columns and column.kind == "number" and not words.is_spread(column.heading):
            raise roles.error(table.header_row, f"{quoted(column.header)} stands among the times but is none; mend it")
    times = read_times(table, _header_times(table, columns), time_unit, wide=True)
    for column in columns:
        roles.use(column, "value", note=times.note)
    unstressed = [column for column in roles.free if not stress_name(column) and not is_notes(column)]
    named = roles.cell or find_cell_column(replace(table, columns=tuple(roles.free)))
    if named is None and unstressed and unstressed[0] is table.columns[0]:
        named = unstressed[0]
    if named:
        roles.use(named, "cell")
    for column in roles.measured():
        if not stress_name(column) and table.columns.index(column) > table.columns.index(columns[-1]):
            table.origin.note("COLUMN_IGNORED", f"column {quoted(column.header)} names no time, and was left out.")
            roles.use(column, "ignored")
    at, row = np.nonzero(np.isfinite(values))
    if idle := sorted(set(range(len(table))) - set(row.tolist())):
        table.origin.note("ROWS_WITHOUT_VALUES", f"row {table.rows[idle[0]]} holds no measurement, and was left out.")
    stresses = {name: levels[row] for name, levels in roles.read_stresses(np.arange(len(table))).items()}
    texts = named.texts() if named else [f"series {number + 1}" for number in range(len(table))]
    if named and (unnamed := [index for index in np.unique(row) if not texts[index]]):
        raise named.error(unnamed[0], "is empty beside measured values; name the cell")
    names = cell_names(texts, lambda index, problem: roles.error(table.rows[index], problem))
    time = since_start(times, np.zeros(len(columns), np.intp), table)[at]
    rows, heading = np.array(table.rows)[row], _quantity(table, quantity, columns)
    return Points(names[row], time, values[at, row], rows, times.unit, heading, roles.error, stresses)
