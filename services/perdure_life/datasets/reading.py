"""From a table, or from typed measurements, to a checked draft of a dataset."""

from dataclasses import replace

import numpy as np

from perdure.errors import InvalidInputError, Problems
from perdure.models.notice import Notice
from perdure.tables import Table
from perdure.tables.headers import parse_header
from perdure.tables.stresses import canonical_stress, level_problem, looks_like_kelvin
from perdure.v1 import dataset_pb2 as pb
from perdure_life.datasets import conditions, meaning
from perdure_life.datasets.columns import Roles
from perdure_life.datasets.draft import DIRECTIONS, TIME_UNITS, Draft, with_stresses_in_order
from perdure_life.datasets.long_table import read_long
from perdure_life.datasets.points import MAX_MEASUREMENTS, MAX_NAME_LENGTH, MAX_STRESSES, Points, cell_names
from perdure_life.datasets.wide_table import find_layout, read_times_across, read_times_down

_LARGEST = 1e100
_MAX_TEXT_LENGTH = 1000
_MAX_WARNINGS = 1000


def read_dataset(table: Table, options: pb.DatasetOptions | None = None) -> Draft:
    """Roles and units come from the headers, and `options` overrides them."""
    options = options or pb.DatasetOptions()
    names_no_column = table.find(options.value_column) is None if options.value_column else True
    layout = options.layout or (
        find_layout(Roles(table, options, wide=True)) if names_no_column else pb.DATASET_LAYOUT_LONG
    )
    roles = Roles(table, options, wide=layout != pb.DATASET_LAYOUT_LONG)
    unit = TIME_UNITS.get(options.time_unit)
    if layout == pb.DATASET_LAYOUT_LONG:
        points = read_long(roles, unit)
    else:
        read = read_times_down if layout == pb.DATASET_LAYOUT_TIMES_DOWN else read_times_across
        points = read(roles, unit, options.value_column[:MAX_NAME_LENGTH])
    notices = _missed(table, points)
    points = points.select(np.isfinite(points.value))
    if not points.value.size:
        raise table.error("holds no measured value")
    points = with_stresses_in_order(_with_condition(points, options))
    if points.cell is None:
        points = conditions.name_cells(points, may_be_series=True)
    points, reused = conditions.tell_namesakes_apart(points)
    conditions.refuse_duplicates(points, "row")
    points, averaged = conditions.settle_stresses(points)
    change = options.change_from_zero if options.HasField("change_from_zero") else meaning.is_change_from_zero(points)
    notices += reused + averaged + conditions.note_alike_names(points) + ([] if change else _zeros(table, points))
    notices = table.notices + notices
    draft = Draft.of(points, DIRECTIONS.get(options.direction), change, notices)
    return replace(draft, layout=layout, reading=table.reading(roles.uses))


def _missed(table: Table, points: Points) -> list[Notice]:
    rows = points.place[np.isnan(points.value)]
    if not rows.size:
        return []
    where = f"row {rows[0]}" + (f" and {rows.size - 1} more have" if rows.size > 1 else " has")
    return [Notice("MISSED_CHECK_UPS", f"{table.file_name}: {where} no value; such a row counts as a missed check-up.")]


def _zeros(table: Table, points: Points) -> list[Notice]:
    rows = points.place[points.value == 0]
    if not rows.size:
        return []
    message = f"{table.file_name}: row {rows.min()} has a value of 0. If that means not measured, pass --missing 0."
    return [Notice("ZERO_VALUES", message)]


def _with_condition(points: Points, options: pb.DatasetOptions) -> Points:
    stresses = dict(points.stresses)
    for given, level in options.condition.items():
        name, field = canonical_stress(given), f"condition[{given[:MAX_NAME_LENGTH]}]"
        if not name or parse_header(given).unit not in ("", parse_header(name).unit):
            raise InvalidInputError(field, f"must be named and measured as results are, such as {name or 'temp_c'}")
        if name in stresses:
            raise InvalidInputError(field, "is in the table already; leave that column out with --ignore-column")
        if problem := level_problem(name, level):
            raise InvalidInputError(field, problem)
        if len(stresses) >= MAX_STRESSES:
            raise InvalidInputError("condition", f"makes more than the limit of {MAX_STRESSES} stresses")
        stresses[name] = np.full(points.value.size, level)
    return replace(points, stresses=stresses)


def typed_dataset(request: pb.CreateDatasetRequest) -> Draft:
    given = request.measurements
    problems = Problems()
    problems.require(request.time_unit, "time_unit", "is required")
    problems.require(len(request.quantity) <= MAX_NAME_LENGTH, "quantity", f"is over {MAX_NAME_LENGTH} characters")
    problems.require(0 < len(given) <= MAX_MEASUREMENTS, "measurements", f"must number 1 to {MAX_MEASUREMENTS:,}")
    problems.require(len(request.warnings) <= _MAX_WARNINGS, "warnings", f"must number at most {_MAX_WARNINGS:,}")
    problems.raise_any()
    names = set(given[0].stresses)
    if len(names) > MAX_STRESSES or not all(0 < len(name) <= MAX_NAME_LENGTH for name in names):
        problem = f"must be at most {MAX_STRESSES}, each with a name of 1 to {MAX_NAME_LENGTH} characters"
        raise InvalidInputError("measurements[0].stresses", problem)
    for index, measurement in enumerate(given):
        _check(measurement, given[0], f"measurements[{index}]", problems)
        problems.raise_any()

    def error(index: int, problem: str) -> InvalidInputError:
        return InvalidInputError(f"measurements[{index}]", problem.partition(", or leave the column out")[0])

    points = Points(
        cell=cell_names([measurement.cell for measurement in given], error) if given[0].cell else None,
        time=np.array([measurement.time for measurement in given]),
        value=np.array([measurement.value for measurement in given]),
        place=np.arange(len(given)),
        time_unit=TIME_UNITS[request.time_unit],
        quantity=parse_header(request.quantity),
        error=error,
        stresses={name: np.array([measurement.stresses[name] for measurement in given]) for name in names},
        throughput=np.array([m.throughput for m in given]) if given[0].HasField("throughput") else None,
    )
    points = with_stresses_in_order(points)
    if looks_like_kelvin(points.stresses.get("temp_c", np.empty(0))):
        raise InvalidInputError("measurements[0].stresses[temp_c]", "looks like kelvin; give degrees Celsius")
    if points.cell is None:
        points = conditions.name_cells(points, may_be_series=False)
    conditions.refuse_duplicates(points, "measurement")
    points, notices = conditions.settle_stresses(points)
    notices += [Notice(warning.code[:100], warning.message[:_MAX_TEXT_LENGTH]) for warning in request.warnings]
    draft = Draft.of(points, DIRECTIONS.get(request.direction), request.change_from_zero, notices)
    return replace(draft, sources=[measurement.source for measurement in given])


def _check(measurement: pb.Measurement, first: pb.Measurement, path: str, problems: Problems) -> None:
    with_first = "must be given in every measurement or in none"
    for name in ("time", "value"):
        problems.require(measurement.HasField(name), f"{path}.{name}", "is required; leave a missed check-up out")
    for name in ("time", "throughput"):
        problems.require(0 <= getattr(measurement, name) <= 1e12, f"{path}.{name}", "must lie between 0 and 1e12")
    problems.require(abs(measurement.value) <= _LARGEST, f"{path}.value", "is beyond any measurement")
    problems.require(bool(measurement.cell) == bool(first.cell), f"{path}.cell", with_first)
    same = measurement.HasField("throughput") == first.HasField("throughput")
    problems.require(same, f"{path}.throughput", with_first)
    if problems.require(set(measurement.stresses) == set(first.stresses), f"{path}.stresses", with_first):
        for name, level in measurement.stresses.items():
            if problem := level_problem(name, level):
                problems.add(f"{path}.stresses[{name}]", problem)
    source = measurement.source
    short = max(len(source.file_name), len(source.resource)) <= _MAX_TEXT_LENGTH
    problems.require(short, f"{path}.source", f"has a name of over {_MAX_TEXT_LENGTH} characters")
    problems.require(min(source.first_row, source.last_row) >= 0, f"{path}.source", "has a negative row")
