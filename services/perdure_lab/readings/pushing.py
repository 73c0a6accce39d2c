"""Readings that other software took."""

import numpy as np
from sqlalchemy import Connection

from perdure.errors import Problems
from perdure.v1 import lab_reading_pb2 as pb
from perdure_lab.cells import repository
from perdure_lab.store import readings

MAX_READINGS = 1_000_000
_WHOLE = ("sequence", "step")
_REQUIRED = ("sequence", "unix_time_s", "current_a")
_NAMES = ("sequence", "unix_time_s", "voltage_v", "current_a", "temperature_c", "step")


def columns_of(batch: pb.ReadingBatch) -> readings.Columns:
    problems, count = Problems(), len(batch.sequence)
    problems.require(0 < count <= MAX_READINGS, "readings.sequence", f"must hold 1 to {MAX_READINGS:,} numbers")
    for name in _NAMES:
        size = len(getattr(batch, name))
        fits = size == count or (not size and name not in _REQUIRED)
        problems.require(fits, f"readings.{name}", f"has {size:,} values, but sequence has {count:,}")
    problems.raise_any()
    columns = {
        name: np.array(values, np.int64 if name in _WHOLE else np.float64)
        for name in _NAMES
        if (values := getattr(batch, name))
    }
    problems.require(columns["sequence"].min() >= 1, "readings.sequence", "counts from 1")
    problems.require("step" not in columns or columns["step"].min() >= 0, "readings.step", "must not be negative")
    problems.raise_any()
    return columns


def push(tx: Connection, name: str, columns: readings.Columns) -> pb.PushReadingsResponse:
    """The cell's row is locked, so that two copies of a batch cannot both find their sequences new."""
    series = repository.find(tx, name, lock=True)["key"]
    sequence, last = columns["sequence"], readings.last_sequences(tx, [series])[series]
    if sequence[0] <= last or (sequence[1:] <= sequence[:-1]).any():
        unique, rows = np.unique(sequence, return_index=True)
        rows = rows[~np.isin(unique, readings.stored_among(tx, series, unique[unique <= last].tolist()))]
        columns = {column: values[rows] for column, values in columns.items()}
    if count := len(columns["sequence"]):
        readings.write_columns(tx, series, columns)
    highest = max(last, int(sequence.max()))
    return pb.PushReadingsResponse(stored_count=count, repeated_count=len(sequence) - count, last_sequence=highest)
