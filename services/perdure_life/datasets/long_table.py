"""A table with a row for each measurement."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from perdure.models.ageing_data import Floats, TimeUnit
from perdure.tables import Column
from perdure.tables.limits import quoted
from perdure.tables.roles import find_cell_column, is_notes
from perdure.tables.stresses import stress_name
from perdure_life.datasets import vocabulary as words
from perdure_life.datasets.columns import Roles
from perdure_life.datasets.points import Points, all_distinct, cell_names, groups, spans
from perdure_life.datasets.times import find_time_column, holds_dates, read_times, since_start


def read_long(roles: Roles, time_unit: TimeUnit | None) -> Points:
    table = roles.table
    time_column = roles.time or find_time_column(table, roles.free)
    if time_column is None:
        headers = ", ".join(quoted(column.header, 30) for column in table.columns[:12])
        raise table.error(f"has no column of time, cycles or dates among {headers}; pass --time-column")
    times = read_times(table, time_column, time_unit)
    roles.use(time_column, "time", note=times.note)
    throughput = _throughput(roles, times.unit)
    cell_column = roles.cell or find_cell_column(replace(table, columns=tuple(roles.free)))
    cell_column = cell_column or _unlabelled_cells(roles, times.values)
    if cell_column:
        roles.use(cell_column, "cell")
    value_column = roles.value or _value_column(roles)
    value = read_values(value_column)
    roles.use(value_column, "value", value_column.key)
    measured = np.isfinite(value)
    _require(time_column, times.values, measured)
    cell = _cells(cell_column, measured) if cell_column else None
    group = None if cell is None else groups(cell.size, [cell])
    repeated = group is not None and group.max() + 1 < group.size
    stresses = roles.read_stresses(group if repeated else None)
    if group is not None:
        roles.note_pooled_groups(group, groups(group.size, stresses.values()))
    start = _start_dates(roles, measured) if times.dated else None
    time = since_start(times, group if group is not None and repeated else np.zeros(len(table), np.intp), table, start)
    time_column.refuse(time < 0, "lies before the start; correct one of the dates")
    if throughput:
        _require(throughput, throughput.numbers(), measured)
    passed = throughput.numbers() if throughput else None
    rows = np.array(table.rows)
    return Points(cell, time, value, rows, times.unit, value_column.heading, roles.error, stresses, passed)


def read_values(column: Column) -> Floats:
    """A capacity that is negative throughout follows the sign of the discharge current, and loses that sign."""
    values, quantity = column.numbers(), words.quantity_of(column.heading)
    if quantity is None or words.is_change(column.heading):
        return values
    if quantity.name in ("capacity", "energy") and not (values >= 0).any():
        return -values
    if np.count_nonzero(values < 0) < 0.2 * np.count_nonzero(values > 0) and not (values == 0).any():
        column.refuse(values < 0, f"is negative, which a {quantity.name} cannot be; correct it, or leave it empty")
    return values


def _require(column: Column, values: Floats, measured: NDArray[np.bool_]) -> None:
    if (lacking := np.isnan(values) & measured).any():
        raise column.error(int(lacking.argmax()), "is empty beside a measured value; fill it in, or delete the row")


def _cells(column: Column, measured: NDArray[np.bool_]) -> NDArray[np.str_]:
    names = column.texts()
    if names[0] and 2 * names.count("") >= len(names):
        # The name is written once, at the top of its block of rows.
        for index in range(1, len(names)):
            names[index] = names[index] or names[index - 1]
    cell = cell_names(names, column.error)
    _require(column, np.where(cell == "", np.nan, 0.0), measured)
    return cell


def _throughput(roles: Roles, unit: TimeUnit) -> Column | None:
    """Cycles or charge passed, beside the time. A count of check-ups or a constant is neither."""
    column = roles.throughput
    if column is None:
        numeric = [c for c in roles.free if c.kind == "number" and len(set(c.cells)) > 1]
        found = [c for c in numeric if words.is_cycles(c.heading)] + [
            c for c in numeric if words.is_throughput(c.heading)
        ]
        for other in found:
            roles.use(other, "ignored")
        column = found[0] if found and unit != "cycles" else None
    if column:
        column.refuse(column.numbers() < 0, "is negative; count from the start of ageing")
        roles.use(column, "throughput", column.key)
    return column


def _unlabelled_cells(roles: Roles, time: Floats) -> Column | None:
    """A column that acts as the cells' names do: its values recur, and never twice at one time and condition."""
    known = [np.array(c.texts()) for c in (*roles.free, *roles.stresses) if stress_name(c) and c.kind == "number"]
    needed = not all_distinct(time.size, [*known, time])
    for column in sorted(roles.free, key=lambda column: column.kind != "text")[:50]:
        texts = column.texts()
        levels = set(texts)
        numbered = not column.unit and all(text.isdecimal() and len(text) < 10 for text in levels)
        if numbered and levels:
            numbered = max(map(int, levels)) - min(map(int, levels)) < 3 * len(levels)
        if is_notes(column) or stress_name(column) or not (numbered or column.kind == "text") or "" in levels:
            continue
        names = np.array([text[:100] for text in texts])
        if 1 < len(levels) <= time.size / 2 and all_distinct(time.size, [*known[: len(known) * needed], names, time]):
            low, high = spans(groups(time.size, [names]), time)
            # Cells run side by side, whereas the phases or check-ups of a test follow one another.
            side_by_side = np.count_nonzero((low < high.min()) & (high > low)) > 1
            if (high > low).mean() > 0.5 and (needed or side_by_side):
                return column
    return None


def _value_column(roles: Roles) -> Column:
    table = roles.table
    numeric = [c for c in roles.measured() if not holds_dates(c) and not words.is_time(c.heading)]
    unstressed = [column for column in numeric if not stress_name(column)]
    # Where nothing else was measured, a voltage or a current was.
    candidates = unstressed or [column for column in numeric if stress_name(column) in ("voltage_v", "current_a")]
    known = [(quantity, column) for column in candidates if (quantity := words.quantity_of(column.heading))]
    if known:
        known.sort(key=lambda pair: _preference(*pair))
        if len(known) > 1:
            others = ", ".join(quoted(column.header) for _, column in known[1:6])
            table.origin.note(
                "VALUE_CHOSEN",
                f"the values are those of {quoted(known[0][1].header)}. For {others}, pass --value-column.",
            )
        return known[0][1]
    most = max((len(set(column.cells)) for column in candidates), default=0)
    varied = [column for column in candidates if 2 * len(set(column.cells)) > most]
    if len(varied) == 1:
        return varied[0]
    if varied:
        raise table.error(
            f"any of {', '.join(quoted(c.header) for c in varied[:8])} could be the value; pass --value-column"
        )
    # What is left may be a value after all, such as "mass_loss", or one full of text, which gets its error.
    left = [c for c in roles.free if words.is_reference(c.heading) and 2 * len(set(c.cells)) > len(c)]
    left += [c for c in table.columns if c.kind != "number" and c not in roles.uses and words.quantity_of(c.heading)]
    if len(left) == 1:
        return left[0]
    raise table.error("has no column of measured numbers beside its time; add one, or pass --value-column")


def _preference(quantity: words.Quantity, column: Column) -> tuple[bool, int, bool, bool, str]:
    heading = column.heading
    constant = len(set(column.cells)) < 2
    return (
        constant,
        words.QUANTITIES.index(quantity),
        words.is_change(heading),
        words.is_charge_side(heading),
        column.key,
    )


def _start_dates(roles: Roles, measured: NDArray[np.bool_]) -> Floats | None:
    for column in roles.free:
        if holds_dates(column) and words.is_start(column.heading):
            start = read_times(roles.table, column, None).values
            _require(column, start, measured)
            roles.use(column, "start")
            return start
    return None
