"""A table of times to failure, with its table of steps if the stress changed."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import Floats
from perdure.tables import Column, Table, read_data_file, units
from perdure.tables.headers import Header, parse_header
from perdure.tables.roles import find_cell_column, is_bookkeeping
from perdure.tables.stresses import canonical_stress, read_stress, stress_name
from perdure.v1.life_fit_pb2 import LifeTable
from perdure.v1.table_pb2 import ColumnReading
from perdure_life.life_fits.censoring import Censoring
from perdure_life.life_fits.records import MAX_ROWS, Records, Steps, pooled

_PROFILE = ("profile", "stress_profile", "schedule", "group")
_STEP_TIMES = {
    "start": r"(\w+_)?(start|from|begin)(_\w+)?",
    "end": r"(\w+_)?(end|until|to|stop)(_\w+)?",
    "duration": r"(\w+_)?(duration|length|dwell|hold)(_\w+)?",
}


def table_records(given: LifeTable, wanted: Mapping[str, bool]) -> Records:
    """`wanted` holds the stresses to read, each with whether its law needs a temperature."""
    table = read_data_file(given.file)
    if len(table) > MAX_ROWS:
        raise table.error(f"has more than the limit of {MAX_ROWS:,} rows; merge equal rows, with a column count")
    uses = {table.require(name): ColumnReading(role="ignored") for name in given.ignore_columns}
    step_table = read_data_file(given.steps) if given.HasField("steps") else None
    step_uses: dict[Column, ColumnReading] = {}
    names, constant, stepped = {}, {}, {}
    for asked, is_temperature in wanted.items():
        if step_table and (column := _stress_column(step_table, asked)):
            names[asked], levels = _read(column, asked, is_temperature, step_uses)
            stepped[names[asked]] = levels
        else:
            column = _stress_column(table, asked) or table.require(asked)
            names[asked], levels = _read(column, asked, is_temperature, uses)
            constant[names[asked]] = levels
    profile_column = table.find(*_PROFILE) if step_table else None
    if profile_column:
        uses[profile_column] = ColumnReading(role="profile")
    outcomes = Censoring(table, given, uses).read()
    steps = _steps(step_table, stepped, step_uses, outcomes.time_unit) if step_table else None
    profiles = profile_column.texts() if profile_column else []
    varying = _unmodelled(table, uses) + (_unmodelled(step_table, step_uses) if step_table else [])
    return Records(
        lower=outcomes.lower,
        upper=outcomes.upper,
        count=outcomes.count,
        stresses={name: levels[outcomes.row] for name, levels in constant.items()},
        error=lambda index, problem: table.error(problem, outcomes.row[index]),
        time_unit=outcomes.time_unit,
        names=names,
        profile=[profiles[row] for row in outcomes.row] if profiles else (),
        steps=steps,
        notices=table.notices + (step_table.notices if step_table else []) + pooled(varying),
        readings=[table.reading(uses), *([step_table.reading(step_uses)] if step_table else [])],
    )


def _stress_column(table: Table, asked: str) -> Column | None:
    """By its header, or as the one column that gives the known stress: temp_c finds "T/K"."""
    known = [column for column in table.columns if stress_name(column) == canonical_stress(asked)]
    return table.find(asked) or (known[0] if len(known) == 1 else None)


def _read(column: Column, asked: str, is_temperature: bool, uses: dict[Column, ColumnReading]) -> tuple[str, Floats]:
    """The stress keeps the name that it was asked by, unless its levels change their unit."""
    read = column
    if is_temperature and stress_name(column) != "temp_c":
        if stress_name(column) or units.dimension(column.unit) not in ("", "temperature"):
            raise column.error(None, "is no temperature, but its law needs one; choose the law power or linear")
        read = replace(column, heading=Header(column.header, "temp_c", "temp", column.unit))
    canonical, levels, note = read_stress(read)
    name = parse_header(asked).key
    if note or parse_header(asked).unit not in ("", parse_header(canonical).unit, column.unit):
        name = canonical
    if column in uses:
        raise column.error(None, "is named twice; a column can have one role")
    uses[column] = ColumnReading(role="stress", name=name, note=note)
    return name, levels


def _unmodelled(table: Table, uses: Mapping[Column, ColumnReading]) -> list[str]:
    """The columns that sort the units into a few groups, and are in no role."""
    cell = find_cell_column(table)
    free = [column for column in table.columns if column not in uses and column is not cell]
    levels = {column: len(set(column.cells) - {""}) for column in free if not is_bookkeeping(column)}
    return [c.key for c, count in levels.items() if count > 1 and (stress_name(c) or 2 * count <= len(table))]


def _steps(table: Table, stresses: Mapping[str, Floats], uses: dict[Column, ColumnReading], time_unit: str) -> Steps:
    if not stresses:
        raise table.error("holds none of the model's stresses; name the stepped one with --stress")
    named = table.find(*_PROFILE)
    profiles = named.texts(required=True) if named else [""] * len(table)
    if named:
        uses[named] = ColumnReading(role="profile")
    times = {}
    for role, pattern in _STEP_TIMES.items():
        if found := [column for column in table.columns if column not in uses and re.fullmatch(pattern, column.key)]:
            uses[found[0]] = ColumnReading(role=role)
            times[role] = _in_unit(found[0], time_unit, required=role == "start")
    if not times:
        raise table.error("must say when each step ran, in a column such as start_h, end_h or duration_h")
    start, end, clocks = np.zeros(len(table)), np.full(len(table), np.inf), dict[str, float]()
    for index, profile in enumerate(profiles):
        before = clocks.get(profile, 0.0)
        start[index] = times["start"][index] if "start" in times else before
        if "end" in times or "duration" in times:
            given = times["end"][index] if "end" in times else start[index] + times["duration"][index]
            end[index] = clocks[profile] = np.inf if np.isnan(given) else given
            if not np.isclose(start[index], before, rtol=1e-9, atol=0) or not end[index] > start[index]:
                raise table.error("must begin where the profile's last step ended, and end later", index)

    def error(index: int, problem: str) -> InvalidInputError:
        return table.error(problem, index)

    return Steps(profiles, start, end, stresses, error)


def _in_unit(column: Column, time_unit: str, *, required: bool) -> Floats:
    """The steps' times in the unit of the lives."""
    unit = units.parse_unit(time_unit)
    return column.numbers_in(unit, assume=unit, required=required) if unit else column.numbers(required=required)
