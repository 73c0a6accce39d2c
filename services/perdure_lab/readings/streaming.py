"""Stored readings as a stream, which a client can pick up from where it dropped."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection, select

from perdure.errors import InvalidInputError, UnavailableError
from perdure.platform.names import resource_id
from perdure.platform.runtime import Runtime
from perdure.v1 import lab_reading_pb2 as pb
from perdure_lab.campaigns import repository as campaign_rows
from perdure_lab.cells import repository as cell_rows
from perdure_lab.store import readings
from perdure_lab.store.tables import ENDED_STATES, campaigns, runs

_BATCH = 20_000
POLL_S = 0.25


def pause(runtime: Runtime, seconds: float = POLL_S) -> None:
    if runtime.stopping.wait(seconds):
        raise UnavailableError("the server is stopping; call again from the last sequence seen")


def _series(tx: Connection, request: pb.StreamReadingsRequest) -> tuple[int | None, dict[int, str]]:
    if "/cells/" in request.name:
        row = cell_rows.find(tx, request.name)
        return None, {row["key"]: row["id"]}
    campaign = campaign_rows.find(tx, request.name).key
    found = {
        row.key: row.cell_id for row in tx.execute(select(runs).where(runs.c.campaign == campaign).order_by(runs.c.key))
    }
    asked = {resource_id(name, "cells", "cells") for name in request.cells}
    if unknown := asked - set(found.values()):
        raise InvalidInputError("cells", f'the campaign has no cell "{min(unknown)}"')
    return campaign, {key: cell for key, cell in found.items() if cell in asked or not asked}


def batches(cell: str, columns: readings.Columns) -> Iterator[pb.ReadingBatch]:
    """A new batch begins wherever a column starts or stops being there, since a message holds no NaN."""
    present = {name: ~np.isnan(columns[name]) for name in ("voltage_v", "temperature_c")}
    present["step"] = columns["step"] != readings.NO_STEP
    pattern = np.array(list(present.values()))
    edges = [0, *(np.flatnonzero((pattern[:, 1:] != pattern[:, :-1]).any(axis=0)) + 1), pattern.shape[1]]
    for first, end in pairwise(edges):
        kept = {
            name: values[first:end].tolist()
            for name, values in columns.items()
            if name not in present or present[name][first]
        }
        yield pb.ReadingBatch(cell=cell, **kept)


def stream(
    runtime: Runtime, request: pb.StreamReadingsRequest, is_active: Callable[[], bool]
) -> Iterator[pb.ReadingBatch]:
    with runtime.database.transaction() as tx:
        campaign, series = _series(tx, request)
    seen = {key: max(request.after_sequence.get(cell, 0), 0) for key, cell in series.items()}
    while is_active():
        with runtime.database.transaction() as tx:
            # The state first: whatever was stored before the end is then among the sequences.
            ended = tx.scalar(select(campaigns.c.state).where(campaigns.c.key == campaign)) in ENDED_STATES
            stored = readings.last_sequences(tx, series)
        for key, last in stored.items():
            while seen[key] < last:
                pause(runtime, 0)
                with runtime.database.transaction() as tx:
                    columns = readings.read_columns(tx, key, seen[key] + 1, last, _BATCH)
                seen[key] = int(columns["sequence"][-1])
                yield from batches(series[key], columns)
        if ended or not request.follow:
            return
        pause(runtime)
