"""Simulated measurements as a CSV table."""

from collections.abc import Iterator

from perdure.errors import InvalidInputError
from perdure.models.design.cells import CellSimulator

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
        if trial == first:
            yield f"{'trial,' * (count > 1)}{','.join(columns)}\n".encode()
        # No field holds a user's text, so none needs quotes. "45.0" keeps a reader from guessing whole numbers.
        lead = f"{trial}," * (count > 1)
        for start in range(0, len(data), _ROWS_PER_PIECE):
            pieces = (map(str, column[start : start + _ROWS_PER_PIECE].tolist()) for column in columns.values())
            yield "".join(f"{lead}{','.join(row)}\n" for row in zip(*pieces, strict=True)).encode()
