"""Simulated measurements as a CSV table."""

from collections.abc import Iterator

from perdure.errors import InvalidInputError
from perdure.models.design.cells import CellSimulator
from perdure.tables.writing import write_csv

MAX_ROWS = 20_000_000
_ROWS_PER_PIECE = 5000


def export(simulator: CellSimulator, available: int, first: int, count: int) -> Iterator[bytes]:
    """Trials count from 1. Every digit is kept, so that an estimate from the table is that of the trial."""
    if not 1 <= first <= available:
        raise InvalidInputError("first_trial", f"is {first}, but the simulation has the trials 1 to {available:,}")
    most = min(available - first + 1, MAX_ROWS // (len(simulator.cell_names) * (simulator.design.intervals + 1)))
    if not 1 <= count <= most:
        raise InvalidInputError("trials", f"is {count}, but from this first trial it must lie from 1 to {most:,}")
    for trial in range(first, first + count):
        data = simulator.data(trial - 1)
        columns = {"cell": data.cell, **data.stresses, "weeks": data.time, data.quantity: data.value}
        lead, header = ([trial], ["trial", *columns]) if count > 1 else ([], list(columns))
        for start in range(0, len(data), _ROWS_PER_PIECE):
            pieces = (column[start : start + _ROWS_PER_PIECE].tolist() for column in columns.values())
            table = write_csv(header, ([*lead, *row] for row in zip(*pieces, strict=True)))
            yield table if (trial, start) == (first, 0) else table.partition(b"\n")[2]
