"""Reads a mission from a table: phases with durations, or a time series of stress."""

import numpy as np

from perdure.models.ageing_data import AgeingData, Floats
from perdure.models.joint import Phase
from perdure.models.joint.question import THROUGHPUT
from perdure.models.notice import Notice
from perdure.tables import Table, read_data_file
from perdure.tables.stresses import read_stresses
from perdure.tables.units import dimension
from perdure.v1.table_pb2 import DataFile

_FIELD = "joint.mission_file"
_MOST_ROWS = 1_000_000
_MOST_PHASES = 1000
_DURATIONS = ("duration", "share", "time_share")
_TIMES = ("time", "timestamp", "date", "datetime", "seconds", "minutes", "hours", "days", "weeks")


def read_mission(file: DataFile, data: AgeingData) -> tuple[tuple[Phase, ...], list[Notice]]:
    table = read_data_file(file, field=_FIELD)
    if not 0 < len(table) <= _MOST_ROWS:
        raise table.error(f"a mission needs from 1 to {_MOST_ROWS:,} rows")
    known = read_stresses(table)
    stresses = {}
    for name in (*data.stresses, *[THROUGHPUT] * (data.throughput is not None)):
        if name in known:
            stresses[name] = known[name]
        elif column := table.find(name):
            stresses[name] = column.numbers(required=True)
    if not stresses:
        raise table.error(f"it has no column for a stress of the data ({', '.join(data.stresses) or 'they have none'})")
    notices = [
        Notice("USE_NOT_APPLIED", f"The mission gives {name}, which the data do not have, so it changed nothing.")
        for name in sorted(known.keys() - stresses.keys())
    ]
    return _phases(stresses, _durations(table)), notices + table.notices


def _durations(table: Table) -> Floats:
    if column := table.find(*_DURATIONS):
        durations = column.numbers(required=True)
        column.refuse(durations < 0, "is negative")
        return durations
    timed = [x for x in table.columns if x.kind == "date" or dimension(x.unit) == "time"]
    column = table.find(*_TIMES) or (timed[0] if timed else None)
    if column is None:
        raise table.error('it needs a "duration" or "share" column for phases, or a "time" column for a series')
    times = column.dates(required=True).astype(float) if column.kind == "date" else column.numbers(required=True)
    if times.size < 2:
        return np.ones(1)
    steps = np.diff(times)
    column.refuse(np.r_[False, steps <= 0], 'does not follow the row before; for phases, head the column "duration"')
    # A reading holds until the next one, and the last for as long as the others usually do.
    return np.asarray(np.r_[steps, np.median(steps)])


def _phases(stresses: dict[str, Floats], durations: Floats) -> tuple[Phase, ...]:
    """Pools rows with nearly the same stresses, on the finest grid that leaves few enough phases."""
    levels = np.column_stack(list(stresses.values()))[durations > 0]
    durations = durations[durations > 0] / max(durations.max(), 1e-300)
    if not durations.size:
        return (Phase({}, 0),)
    place = (levels - levels.min(axis=0)) / np.maximum(np.ptp(levels, axis=0), 1e-300)
    for steps in (10**6, 500, 100, 30, 14, 9, 4, 2, 1, 0):
        pool = np.zeros(len(place), dtype=np.int64)
        for column in np.rint(place * steps).astype(np.int64).T:
            pool = np.unique(pool * (steps + 1) + column, return_inverse=True)[1]
        if pool.max() < _MOST_PHASES:
            break
    shares = np.bincount(pool, durations)
    means = np.column_stack([np.bincount(pool, durations * column) for column in levels.T]) / shares[:, None]
    means = np.clip(means, levels.min(axis=0), levels.max(axis=0))
    return tuple(
        Phase(dict(zip(stresses, x.tolist(), strict=True)), float(s)) for x, s in zip(means, shares, strict=True)
    )
