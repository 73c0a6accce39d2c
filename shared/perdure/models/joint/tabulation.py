"""Builds the panel from a long table, and refuses data that cannot be fitted."""

from collections.abc import Mapping

import numpy as np

from perdure.errors import InvalidInputError
from perdure.models.ageing_data import AgeingData, Floats, Indices, days_per
from perdure.models.joint.checkups import group_medians, sort_into_checkups
from perdure.models.joint.panel import Panel

MOST_CONDITIONS = 300
MOST_CELLS = 200_000
_MOST_CHECKUPS = 40
# These two bound the work: the means of all conditions, and one covariance matrix for each pattern of attendance.
_MOST_MEANS = 2400
_MOST_COVARIANCES = 1_500_000


def tabulate(data: AgeingData) -> Panel:
    _check(data)
    # A change from zero is zero at the start by definition, so those rows say nothing about the noise.
    if data.change_from_zero and not data.value[data.time == 0].any():
        data = data.select(data.time > 0)
    stresses = _cell_stresses(data)
    throughput = _cell_throughput(data)
    condition = _conditions(data, stresses, throughput)
    if (condition < 0).any():
        return tabulate(data.select(condition[data.cell_index] >= 0))
    most = int(np.clip(_MOST_MEANS // (condition.max() + 1), 8, _MOST_CHECKUPS))
    while True:
        panel = _panel(data, condition, stresses, throughput, most)
        width = panel.ages.shape[1]
        if width <= 8 or panel.cells.size * width**2 <= _MOST_COVARIANCES:
            return panel
        if attendance(panel)[0].size * width**2 <= _MOST_COVARIANCES:
            return panel
        most = max(8, int(0.7 * width))


def attendance(panel: Panel) -> tuple[Indices, Indices]:
    """Groups the cells of a condition that have the same check-ups: a cell of each group, and each cell's group."""
    code = panel.seen @ (1 << np.arange(panel.seen.shape[1], dtype=np.int64))
    _, first, group = np.unique((panel.condition << _MOST_CHECKUPS) | code, return_index=True, return_inverse=True)
    return first, group


def _check(data: AgeingData) -> None:
    ages = np.unique(data.time)
    if ages[-1] == 0 or (ages.size < 2 and not data.change_from_zero):
        raise InvalidInputError("dataset", "it has only one check-up; a life needs readings at two ages or more")
    if len(data) < 4:
        raise InvalidInputError("dataset", f"it has {len(data)} readings; a path and its noise need 4 or more")
    if data.cell_names.size > MOST_CELLS:
        raise InvalidInputError("dataset", f"it has {data.cell_names.size:,} cells; the limit is {MOST_CELLS:,}")
    largest = max(np.abs(column).max() for column in (data.time, data.value, *data.stresses.values()))
    if largest > 1e30 or ages[-1] < 1e-30 or 0 < np.abs(data.value).max() < 1e-30:
        raise InvalidInputError("dataset", "its numbers lie outside 1e-30 to 1e30; give them in other units")


def _cell_stresses(data: AgeingData) -> dict[str, Floats]:
    """Each cell's stresses while it aged. What a row at age 0 gives does not count, since nothing had aged yet."""
    cell, size = data.cell_index, data.cell_names.size
    aged = (data.time > 0) | (np.bincount(cell, data.time, size) == 0)[cell]
    stresses = {}
    for name, column in data.stresses.items():
        level = np.empty(size)
        level[cell[aged]] = column[aged]
        if (level[cell[aged]] != column[aged]).any():
            level = _nominal_levels(data, name, aged)
        stresses[name] = level
    return stresses


def _nominal_levels(data: AgeingData, name: str, aged: np.ndarray) -> Floats:
    """Where a column logs what was measured, cells whose medians lie within its scatter share a level."""
    cell, column = data.cell_index[aged], data.stresses[name][aged]
    level = group_medians(cell, column, data.cell_names.size)
    away = np.abs(column - level[cell])
    allowed = 3.0 if name == "temp_c" else 0.1 * np.abs(level).max()
    straying = np.bincount(cell, away > allowed) / np.bincount(cell)
    if straying.max() > 0.2:
        raise InvalidInputError(
            "dataset",
            f'{name} changes during the test of cell "{data.cell_names[straying.argmax()]}". The joint fit needs a '
            f"steady stress for each cell: give its set point, or leave the column out with --ignore-column",
        )
    order = np.argsort(level)
    cluster = np.empty(level.size, dtype=np.intp)
    cluster[order] = np.r_[0, np.cumsum(np.diff(level[order]) > 2 * np.quantile(away, 0.8))]
    nominal = [float(f"{x:.3g}") for x in group_medians(cluster, level, int(cluster.max()) + 1)]
    return np.array(nominal)[cluster]


def _cell_throughput(data: AgeingData) -> Floats | None:
    days = days_per(data.time_unit)
    if data.throughput is None or days is None or data.throughput.max() <= 0:
        return None
    elapsed = np.bincount(data.cell_index, data.time) * days
    return np.clip(np.bincount(data.cell_index, data.throughput) / np.where(elapsed > 0, elapsed, np.inf), 0, 1e30)


def _conditions(data: AgeingData, stresses: Mapping[str, Floats], throughput: Floats | None) -> Indices:
    """Each cell's condition. A cell at a condition where none aged gets -1, unless the test is destructive."""
    columns = list(stresses.values())
    if throughput is not None:
        # Cells whose pace differs by less than a quarter are taken to run the same duty.
        order = np.argsort(throughput)
        pace = np.empty(throughput.size)
        pace[order] = np.r_[0, np.cumsum(throughput[order][1:] > 1.25 * throughput[order][:-1])]
        columns.append(pace)
    index = np.zeros(data.cell_names.size, dtype=np.intp)
    for column in columns:
        levels, level = np.unique(column, return_inverse=True)
        index = np.unique(index * levels.size + level, return_inverse=True)[1]
    aged = np.bincount(index[data.cell_index], data.time) > 0
    if aged.sum() > MOST_CONDITIONS:
        raise InvalidInputError(
            "dataset",
            f"it has {aged.sum():,} conditions, and the limit is {MOST_CONDITIONS}. Give the stresses' set points, or "
            "leave out columns that are not stresses with --ignore-column",
        )
    return np.where(aged, np.cumsum(aged) - 1, 0 if data.is_destructive else -1)[index]


def _panel(
    data: AgeingData, condition: Indices, stresses: Mapping[str, Floats], throughput: Floats | None, most: int
) -> Panel:
    order = np.argsort(condition, kind="stable")
    cell = np.argsort(order)[data.cell_index]
    row_condition = condition[data.cell_index]
    ages = np.zeros((int(condition.max()) + 1, most))
    checkup, value = np.empty(len(data), dtype=np.intp), np.empty(len(data))
    by_condition = np.split(np.argsort(row_condition, kind="stable"), np.cumsum(np.bincount(row_condition))[:-1])
    for index, rows in enumerate(by_condition):
        found, checkup[rows], value[rows] = sort_into_checkups(cell[rows], data.time[rows], data.value[rows], most)
        ages[index, : found.size] = found
    width = int(checkup.max()) + 1
    ages = ages[:, :width]
    oldest = data.cell_index[[rows[data.time[rows].argmax()] for rows in by_condition]]
    started = bool((ages[:, 0] <= 0.1 * ages.max(axis=1)).all())
    return Panel(
        cells=data.cell_names[order],
        condition=condition[order],
        readings=group_medians(cell * width + checkup, value, order.size * width).reshape(-1, width),
        ages=ages / ages.max(),
        duration=float(ages.max()),
        stresses={name: column[oldest] for name, column in stresses.items()},
        throughput=None if throughput is None else group_medians(condition, throughput, len(ages)),
        sign=1.0 if data.direction == "rising" else -1.0,
        change_from_zero=data.change_from_zero,
        destructive=data.is_destructive,
        own_start=started and not data.change_from_zero and not data.is_destructive,
    )
